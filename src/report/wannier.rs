//! The summary and the files of `wannier`.

use std::fmt;

use super::continuum::{continuum_summary, maps, write_maps};
use super::staging::Staging;
use super::text::{band_heading, cell_text, digits, footer, line, significant};
use super::{Report, figures, sealed};
use crate::error::Result;
use crate::model::Model;
use crate::observables::function::WannierFunction;
use crate::observables::lattice_model::lattice_model;
use crate::plot::Figure;
use crate::study::provenance::Origin;
use crate::study::wannier::WannierResult;
use crate::vector::{Reduced, short};

/// `density.csv` reaches this many cells from the home cell.
const CORE: i32 = 16;

impl Report for WannierResult {
    fn check(&self) -> Result<()> {
        self.continuum.check()
    }
}

impl sealed::Contents for WannierResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let model = &self.provenance.model;
        let continuum = &self.continuum;
        let density = self.function.as_ref().map(|function| {
            figures::lattice::density(model, function, self.mesh.centre, self.chern.abs().into())
        });
        Ok(density.into_iter().chain(maps(model, continuum)).collect())
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        write_maps(staging, &self.continuum)?;
        let band = lattice_model(&self.provenance.model, self.band, self.continuum.centre)?;
        staging.file("band_hr.dat", |out| out.write_all(band.to_hr().as_bytes()))?;
        if let Some(interactions) = &self.interactions {
            let columns =
                ["r1", "r2", "on_site_direct", "on_site_exchange", "coulomb_direct", "coulomb_exchange"];
            staging.table("interactions.csv", &columns, &interactions.terms)?;
        }
        if let Some(function) = &self.function {
            staging.array("wannier.npy", function.amplitudes())?;
            staging.array("states.npy", function.states().view())?;
            write_density(staging, &self.provenance.model, function)?;
        }
        Ok(())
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

impl fmt::Display for WannierResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let model = &self.provenance.model;
        let mesh = &self.mesh;
        band_heading(f, &self.provenance, [self.band; 2], self.chern)?;
        if let Some(gap) = self.gap {
            line(f, "gap", significant(gap, 0.0, 7))?;
        }
        continuum_summary(f, model, &self.continuum, false)?;

        let digits = digits(self.provenance.backend.precision);
        let spread = |value: f64| significant(value, 0.1 * model.lattice().area(), digits);
        writeln!(f, "\nMesh {} x {}", mesh.size[0], mesh.size[1])?;
        for vortex in &mesh.vortices {
            line(f, "vortex's face", format_args!("{vortex:.7}"))?;
        }
        line(f, "centre", format_args!("{:.*}", digits.min(7), mesh.centre))?;
        line(
            f,
            "spread",
            format_args!("{} (invariant part {})", spread(mesh.spread), spread(mesh.invariant_spread)),
        )?;
        line(
            f,
            "modified variance",
            format_args!("{} (cutoff {})", spread(mesh.modified_variance), mesh.cutoff),
        )?;
        if mesh.iterations > 0 {
            line(f, "relaxation", format_args!("{} steps, residual {:.1e}", mesh.iterations, mesh.residual))?;
        }
        if let Some((screening, own)) =
            self.interactions.as_ref().map(|found| (found.screening, found.terms[0]))
        {
            let [on_site, coulomb] =
                [own.on_site_direct, own.coulomb_direct].map(|value| significant(value, 0.0, digits.min(7)));
            line(
                f,
                "self-interaction",
                format_args!("{on_site} U + {coulomb} e²/4πε (screening {})", short(screening, 7)),
            )?;
        }
        write!(f, "\nPositions are reduced. {}", footer(&self.provenance))
    }
}
