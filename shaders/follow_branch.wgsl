// Adds to each link the whole turns by which the step of a singular phase differs from its gradient's integral.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> phase: array<f32>;
@group(0) @binding(4) var<storage, read> field: array<f32>;
@group(0) @binding(5) var<storage, read_write> links: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let next = ahead(p.site, mesh.links[p.layer].step, mesh.size);
    let excess = phase[at(0u, next, 0u)] - phase[at(0u, p.site, 0u)] - field[at(1u, p.site, p.layer)];
    links[at(2u, p.site, p.layer)] += TAU * round(excess / TAU);
}
