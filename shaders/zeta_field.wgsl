// Adds to ∫∇θ_s along each link the part of some singularities: exactly for the nearest pole of ζ, and by the
// midpoint rule for the rest. It follows theta.wgsl.

@group(0) @binding(4) var<storage, read_write> field: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let e = args.steps[p.layer].xy;
    var integral = 0.0;
    for (var index = args.first; index < args.end; index++) {
        let vortex = singularities[index];
        let theta = log_theta(place(p.site) + 0.5 * e - vortex.place);
        let pole = arg(times(theta.reduced + 0.5 * e, conj(theta.reduced - 0.5 * e)));
        let rest = times(theta.slope, e).y - over(e, theta.reduced).y - TAU * vortex.place.x * e.y / args.shape.y;
        integral += vortex.turns * (pole + rest);
    }
    field[at(1u, p.site, p.layer)] += integral;
}
