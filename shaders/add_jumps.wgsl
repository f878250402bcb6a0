// Adds whole turns to links. The grid's columns are the jumps, and no link has two.

struct Jump { site: vec2u, layer: u32, turns: i32 }

@group(0) @binding(3) var<storage, read> jumps: array<Jump>;
@group(0) @binding(4) var<storage, read_write> links: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let jump = jumps[entry(0u, site.y, 0u)];
    links[at(1u, jump.site, jump.layer)] = links[at(1u, jump.site, jump.layer)] + TAU * Real(jump.turns);
}
