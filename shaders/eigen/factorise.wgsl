// The factors H − σ = L D L† of a sparse matrix, one level of its elimination tree after another. The threads share out a level's slots.
// The result is the number of eigenvalues below σ, by Sylvester's law, with the number of rows whose pivot vanishes.

// The size below which a pivot counts as zero. The eigenvalues that matter are of order one.
const VANISHING = 1e-12;

// The block of D that a column belongs to. A column without a partner is given one with the diagonal entry 1, and no link.
struct Pivot { own: Real, partners: Real, link: Complex, determinant: Real, is_pair: bool }

fn pivot_of(column: u32) -> Pivot {
    let partner = listed(PARTNERS, column);
    let first = listed(FIRST_SLOTS, column);
    let own = unscaled(first).x;
    let partners = select(unscaled(listed(FIRST_SLOTS, partner)).x, 1.0, partner == column);
    let link = unscaled(first + 1u);
    return Pivot(own, partners, link, own * partners - dot(link, link), partner != column);
}

// A slot's entry of H − σ, less what the earlier columns account for.
fn schur_complement(slot: u32) -> Complex {
    var value = Complex();
    let source = listed(SLOT_SOURCES, slot);
    if source > 0u { value = operator_entry(0u, source - 1u); }
    if slot == listed(FIRST_SLOTS, listed(SLOT_COLUMNS, slot)) { value.x -= task.shift; }
    let end = listed(PRODUCT_STARTS, slot + 1u);
    for (var product = listed(PRODUCT_STARTS, slot); product < end; product++) {
        let slots = unpacked(listed(PRODUCTS, product));
        value -= times(unscaled(slots.x), conj(scaled(slots.y)));
    }
    return value;
}

// A slot's entry of L = (L D) D⁻¹, or of D⁻¹ in the first two slots of a column.
fn divided_by_pivot(slot: u32) -> Complex {
    let column = listed(SLOT_COLUMNS, slot);
    let pivot = pivot_of(column);
    let inverse = 1.0 / select(pivot.determinant, 1e-30, abs(pivot.determinant) < 1e-30);
    let place = slot - listed(FIRST_SLOTS, column);
    if place == 0u { return Complex(pivot.partners * inverse, 0.0); }
    if place == 1u { return -pivot.link * inverse; }
    let in_partners_column = unscaled(listed(FIRST_SLOTS, listed(PARTNERS, column)) + place);
    return (unscaled(slot) * pivot.partners - times(in_partners_column, pivot.link)) * inverse;
}

fn run() {
    let levels = level_count();
    for (var level = 0u; level < levels; level++) {
        let first = listed(LEVEL_STARTS, level) + row;
        let end = listed(LEVEL_STARTS, level + 1u);
        for (var slot = first; slot < end; slot += WORKGROUP) {
            store(args.factors + 2u * slot, schur_complement(slot));
        }
        synchronise();
        for (var slot = first; slot < end; slot += WORKGROUP) {
            store(args.factors + 2u * slot + 1u, divided_by_pivot(slot));
        }
        synchronise();
    }
    var counts = Real2();
    if row < size {
        let pivot = pivot_of(row);
        // A pair with a negative determinant has one negative eigenvalue between its two rows.
        let negatives = select(Real(pivot.own < 0.0), 0.5, pivot.is_pair && pivot.determinant < 0.0);
        let scale = select(1.0, abs(pivot.own) + abs(pivot.partners) + length(pivot.link), pivot.is_pair);
        counts = Real2(negatives, Real(abs(pivot.determinant) <= VANISHING * scale));
    }
    counts = total(counts);
    if row == 0u { write_result(0u, counts); }
}
