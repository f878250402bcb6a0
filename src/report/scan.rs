//! The summary and the files of `scan`.

use std::fmt;

use super::figures::view::View;
use super::staging::Staging;
use super::text::{band_heading, digits, digits_with, footer, k_point, line, position_error, significant};
use super::{Report, figures, sealed};
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::plot::Figure;
use crate::study::provenance::Origin;
use crate::study::scan::{ScanResult, position};
use crate::vector::short;

impl Report for ScanResult {
    fn check(&self) -> Result<()> {
        self.continuum.check()
    }
}

impl sealed::Contents for ScanResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn continuum_mut(&mut self) -> Option<(&mut ContinuumResult, &mut Vec<String>)> {
        Some((&mut self.continuum, &mut self.provenance.warnings))
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let tables = [&self.modified_variance, &self.spread, &self.finite_spread];
        let columns = ["i", "j", "k1", "k2", "kx", "ky", "modified_variance", "spread", "finite_spread"];
        for (name, table) in columns[6..].iter().zip(tables) {
            staging.array(&format!("{name}.npy"), table.view())?;
        }
        let zone = self.provenance.model.lattice().reciprocal();
        let row = |index| {
            (
                index,
                position(self.grid, index),
                zone.cartesian(position(self.grid, index)),
                tables.map(|table| table[index]),
            )
        };
        staging.table("scan.csv", &columns, ndarray::indices(self.grid).into_iter().map(row))
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![figures::zone::scan(View::first_zone(self.provenance.model.lattice()), self)])
    }
}

impl fmt::Display for ScanResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lattice = self.provenance.model.lattice();
        let [rows, columns] = self.options.mesh;
        band_heading(f, &self.provenance, self.bands, self.chern)?;
        position_error(f, self.continuum.position_error)?;
        for (index, &vortex) in self.continuum.vortices.iter().enumerate() {
            line(f, if index == 0 { "optimal vortex" } else { "fixed vortex" }, k_point(lattice, vortex, 7))?;
        }
        writeln!(
            f,
            "\n{} x {} positions, on {} faces of the {rows} x {columns} mesh",
            self.grid[0], self.grid[1], self.faces
        )?;
        line(f, "best position", k_point(lattice, self.best.vortex, 4))?;
        let least = significant(
            self.best.modified_variance,
            0.1 * lattice.area(),
            digits_with(
                digits(self.provenance.backend.precision),
                self.best.modified_variance,
                self.continuum.position_error,
            ),
        );
        line(
            f,
            "modified variance",
            format_args!("{least} there (cutoff {})", short(self.options.cutoff.unwrap_or_default(), 7)),
        )?;
        line(f, "worst position", format_args!("has {} more", significant(self.deviation.range, 0.0, 4)))?;
        writeln!(f, "\nThe measured map less the predicted one is constant to within")?;
        writeln!(
            f,
            "  {:.1e} with the prediction at the faces' centres, where the vortex is",
            self.deviation.at_faces
        )?;
        writeln!(f, "  {:.1e} with the prediction at the grid's points", self.deviation.at_points)?;
        write!(f, "\nPositions are reduced. {}", footer(&self.provenance))
    }
}
