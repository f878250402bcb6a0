// ∫∇θ_s along each link: exactly for the nearest pole of ζ, and by the midpoint rule for the rest. Each dispatch adds
// the part of some singularities.

@group(0) @binding(4) var<storage, read_write> field: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let e = args.steps[thread.layer % args.link_count].xy;
    var integral = Real();
    for (var index = args.first; index < args.end; index++) {
        let vortex = singularities[entry(0u, index, thread.layer / args.link_count)];
        if vortex.turns == 0.0 { continue; }
        let theta = log_theta(place(site) + 0.5 * e - vortex.place);
        let pole = arg(times(theta.reduced + 0.5 * e, conj(theta.reduced - 0.5 * e)));
        let rest = times(theta.slope, e).y - over(e, theta.reduced).y - TAU * vortex.place.x * e.y / args.shape.y;
        integral += vortex.turns * (pole + rest);
    }
    if args.first > 0u { integral += field[at(1u, site, thread.layer)]; }
    field[at(1u, site, thread.layer)] = integral;
}
