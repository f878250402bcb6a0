// a → a − Δθ, for one gauge.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> phase: array<Real>;
@group(0) @binding(4) var<storage, read_write> links: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let step = phase[at(0u, ahead(site, mesh.links[thread.layer].step, mesh.size), 0u)] - phase[at(0u, site, 0u)];
    links[at(1u, site, thread.layer)] = links[at(1u, site, thread.layer)] - step;
}
