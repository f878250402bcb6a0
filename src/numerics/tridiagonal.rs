//! Single eigenvalues of eight real tridiagonal matrices T at once, with their eigenvectors and resolvents. Each takes
//! O(n) steps, where the whole spectrum would take O(n²) and all eigenvectors O(n³).

use pulp::Simd;

use super::lanes::{Complexes, Reals};

/// Stands in for a pivot of zero. The matrices are of order one.
const TINY: f64 = 1e-100;

#[derive(Default)]
pub struct Tridiagonal {
    pub diagonal: Vec<Reals>,
    /// The off-diagonal of T. Entry i joins the rows i − 1 and i. The first and the one past the last row are zero.
    pub links: Vec<Reals>,
    /// The last eigenvector.
    pub vector: Vec<Reals>,
    /// For each row, 0 in the lanes whose eigenvector is largest there, and otherwise 1.
    pub(super) kept: Vec<Reals>,
    /// T − λ without the row and the column of the eigenvector's largest entry, which is far from singular, after Gaussian
    /// elimination.
    pub(super) rows: Vec<Row>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Row {
    /// Negative in the lanes where this row changed places with the next.
    swap: Reals,
    multiplier: Reals,
    inverse_pivot: Reals,
    upper: [Reals; 2],
}

#[inline(always)]
pub fn nonzero(pivot: Reals) -> Reals {
    pivot.abs().if_below(Reals::splat(TINY), Reals::splat(TINY), pivot)
}

#[inline(always)]
fn dot<S: Simd>(simd: S, first: &[Reals], second: &[Reals]) -> Reals {
    let mut sum = Reals::default();
    for (&a, &b) in first.iter().zip(second) {
        sum.add_product(simd, a, b);
    }
    sum
}

impl Tridiagonal {
    pub fn new(size: usize) -> Self {
        let reals = |count: usize| vec![Reals::default(); count];
        Self {
            diagonal: reals(size),
            links: reals(size + 1),
            vector: reals(size),
            kept: reals(size),
            rows: vec![Row::default(); size],
        }
    }

    /// Gershgorin's bound on the magnitude of the eigenvalues.
    #[inline(always)]
    pub fn radius(&self) -> Reals {
        let mut radius = Reals::splat(TINY);
        for (diagonal, links) in self.diagonal.iter().zip(self.links.windows(2)) {
            radius = -(-radius).min(-(diagonal.abs() + links[0] + links[1]));
        }
        radius
    }

    /// The eigenvalues with these indices, by bisection. The number of negative pivots of T − x is that of the
    /// eigenvalues below x (Sturm). Each pivot waits for a division, so two searches take hardly longer than one.
    #[inline(always)]
    pub fn eigenvalues<const N: usize>(&self, indices: [usize; N]) -> [Reals; N] {
        let zero = Reals::default();
        let one = Reals::splat(1.0);
        let mut values = [zero; N];
        let mut radius = self.radius();
        for _ in 0..=f64::MANTISSA_DIGITS {
            let mut pivots = [one; N];
            let mut below = [zero; N];
            for (&diagonal, &link) in self.diagonal.iter().zip(&self.links) {
                for n in 0..N {
                    pivots[n] = nonzero(diagonal - values[n] - link * link / pivots[n]);
                    below[n] = below[n] + pivots[n].if_below(zero, one, zero);
                }
            }
            radius = radius * Reals::splat(0.5);
            for n in 0..N {
                values[n] =
                    values[n] + below[n].if_below(Reals::splat(indices[n] as f64 + 0.5), radius, -radius);
            }
        }
        values
    }

    /// Finds the normalised eigenvector of an isolated `eigenvalue`: its largest entry is set to 1, and the other
    /// rows of (T − λ) z = 0 give the rest.
    #[inline(always)]
    pub fn find_vector(&mut self, eigenvalue: Reals) {
        self.find_largest_entry(eigenvalue);
        self.eliminate(eigenvalue, Reals::splat(TINY));
        let one = Reals::splat(1.0);
        let mut vector = std::mem::take(&mut self.vector);
        let dropped = |row: usize| self.kept.get(row).map_or(Reals::default(), |&kept| one - kept);
        for (row, entry) in vector.iter_mut().enumerate() {
            *entry = dropped(row)
                - self.links[row] * dropped(row.wrapping_sub(1))
                - self.links[row + 1] * dropped(row + 1);
        }
        self.substitute(&mut vector, |entry| entry);
        let scale = one / vector.iter().fold(Reals::default(), |sum, &entry| sum + entry * entry).sqrt();
        vector.iter_mut().for_each(|entry| *entry = *entry * scale);
        self.vector = vector;
    }

