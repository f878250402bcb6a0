// A matrix, or some vectors, at each k point, as a linear combination of fixed terms. The grid's rows are the points, and its columns the entries.

struct Args { destination: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> terms: array<Complex>;
// A point's row has where its first term starts with the length of a term, then the number of its terms, and then their factors.
@group(0) @binding(4) var<storage, read> recipes: array<Complex>;
@group(0) @binding(5) var<storage, read_write> memory: array<Complex>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let extent = recipes[at(1u, vec2u(site.x, 0u), 0u)];
    let count = select(0u, u32(recipes[at(1u, vec2u(site.x, 1u), 0u)].x), site.y < u32(extent.y));
    var sum = Complex();
    for (var n = 0u; n < count; n++) {
        let term = terms[entry(0u, u32(extent.x) + n * u32(extent.y) + site.y, 0u)];
        sum += times(recipes[at(1u, vec2u(site.x, 2u + n), 0u)], term);
    }
    memory[at(2u, vec2u(site.x, args.destination + site.y), 0u)] = sum;
}
