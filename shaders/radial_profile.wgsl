// For the ring of each layer: the number of its cells, the sum of their distances from the centre, and the sum of their weights.
// A ring crosses each row in two runs of columns, between the chords of its inner and its outer circle. The unit of length
// makes a cell's area 1.

struct Args {
    // The cell (i, j) lies at (i, j) − home + fraction from the centre, in reduced coordinates.
    home: Real2,
    fraction: Real2,
    // The length |a₂|.
    step: Real,
    // The shear a₁·a₂/|a₂|².
    shear: Real,
    columns: u32,
    orbitals: u32,
}

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> density: array<Real>;
@group(0) @binding(4) var<storage, read> edges: array<Real>;

// The first and the end column within a `radius`, in a row that passes the centre at a `height`. The row comes nearest to the
// centre `offset` columns before the home cell's.
fn chord(radius: Real, height: Real, offset: Real) -> vec2u {
    let half = sqrt(max(radius * radius - height * height, 0.0)) / args.step;
    return vec2u(clamp(args.home.y + ceil(Real2(-half, half) - offset), Real2(), Real2(Real(args.columns))));
}

fn work(thread: Thread) {
    let inner_radius = edges[entry(1u, thread.layer, 0u)];
    let outer_radius = edges[entry(1u, thread.layer + 1u, 0u)];
    var sums = Real3();
    for (var row = thread.corner.x; row < min(thread.corner.x + TILE_ROWS, call.end.x); row++) {
        let cells = Real(row) - args.home.x + args.fraction.x;
        let height = cells / args.step;
        let offset = args.fraction.y + args.shear * cells;
        let inner = chord(inner_radius, height, offset);
        let outer = chord(outer_radius, height, offset);
        let on_the_left = inner.x - outer.x;
        for (var n = thread.lane; n < on_the_left + outer.y - inner.y; n += WORKGROUP) {
            let column = select(inner.y + n - on_the_left, outer.x + n, n < on_the_left);
            sums += Real3(1.0, length(Real2(height, args.step * (Real(column) - args.home.y + offset))), 0.0);
            for (var orbital = 0u; orbital < args.orbitals; orbital++) {
                sums.z += density[at(0u, vec2u(row, column), orbital)];
            }
        }
    }
    reduce(thread, array(sums.x, sums.y, sums.z));
}
