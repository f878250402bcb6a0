//! A few eigenpairs, anywhere in the spectrum, of eight sparse Hermitian matrices with one pattern.
//!
//! Sylvester's law counts the eigenvalues below σ from the factors of H − σ, and the same factors give inverse iteration
//! and the response to a perturbation.

pub mod factors;
pub mod matrix;
pub mod ordering;
pub mod pattern;
pub mod search;
pub mod slicer;
mod vectors;

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::matrix::{EntryIndex, SharedEntries, Sparse};
    use super::pattern::Pattern;
    use super::slicer::Slicer;
    use crate::numerics::hermitian::DenseEigen;
    use crate::numerics::lanes::{Complexes, WIDTH};

    const SIZE: usize = 40;

    /// The places of a random pattern's entries. The matrices may be `chiral`, with exact zero modes and no diagonal, and
    /// may be two equal `copies`.
    fn places(random: &mut fastrand::Rng, chiral: bool, copies: usize) -> Vec<EntryIndex> {
        let mut places = Vec::new();
        for row in 0..(SIZE / copies) as u32 {
            let columns = (row.saturating_sub(5)..=row).filter(|column| !chiral || (row + column) % 2 == 1);
            places.extend(columns.filter(|_| random.f64() < 0.6).map(|column| [row, column]));
        }
        let shifted = |copy: usize| {
            places.iter().map(move |place| place.map(|index| index + (copy * SIZE / copies) as u32))
        };
        (0..copies).flat_map(shifted).collect()
    }

    #[test]
    fn eigenpairs_and_their_changes_are_those_of_the_whole_matrix() {
        let mut random = fastrand::Rng::with_seed(22);
        let mut dense = DenseEigen::new(SIZE);
        let mut perturbation = dense.matrix.clone();
        for case in 0..48 {
            let copies = 1 + case / 4 % 2;
            let places = places(&mut random, case % 2 == 0, copies);
            let ends_pair: Vec<bool> = (0..SIZE).map(|row| case % 4 < 2 && row % 2 == 1).collect();
            let pattern = Pattern::new(&ends_pair, &places);
            let first = if case % 3 == 0 { SIZE / 2 - 2 } else { random.usize(..SIZE - 4) };
            let bands = first..first + random.usize(1..=4);
            let mut slicer = Slicer::new(&pattern, bands.clone(), 0.0);
            let shared = &SharedEntries::new(SIZE, Vec::new());
            let mut any = || {
                let mut lanes =
                    || [(); WIDTH].map(|()| Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
                let values: Vec<_> = (0..places.len() / copies)
                    .map(|_| lanes())
                    .map(|own| Complexes::from_fn(|lane| own[lane]))
                    .collect();
                Sparse { shared, places: &places, values: values.repeat(copies) }
            };
            // The second matrix starts from the eigenvectors of the first, which are nothing like its own.
            for (matrix, velocity) in [(any(), any()), (any(), any())] {
                slicer.solve(&matrix).unwrap();
                let mut gaps = Vec::new();
                let mut exact = Vec::new();
                for lane in 0..WIDTH {
                    matrix.write_dense(lane, &mut dense.matrix);
                    velocity.write_dense(lane, &mut perturbation);
                    dense.solve().unwrap();
                    for (found, value) in slicer.values.iter().zip(&dense.values[first..]) {
                        assert!((found.0[lane] - value).abs() < 1e-12, "case {case}");
                    }
                    let pairs = || {
                        bands
                            .clone()
                            .flat_map(|n| (0..SIZE).filter(|m| !bands.contains(m)).map(move |m| (m, n)))
                    };
                    let apart = |(m, n): (usize, usize)| (dense.values[m] - dense.values[n]).abs();
                    let element = |(m, n): (usize, usize)| -> Complex64 {
                        let entries = perturbation.iter().enumerate();
                        entries
                            .map(|(at, v)| dense.vector(m)[at / SIZE].conj() * v * dense.vector(n)[at % SIZE])
                            .sum()
                    };
                    gaps.push(pairs().map(apart).fold(f64::INFINITY, f64::min));
                    exact.push(
                        pairs().map(|pair| element(pair).norm_sqr() / apart(pair).powi(2)).sum::<f64>(),
                    );
                }
                if gaps.iter().all(|gap| *gap > 1e-4) {
                    let mut changes = [Vec::new()];
                    let bounds = slicer.respond(&matrix, &[velocity], &mut changes).unwrap();
                    for lane in 0..WIDTH {
                        let found: f64 = changes[0].iter().map(|d| d.lane(lane).norm_sqr()).sum();
                        assert!(
                            (found - exact[lane]).abs() < 1e-11 * (1.0 + exact[lane]) / gaps[lane],
                            "case {case}"
                        );
                        assert!(bounds.0[lane] > 0.999 * gaps[lane], "case {case}");
                    }
                }
            }
        }
    }
}
