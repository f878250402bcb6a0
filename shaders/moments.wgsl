// Tallies a and a² for the link of each layer.

@group(0) @binding(3) var<storage, read> links: array<f32>;

fn measure(p: Point) -> vec4f {
    let a = links[at(0u, p.site, p.layer)];
    return vec4f(a, a * a, 0.0, 0.0);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    var value = vec4f();
    if p.inside { value = measure(p); }
    tally(id, value);
}
