// c → exp(iθ) c.

@group(0) @binding(3) var<storage, read> phase: array<f32>;
@group(0) @binding(4) var<storage, read_write> states: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let index = at(1u, p.site, p.layer);
    states[index] = times(states[index], cis(phase[at(0u, p.site, 0u)] / TAU));
}
