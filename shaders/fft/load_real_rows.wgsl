// Two rows of a real array, as the real and the imaginary part of one. Each layer is the sum of `merged` of the array's.

struct Layout { rows: u32, merged: u32 }

@group(0) @binding(1) var<uniform> real: Layout;
@group(0) @binding(3) var<storage, read> given: array<Real>;

fn load(pair: vec2u, layer: u32) -> Complex {
    let site = vec2u(2u * pair.x, pair.y);
    var rows = Complex();
    for (var part = layer * real.merged; part < (layer + 1u) * real.merged; part++) {
        rows.x += given[at(0u, site, part)];
        if site.x + 1u < real.rows { rows.y += given[at(0u, site + vec2u(1u, 0u), part)]; }
    }
    return rows;
}
