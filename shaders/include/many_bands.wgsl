// One eigenvector of a small Hermitian matrix, all in registers: Householder's reduction to a real tridiagonal T,
// bisection for the eigenvalue, and T's vector from its twisted factorisation (Parlett and Dhillon, Linear Algebra
// Appl. 267, 247 (1997)).
//
// h holds the lower triangle row by row, so the element (i, j) is at i (i + 1)/2 + j. It is of order one.

// Stands in for a pivot of zero.
const TINY = select(Real(1e-15), Real(1e-25), DOUBLE);

// `links[i]` joins the rows i − 1 and i. The first and the one past the last row are zero.
struct Tridiagonal { diagonal: array<Real, ORBITALS>, links: array<Real, ORBITALS + 1u> }

fn nonzero(pivot: Real) -> Real {
    return select(pivot, TINY, abs(pivot) < TINY);
}

fn eigenvector(h: ptr<function, array<Complex, ENTRIES>>, band: u32) -> array<Complex, ORBITALS> {
    // Reflection k is 1 − β v v†, and leaves its v in column k. The phases make T real.
    var t: Tridiagonal;
    var betas: array<Real, ORBITALS>;
    var phases: array<Complex, ORBITALS>;
    phases[0] = Complex(1.0, 0.0);
    for /*unroll*/ (var k = 0u; k < ORBITALS - 1u; k++) {
        var v: array<Complex, ORBITALS>;
        var norm_squared = Real();
        for /*unroll*/ (var i = k + 1u; i < ORBITALS; i++) {
            v[i] = (*h)[i * (i + 1u) / 2u + k];
            norm_squared += dot(v[i], v[i]);
        }
        let norm = sqrt(norm_squared);
        let first = length(v[k + 1u]);
        let phase = select(v[k + 1u] / max(first, TINY), Complex(1.0, 0.0), first < TINY);
        v[k + 1u] += norm * phase;
        (*h)[(k + 1u) * (k + 2u) / 2u + k] = v[k + 1u];
        betas[k] = select(1.0 / max(norm * (norm + first), TINY * TINY), 0.0, norm < TINY);
        t.links[k + 1u] = norm;
        phases[k + 1u] = -times(phases[k], phase);

        // The rest of the matrix loses v w† + w v†, where w = β A v − (β² v†Av/2) v.
        var w: array<Complex, ORBITALS>;
        for /*unroll*/ (var i = k + 1u; i < ORBITALS; i++) {
            w[i] += (*h)[i * (i + 3u) / 2u].x * v[i];
            for /*unroll*/ (var j = k + 1u; j < i; j++) {
                w[i] += times((*h)[i * (i + 1u) / 2u + j], v[j]);
                w[j] += times(conj((*h)[i * (i + 1u) / 2u + j]), v[i]);
            }
        }
        var half = Real();
        for /*unroll*/ (var i = k + 1u; i < ORBITALS; i++) {
            half += 0.5 * betas[k] * dot(v[i], w[i]);
        }
        for /*unroll*/ (var i = k + 1u; i < ORBITALS; i++) {
            w[i] = betas[k] * (w[i] - half * v[i]);
            for /*unroll*/ (var j = k + 1u; j < i + 1u; j++) {
                (*h)[i * (i + 1u) / 2u + j] -= times(v[i], conj(w[j])) + times(w[i], conj(v[j]));
            }
        }
    }
    for /*unroll*/ (var i = 0u; i < ORBITALS; i++) {
        t.diagonal[i] = (*h)[i * (i + 3u) / 2u].x;
    }

    let z = tridiagonal_vector(t, tridiagonal_value(t, band));
    var state: array<Complex, ORBITALS>;
    for /*unroll*/ (var i = 0u; i < ORBITALS; i++) {
        state[i] = z[i] * phases[i];
    }
    for /*unroll*/ (var back = 2u; back < ORBITALS + 1u; back++) {
        var along = Complex();
        for /*unroll*/ (var i = ORBITALS + 1u - back; i < ORBITALS; i++) {
            along += betas[ORBITALS - back] * times(conj((*h)[i * (i + 1u) / 2u + ORBITALS - back]), state[i]);
        }
        for /*unroll*/ (var i = ORBITALS + 1u - back; i < ORBITALS; i++) {
            state[i] -= times((*h)[i * (i + 1u) / 2u + ORBITALS - back], along);
        }
    }
    return state;
}

// The eigenvalue of a band, by bisection. The number of negative pivots of T − x is that of the eigenvalues below x
// (Sturm).
fn tridiagonal_value(t: Tridiagonal, band: u32) -> Real {
    var radius = TINY;
    for /*unroll*/ (var i = 0u; i < ORBITALS; i++) {
        radius = max(radius, abs(t.diagonal[i]) + t.links[i] + t.links[i + 1u]);
    }
    var value = Real();
    for (var halving = 0u; halving < select(26u, 55u, DOUBLE); halving++) {
        var pivot = Real(1.0);
        var below = 0u;
        for /*unroll*/ (var i = 0u; i < ORBITALS; i++) {
            pivot = nonzero(t.diagonal[i] - value - t.links[i] * t.links[i] / pivot);
            below += u32(pivot < 0.0);
        }
        radius *= 0.5;
        value += select(-radius, radius, below <= band);
    }
    return value;
}

// The eigenvector of a `value`. The pivots from above and from below add up to least where the vector is largest. It is 1
// there, and each pivot gives the ratio of two neighbouring entries on its side.
fn tridiagonal_vector(t: Tridiagonal, value: Real) -> array<Real, ORBITALS> {
    var from_above: array<Real, ORBITALS>;
    var from_below: array<Real, ORBITALS>;
    var pivot = Real(1.0);
    for /*unroll*/ (var i = 0u; i < ORBITALS; i++) {
        pivot = nonzero(t.diagonal[i] - value - t.links[i] * t.links[i] / pivot);
        from_above[i] = pivot;
    }
    var least = Real(1e30);
    var largest = 0u;
    pivot = 1.0;
    for /*unroll*/ (var back = 1u; back < ORBITALS + 1u; back++) {
        const i = ORBITALS - back;
        let feedback = t.links[i + 1u] * t.links[i + 1u] / pivot;
        let twist = abs(from_above[i] - feedback);
        largest = select(largest, i, twist < least);
        least = min(least, twist);
        pivot = nonzero(t.diagonal[i] - value - feedback);
        from_below[i] = pivot;
    }

    var z: array<Real, ORBITALS>;
    z[0] = Real(largest == 0u);
    for /*unroll*/ (var i = 1u; i < ORBITALS; i++) {
        z[i] = select(-t.links[i] / from_below[i] * z[i - 1u], Real(i == largest), i <= largest);
    }
    for /*unroll*/ (var back = 2u; back < ORBITALS + 1u; back++) {
        const i = ORBITALS - back;
        z[i] = select(z[i], -t.links[i + 1u] / from_above[i] * z[i + 1u], i < largest);
    }
    return z;
}
