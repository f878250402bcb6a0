// A spectrum times that of Bluestein's chirp.

@group(0) @binding(3) var<storage, read> spectrum: array<Complex>;
@group(0) @binding(4) var<storage, read> response: array<Complex>;

fn load(site: vec2u, layer: u32) -> Complex {
    return times(spectrum[at(0u, site, layer)], response[entry(1u, site[AXIS], 0u)]);
}
