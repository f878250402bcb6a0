// Adds to each link the whole turns by which the step of a singular phase differs from its gradient's integral.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> phase: array<Real>;
@group(0) @binding(4) var<storage, read> field: array<Real>;
@group(0) @binding(5) var<storage, read_write> links: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let gauge = thread.layer / mesh.link_count;
    let next = ahead(site, mesh.links[thread.layer % mesh.link_count].step, mesh.size);
    let excess = phase[at(0u, next, gauge)] - phase[at(0u, site, gauge)] - field[at(1u, site, thread.layer)];
    links[at(2u, site, thread.layer)] = links[at(2u, site, thread.layer)] + TAU * round(excess / TAU);
}
