//! A subspace of a model's entangled bands.

use ndarray::{Array4, s};
use num_complex::Complex64;

use super::choice::{Chosen, InWindow, check_memory};
use super::options::Disentanglement;
use super::windows::Windows;
use crate::band::Band;
use crate::band::states::eigenstates;
use crate::error::{Error, Result};
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::model::subject::Subject;
use crate::numerics::matrices::product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::observables::band_error::energies_at_points;
use crate::subspace::interface::{Facts, GroupStates, Means, Shape, States, Subspace};
use crate::subspace::symmetry::spectrum;

pub struct Entangled<'a> {
    /// The model, whose bands may be numbered from further below neutrality than the user's.
    model: Model,
    wanted: &'a Disentanglement,
    windows: Windows,
    /// All bands that the window may hold.
    bands: Band,
}

/// A mesh with this many points is not made finer to settle a Chern number.
const FINEST_UNASKED: usize = 100 * 100;

/// The subspace that was chosen on one mesh, with the bands that it was chosen from.
struct OnOneMesh {
    in_window: InWindow,
    /// The bands' states, by row, column, band and site.
    eigenstates: Array4<Complex64>,
    chosen: Chosen,
    overlaps: GroupOverlaps,
}

impl<'a> Entangled<'a> {
    pub fn new(model: &'a Model, wanted: &'a Disentanglement, tolerance: f64) -> Result<Self> {
        let windows = wanted.windows()?;
        model.check_geometry()?;
        let orbitals = model.orbitals().len();
        if orbitals == 0 && !wanted.orbitals.is_empty() {
            return Err(Error::Input(
                "a plane-wave model has no orbitals to start from; leave out --orbitals".into(),
            ));
        }
        wanted.orbital_indices(orbitals, "this model")?;
        let mut model = model.clone();
        let bands = match wanted.bands {
            Some(numbers) => Band::new(&model, numbers, tolerance)?,
            None if orbitals > 0 || model.given_bands.is_some() => {
                Band::new(&model, model.natural_bands(), tolerance)?
            }
            None => past_the_window(&mut model, windows, wanted.functions, tolerance)?,
        };
        Ok(Self { model, wanted, windows, bands })
    }

    /// The `bands` that enter the window on a mesh, with their states by row, column, band and site.
    fn in_window(&self, mesh: &Mesh, bands: &Band) -> Result<(InWindow, Array4<Complex64>)> {
        let functions = self.wanted.functions;
        let energies = energies_at_points(bands, mesh, [0.0; 2])?;
        let within = self.windows.bands(mesh, energies.view(), functions)?;
        check_memory(mesh, [within.len(), functions], 16 * within.len() * mesh.orbitals())?;
        let start = bands.indices.start;
        let band = Band { indices: start + within.start..start + within.end, ..bands.clone() };
        let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
        let states = eigenstates(&band, &k1, &k2)?.states;

        let orbitals = self.wanted.orbital_indices(mesh.orbitals(), "this model")?;
        let projections = || {
            MatrixList::of_shape(mesh.points(), [within.len(), functions], &|point, trial, _| {
                let [i, j] = mesh.site(point);
                for (entry, (n, band)) in trial.iter_mut().zip(ndarray::indices([functions, within.len()])) {
                    *entry = states[[i, j, band, orbitals[n]]].conj();
                }
            })
        };
        let in_window = InWindow {
            overlaps: GroupOverlaps::of_states(mesh, &states),
            energies: energies.slice(s![.., within.clone()]).as_standard_layout().into_owned(),
            first: band.numbers()[0],
            trial: (!orbitals.is_empty()).then(projections),
        };
        Ok((in_window, states))
    }
}

