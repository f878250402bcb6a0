//! The files and the figures of `wannier`.

mod summary;

use ndarray::{Array4, Axis, CowArray, Ix3};
use num_complex::Complex64;

use super::continuum::{maps, write_maps};
use super::staging::Staging;
use super::text::cell_text;
use super::{Report, figures, sealed};
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::model::Model;
use crate::observables::function::WannierFunction;
use crate::plot::{Figure, Panel, plain};
use crate::study::provenance::Origin;
use crate::study::wannier::Localization;
use crate::subspace::entangled::choice::SubspaceSummary;
use crate::vector::Reduced;

/// `density.csv` reaches this many cells from the home cell.
const CORE: i32 = 16;
/// The size of the largest array of Wannier functions that is written unasked.
const MOST_MEGABYTES: f64 = 64.0;

impl Report for Localization {
    fn warnings_of_files(&self) -> Vec<String> {
        let is_inexact = self.chern != 0 && self.functions.len() > 1;
        let model = is_inexact.then(|| self.lattice_model().ok()).flatten();
        let left_out = self.megabytes_left_out().map(|size| {
            let names = match self.wannier_functions[0].field() {
                Some(_) => "wannier.npy, states.npy and field.npy",
                None => "wannier.npy and states.npy",
            };
            format!("{names} are not written, since each would take {size:.0} MB; --all-arrays writes them")
        });
        model.into_iter().flat_map(|model| model.warnings).chain(left_out).collect()
    }

    fn check(&self) -> Result<()> {
        self.subspace.iter().try_for_each(SubspaceSummary::check)?;
        self.mesh.check().and(self.continuum.as_ref().map_or(Ok(()), ContinuumResult::check))
    }
}

impl sealed::Contents for Localization {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn continuum_mut(&mut self) -> Option<(&mut ContinuumResult, &mut Vec<String>)> {
        Some((self.continuum.as_mut()?, &mut self.provenance.warnings))
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let bands = self.disentangled.as_ref().map(|disentangled| {
            figures::bands::interpolated(&self.lattice_model()?, disentangled, self.hamiltonian.as_ref())
        });
        Ok(bands.transpose()?.into_iter().chain(self.function_figures()?).collect())
    }

    fn overview(&self) -> Result<Vec<Panel>> {
        let Some(subspace) = &self.disentangled else { return Ok(Vec::new()) };
        let bands =
            figures::bands::interpolated(&self.lattice_model()?, subspace, self.hamiltonian.as_ref())?;
        let functions = match self.provenance.model.model() {
            Some(model) => {
                figures::lattice::overview(model, &self.wannier_functions, &self.functions, self.chern)
            }
            None => {
                figures::lattice::centres(
                    self.provenance.model.lattice(),
                    &self.functions,
                    &self.mesh.vortices,
                )
                .panels
            }
        };
        Ok(bands.panels.into_iter().chain(functions).collect())
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let components = self.provenance.model.model().map_or(&[][..], Model::components);
        let weights: Vec<String> =
            components.iter().map(|own| format!("weight_{}", plain(&own.name))).collect();
        let mut columns =
            vec!["function", "centre1", "centre2", "spread", "modified_variance", "vortex_share", "rotation"];
        columns.extend(weights.iter().map(String::as_str));
        staging.table("functions.csv", &columns, (1..).zip(&self.functions))?;
        if let Some(continuum) = self.continuum_of_one_band() {
            write_maps(staging, continuum)?;
        }
        if self.continuum_of_one_band().is_some()
            || !self.wannier_functions.is_empty()
            || self.subspace.is_some()
        {
            self.write_lattice_model(staging)?;
        }
        if let Some(interactions) = &self.interactions {
            let columns =
                ["r1", "r2", "on_site_direct", "on_site_exchange", "coulomb_direct", "coulomb_exchange"];
            staging.table("interactions.csv", &columns, &interactions.terms)?;
        }
        self.write_functions(staging)?;
        self.write_gauge(staging)
    }
}

impl Localization {
    fn function_figures(&self) -> Result<Vec<Figure>> {
        let lattice = self.provenance.model.lattice();
        let Some(model) = self.provenance.model.model() else {
            return Ok(vec![match &self.curvature {
                Some(curvature) => {
                    figures::zone::landscape(lattice, &self.mesh, curvature, self.spreads.as_ref())?
                }
                None => figures::lattice::centres(lattice, &self.functions, &self.mesh.vortices),
            }]);
        };
        let mut figures = Vec::new();
        for (number, (function, summary)) in (1..).zip(self.wannier_functions.iter().zip(&self.functions)) {
            let mut figure = figures::lattice::density(model, function, summary, self.chern);
            if self.mesh.is_of_group() {
                figure.name = format!("function_{number}");
                figure.caption = format!("Function {number}. {}", figure.caption);
            }
            figures.push(figure);
            if let Some(figure) = figures::lattice::components(model, function, summary) {
                let name = if self.mesh.is_of_group() { format!("components_{number}") } else { figure.name };
                figures.push(Figure { name, ..figure });
            }
        }
        figures
            .extend(self.continuum_of_one_band().into_iter().flat_map(|continuum| maps(lattice, continuum)));
        Ok(figures)
    }

