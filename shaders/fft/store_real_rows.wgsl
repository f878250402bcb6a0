// The real and the imaginary part as two rows.

@group(0) @binding(2) var<uniform> real_rows: u32;
@group(0) @binding(7) var<storage, read_write> results: array<Real>;

fn store(pair: vec2u, layer: u32, value: Complex) {
    let site = vec2u(2u * pair.x, pair.y);
    results[at(4u, site, layer)] = value.x;
    if site.x + 1u < real_rows { results[at(4u, site + vec2u(1u, 0u), layer)] = value.y; }
}
