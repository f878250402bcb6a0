// An eigenvector of d·σ in closed form. The components of d are the real parts of h.

fn eigenvector(h: ptr<function, array<Complex, ENTRIES>>, band: u32) -> array<Complex, ORBITALS> {
    // The upper band of d is the lower one of −d.
    let d = Real3((*h)[0].x, (*h)[1].x, (*h)[2].x) * select(Real(-1.0), 1.0, band == 0u);
    // Of the two closed forms, this takes the one that does not cancel.
    let large = Complex(-(length(d) + abs(d.z)), 0.0);
    let state = select(Real4(large, d.xy), Real4(conj(d.xy), large), d.z > 0.0);
    return array(state.xy, state.zw);
}
