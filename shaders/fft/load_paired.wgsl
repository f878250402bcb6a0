// The whole spectrum of two real rows as one complex row, from the half of each that is kept.

@group(0) @binding(1) var<uniform> size: vec2u;
@group(0) @binding(3) var<storage, read> halves: array<Complex>;

fn half_spectrum(row: u32, m: u32, layer: u32) -> Complex {
    if row >= size.x { return Complex(); }
    let z = halves[at(0u, vec2u(row, min(m, size.y - m)), layer)];
    // These two are real. Their rounding, which long waves magnify, must not leak into the pair's other row.
    if m == 0u || 2u * m == size.y { return Complex(z.x, 0.0); }
    return select(z, conj(z), 2u * m > size.y);
}

fn load(pair: vec2u, layer: u32) -> Complex {
    return half_spectrum(2u * pair.x, pair.y, layer) + times_i(half_spectrum(2u * pair.x + 1u, pair.y, layer));
}
