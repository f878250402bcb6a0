// a → a − Δθ.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> phase: array<f32>;
@group(0) @binding(4) var<storage, read_write> links: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let next = ahead(p.site, mesh.links[p.layer].step, mesh.size);
    links[at(1u, p.site, p.layer)] -= phase[at(0u, next, 0u)] - phase[at(0u, p.site, 0u)];
}