/// The bands of an endless spectrum, up to one that is past the window everywhere. If the window reaches below band 1, the `model` is
/// numbered from further down.
fn past_the_window(model: &mut Model, windows: Windows, functions: usize, tolerance: f64) -> Result<Band> {
    let mut count = functions.saturating_add(1);
    let mut added = 0;
    loop {
        let bands = Band::new(model, [1, count], tolerance)?;
        let outline = bands.outline();
        let direction = outline.scale.direction;
        let [near_end, far_end] = if direction > 0.0 { [0, 1] } else { [1, 0] }.map(|end| windows.outer[end]);
        if far_end.is_infinite() || (outline.levels.unnumbered > 0 && near_end.is_infinite()) {
            return Err(Error::Input(
                "a plane-wave model has no last band; give a --window with both ends, or some bands with --band".into(),
            ));
        }
        let survey = Mesh::of_sites(outline, outline.survey)?;
        let all = Band { indices: 0..bands.indices.end, ..bands.clone() };
        let energies = energies_at_points(&all, &survey, [0.0; 2])?;
        if outline.levels.unnumbered > 0 && energies.column(0).iter().any(|&energy| energy >= near_end) {
            let more = 1 + added / 2;
            (*model, added, count) = (model.numbered_from_lower(more), added + more, count + more);
            continue;
        }
        // One more band is kept, since the band may dip between the survey's points.
        if energies.column(energies.ncols() - 2).iter().all(|&energy| direction * (energy - far_end) > 0.0) {
            model.warnings.extend((added > 0).then(|| {
                format!("the window reaches below the model's band 1, so this result counts from further down: that band is number {} here", added + 1)
            }));
            return Ok(bands);
        }
        count += count.div_ceil(2);
    }
}

/// The subspace's states, from those of the `bands`. Both are by row, column, band and site.
fn states_of(chosen: &Chosen, bands: &Array4<Complex64>) -> Array4<Complex64> {
    let (rows, columns, _, sites) = bands.dim();
    let functions = chosen.frames.columns;
    let states = MatrixList::of_shape(rows * columns, [sites, functions], &|point, states, _| {
        let own = flat(bands.slice(s![point / columns, point % columns, .., ..]));
        product(states, own, chosen.frames.at(point), sites);
    });
    Array4::from_shape_vec([rows, columns, functions, sites], states.entries)
        .expect("each point has its matrix")
}

impl Subspace for Entangled<'_> {
    fn subject(&self) -> Subject {
        Subject::of_model(&self.model)
    }

    fn shape(&self) -> Shape {
        let functions = self.wanted.functions.min(self.bands.indices.len());
        Shape { bands: self.bands.numbers(), functions, is_group: true, has_states: true }
    }

    fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        Mesh::of_sites(self.bands.outline(), size)
    }

    fn states(&self, mesh: &Mesh, means: Means) -> Result<States<'_>> {
        let bands = self.bands.solved_by(means.eigensolver);
        let on = |mesh: &Mesh| -> Result<_> {
            let (in_window, eigenstates) = self.in_window(mesh, &bands)?;
            let (chosen, overlaps) = in_window.choose(self.wanted, means.effort)?;
            Ok(OnOneMesh { in_window, eigenstates, chosen, overlaps })
        };
        let mut found = on(mesh)?;
        // A coarse mesh can hide a knot of the subspace in one face, and then prefers another Chern number.
        let mut size = mesh.size;
        while !found.chosen.is_settled && self.wanted.chern.is_none() && size[0] * size[1] < FINEST_UNASKED {
            size = size.map(|side| 2 * side);
            let finer = match on(&Mesh { origin: mesh.origin, ..self.mesh(size)? }) {
                Ok(finer) if !finer.chosen.is_settled => continue,
                // The windows may not hold on a finer mesh, or that may not fit in memory.
                Err(fault) if fault.exit_status() > 1 => break,
                other => other?,
            };
            if finer.chosen.chern == found.chosen.chern {
                found.chosen.is_settled = true;
            } else {
                found = finer;
                let ([rows, columns], [finer_rows, finer_columns]) = (mesh.size, size);
                found.chosen.warnings.push(format!(
                    "the {rows} x {columns} mesh is too coarse for the subspace's Chern number, so these results are on one of {finer_rows} x \
                     {finer_columns}; --chern keeps the mesh"
                ));
            }
        }
        let OnOneMesh { in_window, eigenstates, chosen, overlaps } = found;
        let (mut chosen, overlaps) =
            in_window.by_time_reversal((chosen, overlaps), self.wanted, means.effort)?;
        let coefficients = states_of(&chosen, &eigenstates);
        chosen.summary.position_error =
            self.model.position_error(self.wanted.functions, chosen.summary.invariant_spread);
        Ok(States::Group(GroupStates {
            spectrum: Some(spectrum(&bands, chosen.levels().view(), &coefficients)),
            coefficients: Some(coefficients),
            ..GroupStates::of_choice((chosen, overlaps))?
        }))
    }

    fn facts(&self) -> Result<Facts<'_>> {
        Ok(Facts { bands: Some(&self.bands), ..Facts::default() })
    }
}