    /// Writes orthonormal eigenvectors for some ascending `values`, which may be equal, by two steps of inverse iteration from random
    /// starts. Each shift stands off by more than its eigenvalue's rounding, so that the states of a multiple level grow alike.
    #[inline(always)]
    pub fn find_vectors<S: Simd>(&mut self, simd: S, values: &[Reals], vectors: &mut [Reals]) {
        let size = self.diagonal.len();
        let rounding = self.radius() * Reals::splat(f64::EPSILON);
        let mut random = fastrand::Rng::with_seed(1);
        self.kept.fill(Reals::splat(1.0));
        for (start, &value) in (0..vectors.len()).step_by(size).zip(values) {
            let (earlier, vector) = vectors[..start + size].split_at_mut(start);
            self.eliminate(value + rounding * Reals::splat(8.0), rounding);
            vector.fill_with(|| Reals::splat(random.f64() - 0.5));
            for _ in 0..2 {
                self.substitute(vector, |entry| entry);
                for other in earlier.chunks_exact(size) {
                    let overlap = -dot(simd, other, vector);
                    for (entry, &other) in vector.iter_mut().zip(other) {
                        entry.add_product(simd, overlap, other);
                    }
                }
                let scale = Reals::splat(1.0) / dot(simd, vector, vector).sqrt();
                for entry in vector.iter_mut() {
                    *entry = *entry * scale;
                }
            }
        }
    }

    /// Finds the row in which the eigenvector is largest. The pivots from above and from below add up to 1/(T − λ)⁻¹ on the
    /// diagonal, which is least where the eigenvector is largest (Parlett and Dhillon, Linear Algebra Appl. 267, 247
    /// (1997)).
    #[inline(always)]
    fn find_largest_entry(&mut self, eigenvalue: Reals) {
        let size = self.diagonal.len();
        let one = Reals::splat(1.0);
        let mut pivot = one;
        for row in 0..size {
            pivot = nonzero(self.diagonal[row] - eigenvalue - self.links[row] * self.links[row] / pivot);
            self.kept[row] = pivot;
        }
        let mut pivot = one;
        let mut least = Reals::splat(f64::INFINITY);
        let mut best = Reals::default();
        for row in (0..size).rev() {
            let from_below = self.links[row + 1] * self.links[row + 1] / pivot;
            let twist = (self.kept[row] - from_below).abs();
            best = twist.if_below(least, Reals::splat(row as f64), best);
            least = twist.min(least);
            pivot = nonzero(self.diagonal[row] - eigenvalue - from_below);
        }
        for (row, kept) in self.kept.iter_mut().enumerate() {
            *kept = (best - Reals::splat(row as f64)).abs().min(one);
        }
    }

    /// Gaussian elimination of T − λ, with partial pivoting, since symmetry often puts exact zeros on the diagonal. A pivot
    /// below the `least` is replaced by that.
    #[inline(always)]
    fn eliminate(&mut self, eigenvalue: Reals, least: Reals) {
        let size = self.diagonal.len();
        let zero = Reals::default();
        let one = Reals::splat(1.0);
        let diagonal = &self.diagonal;
        let links = &self.links;
        let kept = &self.kept;
        let on = |row: usize| {
            if row < size { (diagonal[row] - eigenvalue) * kept[row] + (one - kept[row]) } else { zero }
        };
        let link = |row: usize| if row < size { links[row] * kept[row] * kept[row - 1] } else { zero };
        let mut current = [on(0), link(1), zero];
        for (row, out) in self.rows.iter_mut().enumerate() {
            let next = [link(row + 1), on(row + 1), link(row + 2)];
            let swap = current[0].abs() - next[0].abs();
            let mut top = current;
            let mut bottom = next;
            for n in 0..3 {
                top[n] = swap.if_below(zero, next[n], current[n]);
                bottom[n] = swap.if_below(zero, current[n], next[n]);
            }
            let inverse_pivot = one / top[0].abs().if_below(least, least, top[0]);
            let multiplier = bottom[0] * inverse_pivot;
            *out = Row { swap, multiplier, inverse_pivot, upper: [top[1], top[2]] };
            current = [bottom[1] - multiplier * top[1], bottom[2] - multiplier * top[2], zero];
        }
    }

    /// Solves the eliminated system for one `part` of the values.
    #[inline(always)]
    fn substitute<T>(&self, values: &mut [T], part: impl Fn(&mut T) -> &mut Reals) {
        let zero = Reals::default();
        for (row, Row { swap, multiplier, .. }) in self.rows[..values.len() - 1].iter().enumerate() {
            let current = *part(&mut values[row]);
            let next = *part(&mut values[row + 1]);
            let top = swap.if_below(zero, next, current);
            *part(&mut values[row]) = top;
            *part(&mut values[row + 1]) = swap.if_below(zero, current, next) - *multiplier * top;
        }
        let mut later = [zero; 2];
        for (value, Row { inverse_pivot, upper, .. }) in values.iter_mut().zip(&self.rows).rev() {
            later = [(*part(value) - upper[0] * later[0] - upper[1] * later[1]) * *inverse_pivot, later[0]];
            *part(value) = later[0];
        }
    }

    /// Applies the reduced resolvent, y → Σ |m⟩⟨m|y⟩/(λ_m − λ) over all eigenvectors but the last one found.
    #[inline(always)]
    pub fn resolve(&self, values: &mut [Complexes]) {
        self.project_out(values);
        values.iter_mut().zip(&self.kept).for_each(|(value, &kept)| *value = *value * kept);
        self.substitute(values, |value| &mut value.re);
        self.substitute(values, |value| &mut value.im);
        self.project_out(values);
    }

    #[inline(always)]
    fn project_out(&self, values: &mut [Complexes]) {
        let mut along = Complexes::default();
        values.iter().zip(&self.vector).for_each(|(&value, &entry)| along += value * entry);
        values.iter_mut().zip(&self.vector).for_each(|(value, &entry)| *value -= along * entry);
    }
}
