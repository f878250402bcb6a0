// |w|².

@group(0) @binding(7) var<storage, read_write> density: array<Real>;

fn store(site: vec2u, layer: u32, value: Complex) {
    density[at(4u, site, layer)] = dot(value, value);
}
