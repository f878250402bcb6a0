// One stage of decimation in frequency, in place: each run of `span` points becomes RADIX shorter ones.
//
// The host writes this file out for each radix that it needs. It adds `run_stages`, which calls them in turn, and
// `digits_reversed`, which tells where they leave each frequency.

fn stage_RADIX(lane: u32, span: u32) {
    let stride = span / RADIX;
    for (var n = lane; n < LINES * SPAN / RADIX; n += WORKGROUP) {
        let own = piece(n, SPAN / RADIX, ACROSS);
        let offset = own.index % stride;
        let first = own.index / stride * span + offset;
        var values: array<Complex, RADIX>;
        for /*unroll*/ (var r = 0u; r < RADIX; r++) {
            values[r] = points[slot(own.line, first + r * stride)];
        }
        values = butterfly_RADIX(values);
        // A root takes six times the instructions of a product. So only the first twiddle and every fourth are roots, and the
        // others are at most three products away from those.
        var twiddles: array<Complex, RADIX>;
        for /*unroll*/ (var q = 0u; q < RADIX; q++) {
            if q > 0u && stride > 1u {
                if q == 1u || q % 4u == 0u {
                    twiddles[q] = root(offset * q, span);
                } else {
                    let fourth = q / 4u * 4u;
                    let known = select(fourth, 1u, fourth == 0u);
                    twiddles[q] = times(twiddles[known], twiddles[q - known]);
                }
                values[q] = times(values[q], twiddles[q]);
            }
            points[slot(own.line, first + q * stride)] = values[q];
        }
    }
    workgroupBarrier();
}
