// Writes div a, the source of the relaxation.

@group(0) @binding(4) var<storage, read_write> source: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    source[at(1u, site, thread.layer)] = divergence(site, thread.layer);
}
