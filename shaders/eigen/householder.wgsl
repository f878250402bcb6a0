// Householder's reflections from `args.first` up to `args.end`, which leave what `dense.wgsl` describes.
//
// H is held in workgroup memory if it fits. HELD_ENTRIES is then the size of its triangle, and otherwise 1.

const IS_HELD = HELD_ENTRIES > 1u;

var<workgroup> held: array<Complex, HELD_ENTRIES>;
var<workgroup> all_v: array<Complex, WORKGROUP>;

fn hamiltonian_entry(index: u32) -> Complex {
    if IS_HELD { return held[index]; }
    return operator_entry(0u, index);
}

fn set_hamiltonian_entry(index: u32, value: Complex) {
    if IS_HELD { held[index] = value; } else { store(args.operators + index, value); }
}

fn run() {
    for (var index = row; IS_HELD && index < HELD_ENTRIES; index += WORKGROUP) {
        held[index] = operator_entry(0u, index);
    }
    for (var k = args.first; k < args.end; k++) {
        synchronise();
        reflect_column(k);
    }
    synchronise();
    for (var index = row; IS_HELD && index < HELD_ENTRIES; index += WORKGROUP) {
        store(args.operators + index, held[index]);
    }
}

fn reflect_column(k: u32) {
    let is_below = row > k && row < size;
    var v = Complex();
    if is_below { v = hamiltonian_entry(packed(row, k)); }
    let head = hamiltonian_entry(packed(min(k + 1u, size - 1u), k));
    let norm = sqrt(length_squared(v));
    let phase = select(head / max(length(head), TINY), Complex(1.0, 0.0), length(head) < TINY);
    let beta = select(1.0 / max(norm * (norm + length(head)), TINY * TINY), 0.0, norm < TINY);
    if row == k {
        store(args.factors + k, Complex(hamiltonian_entry(packed(k, k)).x, beta));
        store(args.factors + WORKGROUP + k, -norm * phase);
    } else if row == k + 1u && is_below {
        v += norm * phase;
        set_hamiltonian_entry(packed(row, k), v);
    }
    all_v[row] = v;
    workgroupBarrier();

    // The rest A of the matrix loses v w† + w v†, where w = β A v − (β² v†Av/2) v.
    var w = Complex();
    for (var j = k + 1u; j < size && is_below; j++) {
        let element = hamiltonian_entry(packed(row, j));
        w += times(select(element, conj(element), j > row), all_v[j]);
    }
    w = beta * (w - 0.5 * beta * braket(v, w).x * v);
    publish(w);
    for (var j = k + 1u; j <= row && is_below; j++) {
        let loss = times(v, conj(common_vector[j])) + times(w, conj(all_v[j]));
        set_hamiltonian_entry(packed(row, j), hamiltonian_entry(packed(row, j)) - loss);
    }
}