    /// The continuum results, if they are of a single band. A group's maps are those of no one function.
    fn continuum_of_one_band(&self) -> Option<&ContinuumResult> {
        self.continuum.as_ref().filter(|_| !self.mesh.is_of_group())
    }

    /// Writes the lattice model as the files of a Wannier90 run, which hold its cell and its centres too.
    fn write_lattice_model(&self, staging: &mut Staging) -> Result<()> {
        let model = self.lattice_model()?;
        let is_taken = self.seed.as_ref().is_some_and(|seed| seed.name.eq_ignore_ascii_case("band"));
        let stem = if is_taken { "band_model" } else { "band" };
        staging.wannier90_folder(stem, &model)
    }

    /// The size of each array of the functions, if they are too large to be written unasked.
    fn megabytes_left_out(&self) -> Option<f64> {
        let entries: usize = self.wannier_functions.iter().map(|function| function.amplitudes().len()).sum();
        Some(16e-6 * entries as f64).filter(|&size| size > MOST_MEGABYTES && !self.options.all_arrays)
    }

    fn write_functions(&self, staging: &mut Staging) -> Result<()> {
        let functions = &self.wannier_functions;
        let Some((first, model)) = functions.first().zip(self.provenance.model.model()) else {
            return Ok(());
        };
        if first.field().is_none() && !self.mesh.is_of_group() {
            write_density(staging, model, first)?;
        }
        if self.megabytes_left_out().is_some() {
            return Ok(());
        }
        self.write_each(staging, "wannier.npy", &|function| function.amplitudes().into())?;
        self.write_each(staging, "states.npy", &|function| function.states().into())?;
        let Some(field) = first.field() else { return Ok(()) };
        let values = |function: &WannierFunction| function.field().map(|own| own.values());
        self.write_each(staging, "field.npy", &|function| values(function).unwrap_or_default().into())?;
        staging.array("field_coordinates.npy", field.coordinates().view())
    }

    /// Writes an array for each function. A group's arrays are stacked along a last axis.
    fn write_each(
        &self,
        staging: &mut Staging,
        name: &str,
        array: &dyn Fn(&WannierFunction) -> CowArray<Complex64, Ix3>,
    ) -> Result<()> {
        let functions = &self.wannier_functions;
        let first = array(&functions[0]);
        if !self.mesh.is_of_group() {
            return staging.array(name, first.view());
        }
        let (rows, columns, layers) = first.dim();
        drop(first);
        let mut all = Array4::<Complex64>::zeros([rows, columns, layers, functions.len()]);
        all.axis_iter_mut(Axis(3))
            .zip(functions)
            .for_each(|(mut own, function)| own.assign(&array(function)));
        staging.array(name, all.view())
    }

    fn write_gauge(&self, staging: &mut Staging) -> Result<()> {
        let Some(gauge) = &self.gauge else { return Ok(()) };
        for (name, values) in [("curvature.npy", &self.curvature), ("spread.npy", &self.spreads)] {
            values.iter().try_for_each(|values| staging.array(name, values.view()))?;
        }
        match self.phases() {
            Some(phases) => staging.array("phases.npy", phases.view())?,
            None => staging.array("gauge.npy", gauge.view())?,
        }
        let Some((restart, seed)) = self.restart.as_ref().zip(self.seed.as_ref()) else { return Ok(()) };
        staging.seed_files(&seed.name, &seed.files, restart.files(gauge))
    }
}

fn write_density(staging: &mut Staging, model: &Model, function: &WannierFunction) -> Result<()> {
    let amplitudes = function.amplitudes();
    let first = function.first_cell();
    let cells = (-CORE..=CORE).flat_map(|r1| (-CORE..=CORE).map(move |r2| [r1, r2]));
    let sites =
        cells.flat_map(|cell| model.orbitals().iter().enumerate().map(move |orbital| (cell, orbital)));
    let rows = sites.filter_map(|(cell, (index, orbital))| {
        let [i, j] = [0, 1].map(|axis| usize::try_from(cell[axis] - first[axis]).ok());
        let w = amplitudes.get([i?, j?, index])?;
        let r = model.lattice().cartesian(Reduced::of_cell(cell) + orbital.position);
        Some((cell, index + 1, cell_text(&orbital.name), r.0, w.norm_sqr(), w.re, w.im))
    });
    staging.table("density.csv", &["r1", "r2", "orbital", "name", "x", "y", "density", "re", "im"], rows)
}
