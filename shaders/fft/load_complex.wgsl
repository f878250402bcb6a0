// An array as it is.

@group(0) @binding(3) var<storage, read> given: array<Complex>;

fn load(site: vec2u, layer: u32) -> Complex {
    return given[at(0u, site, layer)];
}
