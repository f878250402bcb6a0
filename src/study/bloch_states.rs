//! A model's Hamiltonian and eigenstates at any k points, for a user's own calculations.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array2, Array3, s};
use num_complex::Complex64;

use crate::band::Band;
use crate::band::states::{trial_vector, unit_phase};
use crate::eigensolver::solved::Wanted;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Model;
use crate::numerics::hermitian::braket;
use crate::numerics::matrices::adjoint_product;
use crate::numerics::pages::flat_mut;
use crate::numerics::threads;
use crate::operator::outline::PlaneWaveBasis;
use crate::operator::plane_waves::basis::{Wave, disc};
use crate::vector::Reduced;

/// The eigenstates of some bands at some k points.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BlochStates {
    /// The energies, by point and band.
    pub energies: Array2<f64>,
    /// The periodic parts u, by point, band and basis state. The phase of each depends on k alone, and not on the other points.
    pub states: Array3<Complex64>,
    /// For a plane-wave model: the component and the reciprocal vector G of each basis state. For any other the basis states are the orbitals.
    pub waves: Vec<(usize, [i32; 2])>,
}

/// The plane waves that serve a `band` of a `model` at all `points`. They are those of its own basis, around the zone of each point.
fn waves_for(model: &Model, band: &Band, points: &[Reduced]) -> Result<Vec<Wave>> {
    if let Some(k) = points.iter().find(|k| !k.0.iter().all(|x| x.abs() <= f64::from(limits::RANGE))) {
        return Err(Error::Input(format!(
            "the k point {k} is not within {} zones of Γ; k is in reduced coordinates",
            limits::RANGE
        )));
    }
    let zone = model.lattice().reciprocal();
    let cells: BTreeSet<[i32; 2]> = points.iter().map(|&k| zone.nearest_cell(k)).chain([[0, 0]]).collect();
    let waves: BTreeSet<Wave> = cells
        .into_iter()
        .flat_map(|cell| own_waves(model, band).map(move |wave| wave.shifted(cell.map(|n| -n))))
        .collect();
    Ok(waves.into_iter().collect())
}

/// The plane waves of a `band`'s basis, which serves the first zone.
fn own_waves<'a>(model: &'a Model, band: &Band) -> impl Iterator<Item = Wave> + use<'a> {
    let cutoff = band.outline().basis.map_or(0.0, |basis| basis.cutoff);
    model.components().iter().enumerate().flat_map(move |(component, own)| {
        disc(model.lattice(), own.momentum, cutoff).map(move |g| Wave { component, g })
    })
}

