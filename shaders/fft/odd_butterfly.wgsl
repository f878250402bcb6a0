// Σ_r exp(2πi q r/R) x_r for each q, where R is odd. Terms r and R − r have the same cosine and opposite sines, and so do
// the results q and R − q. The host writes this file out for each such radix, with the table of its roots.

fn butterfly_RADIX(x: array<Complex, RADIX>) -> array<Complex, RADIX> {
    var pairs: array<Real4, RADIX / 2 + 1>;
    var results: array<Complex, RADIX>;
    results[0] = x[0];
    for /*unroll*/ (var r = 1u; r < RADIX / 2 + 1; r++) {
        pairs[r] = Real4(x[r] + x[RADIX - r], times_i(x[r] - x[RADIX - r]));
        results[0] += pairs[r].xy;
    }
    for /*unroll*/ (var q = 1u; q < RADIX / 2 + 1; q++) {
        var sums = Real4(x[0], 0.0, 0.0);
        for /*unroll*/ (var r = 1u; r < RADIX / 2 + 1; r++) {
            sums += ROOTS_RADIX[q * r % RADIX].xxyy * pairs[r];
        }
        results[q] = sums.xy + sums.zw;
        results[RADIX - q] = sums.xy - sums.zw;
    }
    return results;
}
