// The covariant derivatives d = Σ_m |m⟩⟨m|V|n⟩/(E_n − E_m) of the eigenvector n = `args.first`, where m runs over the bands outside its group.
// The PERTURBATIONS V follow H among the operators: ∂H/∂k_x, ∂H/∂k_y, and along a sweep ∂H/∂λ. If the model HAS_POSITION beyond its
// orbitals' centres, then Ã_x, Ã_y and the curl of Ã follow those.
//
// The results are (Ω, tr g), the current's two components, (Σ |V n|², Σ |d|²), and the square of the relative error of the d.

const REFINEMENTS = 2u;

struct Change { d: Complex, source_squared: Real, d_squared: Real, error_squared: Real }

// Solves (E_n − H) d = V n outside the group by iterative refinement, from the `image` V n.
fn change(image: Complex) -> Change {
    let source = projected(image, args.bands);
    var d = Complex();
    var shortfall = source;
    var last_two = Real2();
    for (var steps = 0u; steps <= REFINEMENTS; steps++) {
        let correction = projected(resolvent_times(shortfall), args.bands);
        d -= correction;
        last_two = Real2(last_two.y, length_squared(correction));
        if steps < REFINEMENTS { shortfall = projected(source + hamiltonian_times(d) - task.energy * d, args.bands); }
    }
    // Corrections shrink geometrically, so the last two tell the size of the next. What the projection leaves of a large V n is rounding.
    let next = last_two.y * last_two.y / (max(last_two.x, last_two.y) + 1e-100);
    let d_squared = length_squared(d);
    return Change(d, length_squared(source), d_squared, next / (d_squared + 1e-4 * length_squared(image) + 1e-100));
}

fn run() {
    prepare();
    let state = in_model_basis(eigenvector(args.first));
    var d: array<Complex, 3>;
    var squares = Real3();
    for (var n = 0u; n < PERTURBATIONS; n++) {
        let found = change(in_working_basis(operator_times(1u + n, state)));
        d[n] = found.d;
        squares += Real3(found.source_squared, found.d_squared, found.error_squared);
    }

    // The position operator turns ∇u into (∇ − iÃ) u, and adds the orbitals' own field to the curvature.
    var field = Real();
    if HAS_POSITION {
        var images: array<Complex, 2>;
        for (var axis = 0u; axis < 2u; axis++) {
            images[axis] = in_working_basis(operator_times(1u + PERTURBATIONS + axis, state));
            d[axis] -= times_i(projected(images[axis], args.bands));
        }
        field = braket(state, operator_times(3u + PERTURBATIONS, state)).x + 2.0 * braket(images[0], images[1]).y;
    }

    let geometry = total(Real2(-2.0 * times(conj(d[0]), d[1]).y, dot(d[0], d[0]) + dot(d[1], d[1])));
    let current = total(-2.0 * Real2(times(conj(d[2]), d[0]).y, times(conj(d[2]), d[1]).y));
    if row == 0u {
        write_result(0u, geometry + Real2(field, 0.0));
        write_result(1u, current);
        write_result(2u, squares.xy);
        write_result(3u, Real2(squares.z, 0.0));
    }
}
