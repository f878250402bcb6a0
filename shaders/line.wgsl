// The sum over R1 in the Hamiltonian. The grid's rows are k1, its columns the values of R2, and its layers the numbers
// that H is made of. Layer 0 of a term is its cell, reduced to the mesh's size, and that of a line is its R2.

struct Args { rows: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> terms: array<Complex>;
// The first term of each R2.
@group(0) @binding(4) var<storage, read> starts: array<u32>;
@group(0) @binding(5) var<storage, read_write> lines: array<Complex>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let end = starts[entry(1u, site.y + 1u, 0u)];
    var sum = Complex();
    for (var term = starts[entry(1u, site.y, 0u)]; term < end; term++) {
        let cell = terms[entry(0u, term, 0u)];
        let wave = root(site.x * u32(cell.x) % args.rows, args.rows);
        sum = select(sum + times(terms[entry(0u, term, thread.layer)], wave), cell, thread.layer == 0u);
    }
    lines[at(2u, site, thread.layer)] = sum;
}
