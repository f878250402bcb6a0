// Sums and maxima over a workgroup. A kernel has TOTALS of them in each layer, of which the first MAXIMA are maxima
// of magnitudes.

@group(0) @binding(2) var<storage, read_write> partials: array<Real>;

var<workgroup> tree: array<Real, TOTALS * WORKGROUP>;

// Joins the values pairwise, so that rounding grows only with the depth of the tree. All threads must call this.
fn reduce(thread: Thread, values: array<Real, TOTALS>) {
    for /*unroll*/ (var n = 0u; n < TOTALS; n++) {
        tree[n * WORKGROUP + thread.lane] = values[n];
    }
    for (var half = WORKGROUP / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if thread.lane < half {
            for /*unroll*/ (var n = 0u; n < TOTALS; n++) {
                let own = n * WORKGROUP + thread.lane;
                tree[own] = select(tree[own] + tree[own + half], max(tree[own], tree[own + half]), n < MAXIMA);
            }
        }
    }
    workgroupBarrier();
    for (var n = thread.lane; n < TOTALS; n += WORKGROUP) {
        partials[partial(thread, n)] = tree[n * WORKGROUP];
    }
}

// Like `at`, for a workgroup's nth total.
fn partial(thread: Thread, n: u32) -> u32 {
    let index = (thread.tile.y * TOTALS + n) * call.tiles.x * call.tiles.y + thread.tile.x;
    note_access(select(1u, 2u, DOUBLE), index < arrayLength(&partials));
    return index;
}
