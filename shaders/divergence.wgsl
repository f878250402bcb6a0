// div a (k) = Σ share (a(k) − a(k − e)). It tallies the largest magnitude.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> links: array<f32>;
@group(0) @binding(4) var<storage, read_write> source: array<f32>;

fn measure(p: Point) -> vec4f {
    var sum = 0.0;
    for (var link = 0u; link < mesh.link_count; link++) {
        let previous = behind(p.site, mesh.links[link].step, mesh.size);
        sum += mesh.links[link].share * (links[at(0u, p.site, link)] - links[at(0u, previous, link)]);
    }
    source[at(1u, p.site, 0u)] = sum;
    return vec4f(0.0, 0.0, abs(sum), 0.0);
}
