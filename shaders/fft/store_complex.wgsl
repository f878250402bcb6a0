// The results as they are. A store's array is always the operand 4, and its arguments are at binding 2.

@group(0) @binding(7) var<storage, read_write> results: array<Complex>;

fn store(site: vec2u, layer: u32, value: Complex) {
    results[at(4u, site, layer)] = value;
}
