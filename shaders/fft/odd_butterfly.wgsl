// Σ_r exp(2πi q r/R) x_r for each q, where R is odd. Terms r and R − r have the same cosine and opposite sines, and so do
// the results q and R − q. The host writes this file out for each such radix, with the table of its roots.

fn butterfly_RADIX(x: array<vec2f, RADIX>) -> array<vec2f, RADIX> {
    var pairs: array<vec4f, RADIX / 2 + 1>;
    var results: array<vec2f, RADIX>;
    results[0] = x[0];
    for /*unroll*/ (var r = 1u; r < RADIX / 2 + 1; r++) {
        pairs[r] = vec4f(x[r] + x[RADIX - r], times_i(x[r] - x[RADIX - r]));
        results[0] += pairs[r].xy;
    }
    for /*unroll*/ (var q = 1u; q < RADIX / 2 + 1; q++) {
        var sums = vec4f(x[0], 0.0, 0.0);
        for /*unroll*/ (var r = 1u; r < RADIX / 2 + 1; r++) {
            sums += ROOTS_RADIX[q * r % RADIX].xxyy * pairs[r];
        }
        results[q] = sums.xy + sums.zw;
        results[RADIX - q] = sums.xy - sums.zw;
    }
    return results;
}
