// The row transforms of a scan's functions, by the convolution of two short series: the smooth states' and the vortex's. A
// workgroup has LINES rows of SPAN columns. The phase that all rows of a column share is left out.

const LINES = WORKGROUP / SPAN;

// `site` and `corner` each hold a row in their low 16 bits and a column in their high ones. The corner's column counts from
// the middle of the states' series.
struct Placement { site: u32, corner: u32, kind: u32, sign: i32 }

@group(0) @binding(1) var<uniform> placements: array<Placement, MOST_FUNCTIONS>;
@group(0) @binding(3) var<storage, read> terms: array<Complex>;
// Where each row's terms start, and their number. Layer 0 is for the states, and the others for each kind of vortex.
@group(0) @binding(4) var<storage, read> series: array<vec2u>;

// The start and the length of the series of each line's states and vortex, if their convolution reaches its columns.
var<workgroup> line_series: array<vec4u, LINES>;
// For each line: SPAN terms of the shorter series, and the twice as many of the longer that they meet.
var<workgroup> staged: array<Complex, 3u * WORKGROUP>;

// The term of a `cell`, times exp(2πi turns · cell/COLUMNS). A series is centred on the cell 0, and wraps around the box.
fn term(own: vec2u, cell: u32, turns: u32) -> Complex {
    let index = (cell + own.y / 2u) % COLUMNS;
    if index >= own.y { return Complex(); }
    return times(terms[entry(0u, own.x + index, 0u)], root(turns * (cell % COLUMNS) % COLUMNS, COLUMNS));
}

// The amplitude of a thread, whose line has a `row` from the column `first` on. A row past the last gives zero. All
// threads must call this, but only the first of each line need know the `orbital`.
fn amplitude(lane: u32, row: u32, first: u32, function: u32, orbital: u32) -> Complex {
    let to = placements[function];
    let vortex = unpacked(to.site);
    let corner = unpacked(to.corner);
    let line = lane / SPAN;
    let own = lane % SPAN;
    let seam = select(0, to.sign, row < vortex.x);
    let first_cell = u32(i32(first + corner.y + 3u * COLUMNS) - seam);

    workgroupBarrier();
    if own == 0u {
        line_series[line] = vec4u();
        if row < ROWS {
            let states = series[entry(1u, row, 0u)];
            let moving = series[entry(1u, (row + ROWS - vortex.x) % ROWS, 1u + to.kind)];
            let reach = states.y / 2u + moving.y / 2u;
            if (first_cell + SPAN + reach) % COLUMNS <= SPAN + 2u * reach {
                line_series[line] = vec4u(states.x + orbital * states.y, states.y, moving);
            }
        }
    }
    // The loop below has barriers, so WGSL asks that its end is loaded as a uniform value.
    let all_series = workgroupUniformLoad(&line_series);
    var most_terms = 0u;
    for /*unroll*/ (var other = 0u; other < WORKGROUP / SPAN; other++) {
        most_terms = max(most_terms, min(all_series[other].y, all_series[other].w));
    }

    // To move the vortex along the row is to shift the phases of the states' terms the other way.
    let states = vec3u(line_series[line].xy, (COLUMNS - vortex.y) % COLUMNS);
    let moving = vec3u(line_series[line].zw, 0u);
    let shorter = select(states, moving, moving.y < states.y);
    let longer = select(moving, states, moving.y < states.y);

    let near = 3u * SPAN * line;
    let far = near + SPAN;
    var sum = Complex();
    for (var done = 0u; done < most_terms; done += SPAN) {
        let count = min(SPAN, max(shorter.y, done) - done);
        let cell = done + COLUMNS - shorter.y / 2u;
        if own < count { staged[near + own] = term(shorter.xy, cell + own, shorter.z); }
        if own + count > SPAN { staged[far + own] = term(longer.xy, first_cell - cell - SPAN + own, longer.z); }
        if count > 0u { staged[far + SPAN + own] = term(longer.xy, first_cell - cell + own, longer.z); }
        workgroupBarrier();
        for (var n = 0u; n < count; n++) {
            sum += times(staged[near + n], staged[far + SPAN + own - n]);
        }
        workgroupBarrier();
    }

    let ramp = Real(to.sign) * (Real(row) / Real(ROWS)) * (Real(vortex.y) / Real(COLUMNS));
    return times(sum, cis(ramp + Real(row * corner.x % ROWS) / Real(ROWS))) / Real(ROWS);
}
