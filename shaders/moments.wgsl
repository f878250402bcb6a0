// Tallies a and a² for the link of each layer.

@group(0) @binding(3) var<storage, read> links: array<f32>;

fn measure(p: Point) -> vec4f {
    let a = links[at(0u, p.site, p.layer)];
    return vec4f(a, a * a, 0.0, 0.0);
}
