//! The reference back end's eigensolver. It writes H(k) out as one dense matrix, and hands that to a library.

use std::ops::Range;

use ndarray::{aview1, s};
use num_complex::Complex64;

use super::cpu::CpuEigensolver;
use super::interface::{Eigensolver, GridSolver, PointSolver, RowTask};
use super::solved::{Solved, Wanted};
use crate::error::Result;
use crate::numerics::hermitian::plain_eigenpairs;
use crate::operator::interface::{BlochMatrices, Operator};
use crate::operator::plane_waves::matrices::SparseMatrices;
use crate::vector::Reduced;

/// The reference back end's eigensolver. It has code of its own only for the energies and the states at scattered points,
/// which is all that the reference back end asks for.
pub struct ReferenceEigensolver;

impl Eigensolver for ReferenceEigensolver {
    fn rows<'a>(&'a self, operator: &'a dyn Operator, task: RowTask<'a>) -> Box<dyn GridSolver + 'a> {
        CpuEigensolver.rows(operator, task)
    }

    fn points<'a>(&'a self, operator: &'a dyn Operator, bands: Range<usize>) -> Box<dyn PointSolver + 'a> {
        Box::new(PlainPoints { operator, bands })
    }
}

struct PlainPoints<'a> {
    operator: &'a dyn Operator,
    bands: Range<usize>,
}

/// Each band's eigenvalue, with its coefficients on the sites.
type Eigenpairs = Vec<(f64, Vec<Complex64>)>;

impl PointSolver for PlainPoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        let Self { operator, bands } = self;
        if wanted == Wanted::Geometry {
            return CpuEigensolver.points(*operator, bands.clone()).solve(points, wanted);
        }
        let sites = &operator.outline().positions;
        let mut solved = Solved::new(Wanted::States, points.len(), bands.len(), sites.len());
        for (point, &k) in points.iter().enumerate() {
            let pairs = match operator.matrices() {
                BlochMatrices::Dense { bloch, .. } => {
                    let mut hamiltonian = vec![Complex64::ZERO; sites.len().pow(2)];
                    bloch.hamiltonians(&[k], &mut hamiltonian);
                    plain_eigenpairs(&hamiltonian, bands.clone())?
                }
                BlochMatrices::Sparse(matrices) => of_plane_waves(matrices, sites, k, bands)?,
                // A projector has no Hamiltonian to write out.
                BlochMatrices::Projector(_) => {
                    return CpuEigensolver.points(*operator, bands.clone()).solve(points, wanted);
                }
            };
            for (band, (energy, state)) in pairs.iter().enumerate() {
                solved.energies[[point, band]] = *energy;
                solved
                    .states
                    .slice_mut(s![band * sites.len()..(band + 1) * sites.len(), point])
                    .assign(&aview1(state));
            }
        }
        Ok(solved)
    }
}

/// Builds H from the model's terms, and sums each state's plane waves at the `sites`.
fn of_plane_waves(
    matrices: &SparseMatrices,
    sites: &[Reduced],
    k: Reduced,
    bands: &Range<usize>,
) -> Result<Eigenpairs> {
    let SparseMatrices { scaled, truncated, .. } = matrices;
    let (zone, basis) = (&truncated.zone, &truncated.basis);
    let k = truncated.folded(k);
    let size = basis.waves.len();
    let mut hamiltonian = vec![Complex64::ZERO; size * size];
    for term in &scaled.model.terms {
        for (bra, ket, momentum) in basis.elements(term) {
            let element = term.amplitude.at((zone.cartesian(k) + momentum).0);
            hamiltonian[bra * size + ket] += element;
            if bra != ket {
                hamiltonian[ket * size + bra] += element.conj();
            }
        }
    }
    let points = sites.len() / scaled.model.components.len();
    let on_sites = |(energy, state): (f64, Vec<Complex64>)| {
        let at = |(site, &tau): (usize, &Reduced)| {
            let own = basis.waves.iter().zip(&state).filter(|(wave, _)| wave.component == site / points);
            let terms = own.map(|(wave, u)| u * Complex64::cis((k + Reduced::of_cell(wave.g)).phase(tau)));
            terms.sum::<Complex64>() / (points as f64).sqrt()
        };
        (energy, sites.iter().enumerate().map(at).collect())
    };
    let levels = truncated.skipped + bands.start..truncated.skipped + bands.end;
    Ok(plain_eigenpairs(&hamiltonian, levels)?.into_iter().map(on_sites).collect())
}
