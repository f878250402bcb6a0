//! The unitary matrix B that takes each of some Hermitian matrices X to its partner X′: B X = X′ B.

use num_complex::Complex64;

use crate::error::Result;
use crate::numerics::unitary::{dagger, diagonalised, eigenphases, make_unitary, times};

/// The B that comes nearest for some `pairs` X and X′, among the matrices whose only entries are at these `places`, each a row and a column. Returns
/// also the root mean square of what it misses by. Where several do equally well, it is a generic one.
pub fn intertwiner(pairs: &[[Vec<Complex64>; 2]], places: &[[usize; 2]]) -> Result<(Vec<Complex64>, f64)> {
    let size = pairs[0][0].len().isqrt();
    // The quadratic form Σ ‖B X − X′ B‖² of B's entries.
    let mut form = vec![Complex64::ZERO; places.len().pow(2)];
    for [source, target] in pairs {
        let [source_squared, target_squared] = [source, target].map(|matrix| times(matrix, matrix));
        for (column, &[m, n]) in form.chunks_exact_mut(places.len()).zip(places) {
            for (entry, &[i, j]) in column.iter_mut().zip(places) {
                let (left, right) = (m * size + i, j * size + n);
                *entry += target_squared[left] * f64::from(j == n)
                    + source_squared[right] * f64::from(i == m)
                    - 2.0 * target[left] * source[right];
            }
        }
    }
    let solved = diagonalised(&form)?;
    // Parts of the states that nothing mixes each have a solution of their own, and B needs them all.
    let as_good = 1e-13 * size as f64 + 30.0 * solved.values[0].max(0.0);
    let mut random = fastrand::Rng::with_seed(40);
    let mut matrix = vec![Complex64::ZERO; size * size];
    for index in 0..solved.values.partition_point(|&value| value <= as_good) {
        let factor = Complex64::from_polar(0.5 + random.f64(), std::f64::consts::TAU * random.f64());
        places
            .iter()
            .zip(solved.vector(index))
            .for_each(|(&[i, j], entry)| matrix[j * size + i] += factor * entry);
    }
    make_unitary(&mut matrix, size);
    let missed = |[source, target]: &[Vec<Complex64>; 2]| -> f64 {
        times(&matrix, source).into_iter().zip(times(target, &matrix)).map(|(a, b)| (a - b).norm_sqr()).sum()
    };
    let error = (pairs.iter().map(missed).sum::<f64>() / (size * pairs.len()) as f64).sqrt();
    Ok((matrix, error))
}

/// The part of a matrix B for which B W = exp(iφ) W′ B, made unitary. W and W′ are the unitary `source` and `target`, and φ is the phase of the
/// largest such part.
pub fn with_one_phase(
    matrix: &[Complex64],
    source: &[Complex64],
    target: &[Complex64],
) -> Result<Vec<Complex64>> {
    /// Phases count as one within this angle. Those of a supercell of N cells are 2π/N apart.
    const SAME_PHASE: f64 = 0.1;
    let size = matrix.len().isqrt();
    let [(source_phases, source_vectors), (target_phases, target_vectors)] =
        [eigenphases(source)?, eigenphases(target)?];
    let mut entries = times(&dagger(&target_vectors), &times(matrix, &source_vectors));
    let phase = |at: usize| Complex64::cis(source_phases[at / size] - target_phases[at % size]);
    let largest =
        (0..entries.len()).max_by(|&a, &b| entries[a].norm().total_cmp(&entries[b].norm())).unwrap_or(0);
    for (at, entry) in entries.iter_mut().enumerate() {
        *entry *= f64::from((phase(at) - phase(largest)).norm() < SAME_PHASE);
    }
    let mut part = times(&target_vectors, &times(&entries, &dagger(&source_vectors)));
    make_unitary(&mut part, size);
    Ok(part)
}
