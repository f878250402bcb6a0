// FFTs in workgroup memory, along the AXIS 0 (down the columns) or 1 (along the rows). A `load` function makes each input
// and a `store` function takes each result, so the steps before and after a transform cost no trip through memory.
//
// A line of LENGTH points that fits is transformed whole: SPAN is LENGTH. A longer one takes several passes of Stockham's
// scheme, each of which joins SPAN transforms of the length DONE. The grid counts those butterflies along the AXIS, and
// the lines across it, so each point of a workgroup's tile stands for one transform of SPAN points.
//
// Only the first LOADED inputs are asked for, the rest being zero, and only the first STORED results are handed over.

const LINES = TILE_ROWS * TILE_COLUMNS;
// Whether the tile's transforms are neighbours in memory. Neighbouring threads then take the same point of each.
const ACROSS = TILE_COLUMNS > 1u;

var<workgroup> points: array<Complex, (LINES * SPAN + 15u) / 16u * 16u>;

// Where point n of a transform is kept. The swizzles spread every stride of a power of two over all memory banks. The first
// suits the short strides within one row, where the radices are all even.
fn slot(line: u32, n: u32) -> u32 {
    let plain = select(line * SPAN + n, n * LINES + line, ACROSS);
    if !ACROSS && (SPAN & (SPAN - 1u)) == 0u { return plain ^ (((plain >> 2u) ^ (plain >> 3u) ^ (plain >> 8u)) & 15u); }
    return plain ^ (((plain >> 4u) ^ (plain >> 8u)) & 15u);
}

// The transform and the index of a workgroup's nth piece of work, where each transform has `count` of them.
struct Piece { line: u32, index: u32 }

fn piece(n: u32, count: u32, across: bool) -> Piece {
    if across { return Piece(n % LINES, n / LINES); }
    return Piece(n / count, n % count);
}

// Bluestein's exp(±πi n²/CHIRP), which turns a transform of the length CHIRP into a convolution.
fn chirp(n: u32) -> Complex {
    let z = root(n * n % (2u * CHIRP), 2u * CHIRP);
    return select(z, conj(z), CHIRP_FORWARD);
}

// The butterflies are those of the inverse transform. A forward one is its conjugate.
fn oriented(z: Complex) -> Complex {
    return select(z, conj(z), FORWARD);
}

fn work(thread: Thread) {
    for (var n = thread.lane; n < LINES * SPAN; n += WORKGROUP) {
        let input = piece(n, SPAN, ACROSS);
        var site = tile_site(thread, input.line);
        let butterfly = site[AXIS];
        let position = butterfly + input.index * (LENGTH / SPAN);
        var value = Complex();
        if inside(site) && position < LOADED {
            site[AXIS] = position;
            value = load(site, thread.layer);
            if CHIRP_BEFORE { value = times(value, chirp(position)); }
            value = oriented(value);
            if DONE > 1u { value = times(value, root(input.index * (butterfly % DONE), DONE * SPAN)); }
        }
        points[slot(input.line, input.index)] = value;
    }
    workgroupBarrier();

    run_stages(thread.lane);

    for (var n = thread.lane; n < LINES * SPAN; n += WORKGROUP) {
        // The first pass along a row leaves each transform's results next to each other.
        let output = piece(n, SPAN, ACROSS && (AXIS == 0u || DONE > 1u));
        var site = tile_site(thread, output.line);
        let butterfly = site[AXIS];
        let position = butterfly / DONE * DONE * SPAN + butterfly % DONE + output.index * DONE;
        if inside(site) && position < STORED {
            var value = oriented(points[slot(output.line, digits_reversed(output.index))]);
            if CHIRP_AFTER { value = times(value, chirp(position)); }
            site[AXIS] = position;
            store(site, thread.layer, value);
        }
    }
}
