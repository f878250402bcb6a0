// Dense matrices, once Householder's reflections have made H tridiagonal: T = Q† H Q. Eigenvectors are kept in the basis of T.
//
// An operator is its lower triangle, column by column. Reflection k is 1 − β v v†, and its v has taken the place of column k of H. The
// factors are each row's diagonal entry of T with its β, and from WORKGROUP on, each row's link T[k + 1, k] to the next.

// Stands in for a pivot of zero.
const TINY = 1e-25;

var<workgroup> diagonal: array<Real, WORKGROUP>;
var<workgroup> links: array<Complex, WORKGROUP>;
// The two entries to the right of the unit diagonal, in each row of the eliminated T − σ.
var<workgroup> upper: array<array<Complex, 2>, WORKGROUP>;

// Where the entry (i, j) or its conjugate is in a lower triangle.
fn packed(i: u32, j: u32) -> u32 {
    let column = min(i, j);
    return column * (2u * size - column - 1u) / 2u + max(i, j);
}

// Loads T. A kernel calls this first.
fn prepare() {
    if row < size {
        diagonal[row] = load(args.factors + row).x;
        links[row] = load(args.factors + WORKGROUP + row);
    }
    workgroupBarrier();
}

fn reflected(x: Complex, k: u32) -> Complex {
    var v = Complex();
    if row > k && row < size { v = operator_entry(0u, packed(row, k)); }
    return x - load(args.factors + k).y * times(v, braket(v, x));
}

// Q x.
fn in_model_basis(x: Complex) -> Complex {
    var image = x;
    for (var k = size - 1u; k > 0u; k--) { image = reflected(image, k - 1u); }
    return image;
}

// Q† x.
fn in_working_basis(x: Complex) -> Complex {
    var image = x;
    for (var k = 0u; k + 1u < size; k++) { image = reflected(image, k); }
    return image;
}

// An operator other than H times a vector, in the model's basis.
fn operator_times(number: u32, x: Complex) -> Complex {
    publish(x);
    var image = Complex();
    for (var j = 0u; j < size && row < size; j++) {
        let element = operator_entry(number, packed(row, j));
        image += times(select(element, conj(element), j > row), common_vector[j]);
    }
    return image;
}

fn hamiltonian_times(x: Complex) -> Complex {
    publish(x);
    if row >= size { return Complex(); }
    var image = diagonal[row] * x;
    if row > 0u { image += times(links[row - 1u], common_vector[row - 1u]); }
    if row + 1u < size { image += times(conj(links[row]), common_vector[row + 1u]); }
    return image;
}

// (T − σ)⁻¹ x. It takes few steps beside the reflections, so one thread does them all.
fn resolvent_times(x: Complex) -> Complex {
    publish(x);
    if row == 0u { eliminate(); }
    workgroupBarrier();
    return common_vector[row];
}

// Row k of (T − σ) y = x: its entries in the columns k − 1, k and k + 1, and its right side.
fn equation(k: u32) -> array<Complex, 4> {
    if k == size { return array<Complex, 4>(); }
    let link = select(Complex(), links[max(k, 1u) - 1u], k > 0u);
    return array(link, Complex(diagonal[k] - task.shift, 0.0), conj(links[k]), common_vector[k]);
}

// Solves for the common vector in place, by Gauss's elimination with partial pivoting.
fn eliminate() {
    let top = equation(0u);
    var own = array(top[1], top[2], Complex(), top[3]);
    for (var k = 0u; k < size; k++) {
        var next = equation(k + 1u);
        if dot(next[0], next[0]) > dot(own[0], own[0]) {
            let smaller = own;
            own = next;
            next = smaller;
        }
        let inverse = over(Complex(1.0, 0.0), select(own[0], Complex(TINY, 0.0), dot(own[0], own[0]) < TINY * TINY));
        let scaled = array(times(own[1], inverse), times(own[2], inverse), times(own[3], inverse));
        upper[k] = array(scaled[0], scaled[1]);
        common_vector[k] = scaled[2];
        own = array(next[1] - times(next[0], scaled[0]), next[2] - times(next[0], scaled[1]), Complex(), next[3] - times(next[0], scaled[2]));
    }
    var later = array<Complex, 2>();
    for (var k = size; k > 0u; k--) {
        common_vector[k - 1u] -= times(upper[k - 1u][0], later[0]) + times(upper[k - 1u][1], later[1]);
        later = array(common_vector[k - 1u], later[0]);
    }
}
