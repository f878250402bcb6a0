// Copies an array of one row, to measure the bandwidth of the device's memory. Each thread has several loads under way.

@group(0) @binding(3) var<storage, read> original: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> copy: array<vec4f>;

fn work(thread: Thread) {
    for /*unroll*/ (var n = 0u; n < TILE_COLUMNS / WORKGROUP; n++) {
        let site = tile_site(thread, n * WORKGROUP + thread.lane);
        if inside(site) { copy[at(1u, site, 0u)] = original[at(0u, site, 0u)]; }
    }
}
