// Divides each wave by the Laplacian's eigenvalue −Σ 4 share sin²(q·e/2), and by the transform's norm. The uniform wave is
// dropped.

@group(0) @binding(2) var<uniform> waves_mesh: Mesh;
@group(0) @binding(7) var<storage, read_write> waves: array<vec2f>;

fn store(wave: vec2u, layer: u32, value: vec2f) {
    let size = waves_mesh.size;
    var eigenvalue = 0.0;
    for (var index = 0u; index < waves_mesh.link_count; index++) {
        let link = waves_mesh.links[index];
        // Taken near zero, the angle keeps its precision for long waves.
        let steps = wave * link.step % size;
        let turns = (vec2f(steps) - select(vec2f(), vec2f(size), 2u * steps > size)) / vec2f(size);
        let sine = cis(0.5 * (turns.x + turns.y)).y;
        eigenvalue += 4.0 * link.share * sine * sine;
    }
    let factor = -1.0 / (f32(size.x) * f32(size.y) * max(eigenvalue, 1e-30));
    waves[at(4u, wave, layer)] = value * select(factor, 0.0, all(wave == vec2u()));
}
