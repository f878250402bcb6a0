// The totals of a − Δθ for the gauge of each layer: its largest divergence, its square with each link's share, and its
// sum on each link.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> links: array<Real>;
@group(0) @binding(4) var<storage, read> phase: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    var sums: array<Real, 3>;
    var square = Real();
    var divergence = Real();
    if inside(site) {
        let here = phase[at(1u, site, thread.layer)];
        for /*unroll*/ (var link = 0u; link < 3u; link++) {
            if link < mesh.link_count {
                let layer = thread.layer * mesh.link_count + link;
                let next = ahead(site, mesh.links[link].step, mesh.size);
                let previous = behind(site, mesh.links[link].step, mesh.size);
                let out = links[at(0u, site, layer)] - (phase[at(1u, next, thread.layer)] - here);
                let into = links[at(0u, previous, layer)] - (here - phase[at(1u, previous, thread.layer)]);
                sums[link] = out;
                square += mesh.links[link].share * out * out;
                divergence += mesh.links[link].share * (out - into);
            }
        }
    }
    reduce(thread, array(abs(divergence), square, sums[0], sums[1], sums[2]));
}
