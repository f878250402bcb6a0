// The spectrum of one real row, from the transform Z of its pair: the even or the odd part of Z under Z(m) → Z(−m)*.
// Frequencies wrap around.

@group(0) @binding(1) var<uniform> row_length: u32;
@group(0) @binding(3) var<storage, read> pairs: array<Complex>;

fn load(site: vec2u, layer: u32) -> Complex {
    let m = site.y % row_length;
    let forth = pairs[at(0u, vec2u(site.x / 2u, m), layer)];
    let back = conj(pairs[at(0u, vec2u(site.x / 2u, select(row_length - m, 0u, m == 0u)), layer)]);
    return 0.5 * select(times_i(back - forth), forth + back, site.x % 2u == 0u);
}
