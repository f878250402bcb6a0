// Divides each wave by the Laplacian's eigenvalue −Σ 4 share sin²(q·e/2), and by the transform's norm. The uniform wave is
// dropped.

@group(0) @binding(2) var<uniform> waves_mesh: Mesh;
@group(0) @binding(7) var<storage, read_write> waves: array<Complex>;

fn store(wave: vec2u, layer: u32, value: Complex) {
    let size = waves_mesh.size;
    var eigenvalue = Real();
    for (var index = 0u; index < waves_mesh.link_count; index++) {
        let link = waves_mesh.links[index];
        // Taken near zero, the angle keeps its precision for long waves.
        let steps = wave * link.step % size;
        let turns = (Real2(steps) - select(Real2(), Real2(size), 2u * steps > size)) / Real2(size);
        let sine = cis(0.5 * (turns.x + turns.y)).y;
        eigenvalue += 4.0 * link.share * sine * sine;
    }
    let factor = -1.0 / (Real(size.x) * Real(size.y) * max(eigenvalue, 1e-30));
    waves[at(4u, wave, layer)] = value * select(factor, 0.0, all(wave == vec2u()));
}
