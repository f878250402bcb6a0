// STEPS steps of inverse iteration for the eigenvector `args.first`, which is kept normal to those before it. The result is its Rayleigh
// quotient, with the length of its residual. The residual's part along the earlier eigenvectors is their own error, and does not count.

// The size of the noise that goes into a start, so that no symmetry can hide the nearest eigenvector from it.
const NOISE = 1e-6;

// Each band has other noise. With the same, the second of two equal levels would get none.
fn noise() -> Complex {
    var hash = (args.first * WORKGROUP + row + 1u) * 0x9e3779b9u;
    hash = (hash ^ (hash >> 15u)) * 0x85ebca6bu;
    hash = (hash ^ (hash >> 13u)) * 0xc2b2ae35u;
    let parts = unpacked(hash);
    return select(Complex(), NOISE * (Complex(Real(parts.x), Real(parts.y)) / 32768.0 - 1.0), row < size);
}

fn run() {
    prepare();
    let band = args.first;
    var x = Complex();
    if task.is_warm { x = eigenvector(band); }
    // The first step solves for the start itself. The others subtract (H − σ)⁻¹ r, so that their rounding is in proportion to the residual r.
    var residual = x + noise();
    var value = Real();
    for (var steps = 0u; steps < max(STEPS, 1u); steps++) {
        if STEPS > 0u { x = select(x, Complex(), steps == 0u) - resolvent_times(residual); }
        x = projected(x, band);
        x /= sqrt(length_squared(x));
        let image = hamiltonian_times(x);
        value = braket(x, image).x;
        residual = projected(image - value * x, band);
    }
    store(band * WORKGROUP + row, x);
    let left = sqrt(length_squared(residual));
    if row == 0u { write_result(0u, Complex(value, left)); }
}
