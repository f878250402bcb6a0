// Adds whole turns to links. The grid's columns are the jumps, and no link has two.

@group(0) @binding(3) var<storage, read> jumps: array<Jump>;
@group(0) @binding(4) var<storage, read_write> links: array<f32>;

struct Jump { site: vec2u, link: u32, turns: f32 }

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let jump = jumps[p.site.y];
    links[at(1u, jump.site, jump.link)] += TAU * jump.turns;
}
