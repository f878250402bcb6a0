// div a (k) = Σ share (a(k) − a(k − e)).

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> links: array<Real>;

fn divergence(site: vec2u, gauge: u32) -> Real {
    var sum = Real();
    for (var link = 0u; link < mesh.link_count; link++) {
        let layer = gauge * mesh.link_count + link;
        let previous = behind(site, mesh.links[link].step, mesh.size);
        sum += mesh.links[link].share * (links[at(0u, site, layer)] - links[at(0u, previous, layer)]);
    }
    return sum;
}
