// The eigenvalues of a tridiagonal T from `args.first` up to `args.end`. The number of negative pivots of T − x is that of the eigenvalues
// below x (Sturm). The threads are shared out among the eigenvalues, and each round cuts a bracket at one x for each of its threads.

fn eigenvalues_below(x: Real) -> u32 {
    var below = 0u;
    var feedback = Real();
    for (var k = 0u; k < size; k++) {
        let pivot = diagonal[k] - x - feedback;
        let nonzero = select(pivot, TINY, abs(pivot) < TINY);
        below += u32(nonzero < 0.0);
        feedback = dot(links[k], links[k]) / nonzero;
    }
    return below;
}

fn run() {
    prepare();
    // Gershgorin's bound on the spectrum.
    var radius = Real(TINY);
    var last_link = Real();
    for (var k = 0u; k < size; k++) {
        radius = max(radius, abs(diagonal[k]) + last_link + length(links[k]));
        last_link = length(links[k]);
    }
    let levels = args.end - args.first;
    let level = row % levels;
    let cuts = WORKGROUP / levels;
    var low = -radius;
    var width = 2.0 * radius;
    while width > 2e-17 * radius {
        width /= Real(cuts + 1u);
        let is_past_cut = eigenvalues_below(low + width * Real(row / levels + 1u)) <= args.first + level;
        publish(Complex(Real(is_past_cut), 0.0));
        var passed = Real();
        for (var cut = 0u; cut < cuts; cut++) { passed += common_vector[cut * levels + level].x; }
        low += width * passed;
    }
    if row < levels { write_result(row, Complex(low, 0.0)); }
}
