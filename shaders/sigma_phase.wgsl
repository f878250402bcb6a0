// The singular phase θ_s of each layer's gauge. Each dispatch adds the part of some singularities.

@group(0) @binding(4) var<storage, read_write> phase: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let w = place(site);
    var theta = Real();
    if args.first > 0u { theta = phase[at(1u, site, thread.layer)]; }
    for (var index = args.first; index < args.end; index++) {
        let vortex = singularities[entry(0u, index, thread.layer)];
        if vortex.turns == 0.0 { continue; }
        theta += vortex.turns * (log_theta(w - vortex.place).phase - TAU * vortex.place.x * w.y / args.shape.y);
        theta -= TAU * round(theta / TAU);
    }
    phase[at(1u, site, thread.layer)] = theta;
}
