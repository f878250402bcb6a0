// What a far strip of SPAN columns gives to a pair sum, from the few rows that reach it. The products of those rows are the
// terms of the density's series down each column, and each result is linear in them.
//
// The results are the NODES of the coarse grid, and then two parts of each ring: its own rows within its columns, and the
// rows inside it in its own columns. Each thread has one result, for all columns.
//
// The grid's rows are blocks of results, and its columns are the strips, from left to right without the NEAR columns from
// FIRST on. Its layers run over the functions of a batch, and within each over the places.

const RESULTS = NODES + 2u * RINGS;
const LEFT_STRIPS = (FIRST + SPAN - 1u) / SPAN;

// For each function and strip: the first row and the length of MOST_RUNS runs.
@group(0) @binding(5) var<storage, read> all_runs: array<u32>;
// The responses, by place, frequency and result.
@group(0) @binding(6) var<storage, read> responses: array<Complex>;
// The table of `merge_places.wgsl`, and from CORES on the widths of an empty core and of each ring's.
@group(0) @binding(7) var<storage, read> members: array<u32>;
@group(0) @binding(8) var<storage, read_write> nodes: array<Real>;
@group(0) @binding(9) var<storage, read_write> ring_parts: array<Real>;

// The runs of rows. Each has its first row, its length, and where it starts in `amplitudes`.
var<workgroup> runs: array<vec3u, MOST_RUNS>;
var<workgroup> own_members: vec2u;
var<workgroup> amplitudes: array<Complex, MOST_ROWS * SPAN>;
// The terms of LINES frequencies.
var<workgroup> density: array<Complex, WORKGROUP>;

var<private> sums: array<Real, SPAN>;

fn in_core(column: u32, width: u32) -> bool {
    return column - (COLUMNS / 2u - width / 2u) < width;
}

// The row that is the nth of all runs, or else one past the last.
fn row_of(n: u32) -> u32 {
    var row = ROWS;
    for (var run = 0u; run < MOST_RUNS; run++) {
        if n - runs[run].z < runs[run].y { row = (runs[run].x + n - runs[run].z) % ROWS; }
    }
    return row;
}

fn response(frequency: u32, place: u32, result: u32) -> Complex {
    let value = responses[entry(3u, min(frequency, ROWS - frequency) * RESULTS + result, place)];
    return select(value, conj(value), 2u * frequency > ROWS);
}

// Adds to `sums` the products of a `later` run and an `earlier` one, whose rows are at least `least` apart within them.
fn add_products(lane: u32, later: vec3u, earlier: vec3u, least: i32, place: u32, result: u32) {
    for (var first = least; first < i32(later.y); first += i32(LINES)) {
        let apart = first + i32(lane / SPAN);
        var product = Complex();
        for (var b = max(0, -apart); b < min(i32(earlier.y), i32(later.y) - apart); b++) {
            let pair = (vec2u(later.z, earlier.z) + vec2u(vec2i(b + apart, b))) * SPAN + lane % SPAN;
            product += times(amplitudes[pair.x], conj(amplitudes[pair.y]));
        }
        density[lane] = product;
        workgroupBarrier();
        for (var line = 0; line < min(i32(LINES), i32(later.y) - first) && result < RESULTS; line++) {
            let factor = conj(response(u32(i32(later.x + 2u * ROWS - earlier.x) + first + line) % ROWS, place, result));
            for /*unroll*/ (var column = 0u; column < SPAN; column++) {
                sums[column] += dot(density[u32(line) * SPAN + column], factor);
            }
        }
        workgroupBarrier();
    }
}

fn work(thread: Thread) {
    let lane = thread.lane;
    let function = thread.layer / PLACES;
    let place = thread.layer % PLACES;
    let strip = thread.corner.y;
    // Columns before the box wrap around to large numbers.
    let first = FIRST + (strip - LEFT_STRIPS) * SPAN + select(0u, NEAR, strip >= LEFT_STRIPS);
    if lane == 0u {
        var start = 0u;
        for (var run = 0u; run < MOST_RUNS; run++) {
            runs[run] = vec3u(unpacked(all_runs[entry(2u, strip * MOST_RUNS + run, function)]), start);
            start += runs[run].y;
        }
        own_members = vec2u(members[entry(4u, place, 0u)], members[entry(4u, place + 1u, 0u)]);
    }
    // The loops over members, rows and runs have barriers, so WGSL asks that their ends are loaded as uniform values.
    let place_members = workgroupUniformLoad(&own_members);
    let last_run = workgroupUniformLoad(&runs[MOST_RUNS - 1u]);

    // The columns that this thread's result counts, one bit for each.
    let result = thread.corner.x * WORKGROUP + lane;
    let ring = (result - NODES) / 2u;
    var widths = vec2u(0u, select(0u, COLUMNS, result < NODES));
    if result >= NODES && result < RESULTS {
        widths.y = members[entry(4u, CORES + ring + 1u, 0u)];
        if (result - NODES) % 2u == 1u { widths.x = members[entry(4u, CORES + ring, 0u)]; }
    }
    var counted = 0u;
    for (var column = 0u; column < SPAN; column++) {
        counted |= u32(in_core(first + column, widths.y) && !in_core(first + column, widths.x)) << column;
    }

    let count = last_run.z + last_run.y;
    for (var member = place_members.x; member < place_members.y; member++) {
        var orbital = 0u;
        if lane % SPAN == 0u { orbital = members[entry(4u, member, 0u)]; }
        for (var done = 0u; done < count; done += LINES) {
            let n = done + lane / SPAN;
            let value = amplitude(lane, row_of(n), first + COLUMNS, function, orbital);
            if n < count { amplitudes[done * SPAN + lane] = value; }
        }
        for (var later = 0u; later < MOST_RUNS; later++) {
            // This load is also the barrier after the amplitudes.
            let later_run = workgroupUniformLoad(&runs[later]);
            if later_run.y == 0u { break; }
            for (var earlier = 0u; earlier <= later; earlier++) {
                let earlier_run = workgroupUniformLoad(&runs[earlier]);
                let least = select(1 - i32(earlier_run.y), 0, earlier == later);
                add_products(lane, later_run, earlier_run, least, place, select(RESULTS, result, counted != 0u));
            }
        }
    }

    var total = Real();
    for /*unroll*/ (var column = 0u; column < SPAN; column++) {
        if ((counted >> column) & 1u) != 0u {
            total += sums[column];
            if result < NODES { nodes[at(5u, vec2u(result, first + column), 2u * function * PLACES + place)] = sums[column]; }
        }
    }
    if result >= NODES && result < RESULTS {
        ring_parts[entry(6u, 2u * (strip * PLACES + place) + (result - NODES) % 2u, function * RINGS + ring)] = total;
    }
}
