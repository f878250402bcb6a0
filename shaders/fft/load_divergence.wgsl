// div a on two rows, as the real and the imaginary part of one.

fn load(pair: vec2u, gauge: u32) -> Complex {
    let site = vec2u(2u * pair.x, pair.y);
    var rows = Complex(divergence(site, gauge), 0.0);
    if site.x + 1u < mesh.size.x { rows.y = divergence(site + vec2u(1u, 0u), gauge); }
    return rows;
}
