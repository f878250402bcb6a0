//! How far a change of the model can move some bands, which tells a sweep whether a gap could have closed between two points.

use std::ops::Range;

use super::cutoff::probes;
use crate::eigensolver::walker::Walker;
use crate::error::Result;
use crate::model::coefficients::{Coefficients, Key};
use crate::numerics::lanes::{Complexes, braket};
use crate::numerics::largest::{larger, largest};
use crate::operator::interface::{BlochMatrices, Operator};
use crate::operator::interpolated::no_parameters;
use crate::operator::plane_waves::matrices::SparseMatrices;
use crate::operator::plane_waves::table::Table;

/// The most that a `change` of the model moves the energies of some `bands` at any k, apart from a shift of them all. It is in the
/// model's unit.
pub fn largest_shift(operator: &dyn Operator, bands: &Range<usize>, change: &Coefficients) -> Result<f64> {
    match operator.matrices() {
        BlochMatrices::Dense { bloch, .. } => Ok(of_hoppings(bloch.orbitals(), change)),
        BlochMatrices::Sparse(matrices) => of_plane_waves(matrices, bands, change),
        BlochMatrices::Projector(_) => Err(no_parameters()),
    }
}

/// The largest shift of a tight-binding model's levels. By Weyl's inequality no level moves by more than the norm of the
/// change. The largest sum along a row bounds that norm at any k.
fn of_hoppings(orbitals: usize, change: &Coefficients) -> f64 {
    let on_site = |n: usize| change.get(&Key::of_hopping(n, n, [0, 0])).map_or(0.0, |e| e.re);
    let mean = (0..orbitals).map(on_site).sum::<f64>() / orbitals as f64;
    let mut rows: Vec<f64> = (0..orbitals).map(|n| (on_site(n) - mean).abs()).collect();
    for (key, amplitude) in change.iter().filter(|(key, _)| !key.is_own_conjugate()) {
        rows[key.bra] += amplitude.norm();
        rows[key.ket] += amplitude.norm();
    }
    largest(rows)
}

/// The largest shift of a plane-wave model's levels. Its change has no norm, since it grows with the momentum. It moves a
/// level by no more than |ΔH ψ|, which is taken at a few k points, with a margin for the rest of the zone.
fn of_plane_waves(
    SparseMatrices { scaled, truncated, .. }: &SparseMatrices,
    bands: &Range<usize>,
    change: &Coefficients,
) -> Result<f64> {
    const MARGIN: f64 = 1.5;
    let mut walker = Walker::new(truncated, bands);
    walker.go_to(probes(scaled))?;
    let table = Table::new(&scaled.terms_of(change), &truncated.basis);
    let mut matrix = table.blank();
    table.write(walker.cartesian, &mut matrix);
    let mut image = vec![Complexes::default(); truncated.pattern.size()];
    let mut common = None;
    let mut most = 0.0;
    for state in walker.slicer.vectors.chunks_exact(image.len()) {
        matrix.apply(state, &mut image);
        let shift = *common.get_or_insert(braket(state, &image).re);
        image.iter_mut().zip(state).for_each(|(image, &entry)| *image -= entry * shift);
        most = larger(most, largest(braket(&image, &image).re.sqrt().0));
    }
    Ok(MARGIN * most * scaled.scale.unit)
}
