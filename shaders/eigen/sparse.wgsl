// Sparse matrices between plane waves, with the factors H − σ = L D L†. `elimination.rs` writes the table, and says what its lists hold.
//
// An operator is its nonzero entries, row by row. Each slot of the factors has two numbers: an entry of L D, and that of L. The two slots
// that begin a column have its entries of D and of D⁻¹ in their place.

// The table has the number of levels after the size, and then where each of these lists starts.
const ROW_STARTS = 2u;
const COLUMNS = 3u;
const ROW_LEVELS = 4u;
const PARTNERS = 5u;
const FIRST_SLOTS = 6u;
const LEVEL_STARTS = 7u;
const SLOT_COLUMNS = 8u;
const SLOT_SOURCES = 9u;
const PRODUCT_STARTS = 10u;
const PRODUCTS = 11u;
const SUBSTITUTION_STARTS = 12u;
const SUBSTITUTIONS = 13u;

fn listed(list: u32, index: u32) -> u32 {
    return table(table(list) + index);
}

fn level_count() -> u32 {
    return table(1u);
}

fn unscaled(slot: u32) -> Complex {
    return load(args.factors + 2u * slot);
}

fn scaled(slot: u32) -> Complex {
    return load(args.factors + 2u * slot + 1u);
}

// The eigenvectors are kept in the plane waves, and the factors need no loading.
fn prepare() {}

fn in_model_basis(x: Complex) -> Complex {
    return x;
}

fn in_working_basis(x: Complex) -> Complex {
    return x;
}

fn operator_times(number: u32, x: Complex) -> Complex {
    publish(x);
    if row >= size { return Complex(); }
    var image = Complex();
    let end = listed(ROW_STARTS, row + 1u);
    for (var index = listed(ROW_STARTS, row); index < end; index++) {
        image += times(operator_entry(number, index), common_vector[listed(COLUMNS, index)]);
    }
    return image;
}

fn hamiltonian_times(x: Complex) -> Complex {
    return operator_times(0u, x);
}

// L⁻¹ x, or if it goes `backwards`, L†⁻¹ x. The rows of one level are finished together, and all others then subtract them.
fn substituted(x: Complex, backwards: bool) -> Complex {
    let levels = level_count();
    var own_level = levels;
    var next = 0u;
    var end = 0u;
    if row < size {
        own_level = listed(ROW_LEVELS, row);
        next = listed(SUBSTITUTION_STARTS, 2u * row + u32(backwards));
        end = listed(SUBSTITUTION_STARTS, 2u * row + u32(backwards) + 1u);
    }
    var solution = x;
    workgroupBarrier();
    for (var done = 0u; done < levels; done++) {
        let level = select(done, levels - 1u - done, backwards);
        if level == own_level { common_vector[row] = solution; }
        workgroupBarrier();
        for (; next < end; next++) {
            let slot_and_row = unpacked(listed(SUBSTITUTIONS, next));
            if listed(ROW_LEVELS, slot_and_row.y) != level { break; }
            let factor = scaled(slot_and_row.x);
            solution -= times(select(factor, conj(factor), backwards), common_vector[slot_and_row.y]);
        }
    }
    return solution;
}

// (H − σ)⁻¹ x, for the σ that was last factorised.
fn resolvent_times(x: Complex) -> Complex {
    var y = substituted(x, false);
    publish(y);
    if row < size {
        let first = listed(FIRST_SLOTS, row);
        y = scaled(first).x * y + times(conj(scaled(first + 1u)), common_vector[listed(PARTNERS, row)]);
    }
    return substituted(y, true);
}
