// Joins the partial totals of many workgroups into a few, which the host adds in f64.

@group(0) @binding(3) var<storage, read> earlier: array<Real>;

fn work(thread: Thread) {
    var values: array<Real, TOTALS>;
    for (var tile = thread.corner.y + thread.lane; tile < min(thread.corner.y + TILE_COLUMNS, call.end.y); tile += WORKGROUP) {
        for /*unroll*/ (var n = 0u; n < TOTALS; n++) {
            let value = earlier[entry(0u, tile, thread.layer * TOTALS + n)];
            values[n] = select(values[n] + value, max(values[n], value), n < MAXIMA);
        }
    }
    reduce(thread, values);
}