/// The eigenstates of the `bands` from the first to the last at some reduced `points`. A truncated basis should give them to the `tolerance`.
///
/// # Errors
/// If there are no such bands, or the states do not fit in memory.
pub fn bloch_states(
    model: &Model,
    bands: [usize; 2],
    points: &[Reduced],
    tolerance: f64,
) -> Result<BlochStates> {
    /// The points that one thread solves in a row. Each starts from the states of the one before.
    const AT_ONCE: usize = 256;
    let band = Band::new(model, bands, tolerance)?;
    let (outline, count) = (band.outline(), band.indices.len());
    let (waves, sites) = (waves_for(model, &band, points)?, &outline.positions);
    let size = if waves.is_empty() { sites.len() } else { waves.len() };
    limits::check_memory(
        (16 * points.len() * count * size) as f64,
        "the array of states",
        "ask for fewer k points or bands at a time",
    )?;
    let own: Vec<Wave> = own_waves(model, &band).collect();
    let places = outline.basis.map_or(1, |PlaneWaveBasis { grid: [rows, columns], .. }| rows * columns);
    let on_the_grid = |wave: &Wave| {
        let g = Reduced::of_cell(wave.g);
        sites[..places].iter().map(move |&tau| Complex64::cis(g.phase(tau)) / (places as f64).sqrt())
    };
    let sampled: Vec<Vec<Complex64>> = own
        .chunk_by(|a, b| a.component == b.component)
        .map(|own| own.iter().flat_map(on_the_grid).collect())
        .collect();
    let trial = trial_vector(sites.len());

    let mut found = BlochStates {
        energies: Array2::zeros([points.len(), count]),
        states: Array3::zeros([points.len(), count, size]),
        waves: waves.iter().map(|wave| (wave.component, wave.g)).collect(),
    };
    let parts = found
        .energies
        .axis_chunks_iter_mut(ndarray::Axis(0), AT_ONCE)
        .zip(found.states.axis_chunks_iter_mut(ndarray::Axis(0), AT_ONCE));
    threads::try_map(parts.zip(points.chunks(AT_ONCE)), |((mut energies, mut states), points)| {
        let solved = band.problem.points(band.indices.clone()).solve(points, Wanted::States)?;
        energies.assign(&solved.energies.mapv(|level| outline.scale.energy(level)));
        let mut amplitudes = vec![Complex64::ZERO; own.len()];
        for (point, &k) in points.iter().enumerate() {
            let cell = if waves.is_empty() { [0, 0] } else { model.lattice().reciprocal().nearest_cell(k) };
            let phases: Vec<Complex64> =
                sites.iter().map(|&tau| Complex64::cis(-(k - Reduced::of_cell(cell)).phase(tau))).collect();
            let slots: Vec<usize> = own
                .iter()
                .filter_map(|wave| waves.binary_search(&wave.shifted(cell.map(|n| -n))).ok())
                .collect();
            for (n, c) in solved.states_at(point).to_vec().chunks_exact_mut(sites.len()).enumerate() {
                let gauge = unit_phase(braket(&trial, c), 1.0);
                c.iter_mut().zip(&phases).for_each(|(c, phase)| *c *= gauge * phase);
                let out = flat_mut(states.slice_mut(s![point, n, ..]));
                if waves.is_empty() {
                    out.copy_from_slice(c);
                }
                let mut rest = &mut amplitudes[..];
                for (sampled, c) in sampled.iter().zip(c.chunks_exact(places)) {
                    adjoint_product(
                        rest.split_off_mut(..sampled.len() / places).unwrap_or_default(),
                        sampled,
                        c,
                        places,
                    );
                }
                slots.iter().zip(&amplitudes).for_each(|(&slot, &amplitude)| out[slot] = amplitude);
            }
        }
        Ok(())
    })?;
    Ok(found)
}

/// H(k) at some reduced `points`, by point, row and column. Its basis is that of [`bloch_states`] with the same arguments.
///
/// # Errors
/// If the model is given by its states, or the matrices do not fit in memory.
pub fn hamiltonian(
    model: &Model,
    bands: [usize; 2],
    points: &[Reduced],
    tolerance: f64,
) -> Result<Array3<Complex64>> {
    if model.is_interpolated() {
        return Err(Error::Input(
            "this model is given by its states on a mesh, and has no Hamiltonian; ask for its eigenstates"
                .into(),
        ));
    }
    let waves = waves_for(model, &Band::new(model, bands, tolerance)?, points)?;
    let indices: BTreeMap<Wave, usize> = waves.iter().copied().zip(0..).collect();
    let size = waves.len() + model.orbitals().len();
    limits::check_memory(
        16.0 * points.len() as f64 * (size * size) as f64,
        "the array of matrices",
        "ask for fewer k points at a time",
    )?;
    let zone = model.lattice().reciprocal();
    let momentum = |wave: Wave| Reduced::of_cell(wave.g) - model.components()[wave.component].momentum;
    let mut matrices = Array3::zeros([points.len(), size, size]);
    threads::map(matrices.outer_iter_mut().zip(points), |(mut matrix, &k)| {
        for t in model.elements() {
            matrix[[t.bra, t.ket]] += t.amplitude * Complex64::cis(k.phase(model.reach(&t)));
        }
        for term in model.plane_waves.iter().flat_map(|own| &own.terms) {
            for (column, &ket) in waves.iter().enumerate().filter(|(_, wave)| wave.component == term.ket) {
                let bra = Wave { component: term.bra, ..ket.shifted(term.wave) };
                let Some(&row) = indices.get(&bra) else { continue };
                let element = term.amplitude.at(zone.cartesian(k + (momentum(bra) + momentum(ket)) * 0.5).0);
                matrix[[row, column]] += element;
                matrix[[column, row]] += if row == column { Complex64::ZERO } else { element.conj() };
            }
        }
    });
    Ok(matrices)
}
