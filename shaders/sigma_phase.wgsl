// Adds to the singular phase θ_s the part of some singularities. It follows theta.wgsl.

@group(0) @binding(4) var<storage, read_write> phase: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let w = place(p.site);
    var theta = phase[at(1u, p.site, 0u)];
    for (var index = args.first; index < args.end; index++) {
        let vortex = singularities[index];
        theta += vortex.turns * (log_theta(w - vortex.place).phase - TAU * vortex.place.x * w.y / args.shape.y);
        theta -= TAU * round(theta / TAU);
    }
    phase[at(1u, p.site, 0u)] = theta;
}
