// c → exp(i(θ − χ)) c, which takes a scan's starting vortex χ out of the Coulomb gauge θ.

@group(0) @binding(3) var<storage, read> phase: array<Real>;
@group(0) @binding(4) var<storage, read> vortex: array<Real>;
@group(0) @binding(5) var<storage, read_write> states: array<Complex>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let factor = cis((phase[at(0u, site, 0u)] - vortex[at(1u, site, 0u)]) / TAU);
    states[at(2u, site, thread.layer)] = times(states[at(2u, site, thread.layer)], factor);
}
