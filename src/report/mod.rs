//! Results as people and programs read them: summaries, JSON, tables, arrays and figures.

mod bench;
mod continuum;
mod converge;
mod devices;
pub mod figures;
mod hartree_fock;
mod html;
mod hubbard;
mod inspect;
mod polarization;
mod scan;
pub mod sealed;
pub mod staging;
pub mod stored;
mod sweep;
mod symmetry;
pub mod text;
mod wannier;

use std::fmt::Display;

use serde::Serialize;

use self::staging::{Staging, UNCONVERGED};
use crate::error::{Error, Result};
use crate::plot::Figure;
use crate::run::directory::{OutputDir, REPORT};

/// What every result can do. Its [`Display`] is the command's short summary.
///
/// Only this crate's results implement it.
pub trait Report: Display + Serialize + sealed::Contents {
    /// The command's JSON document.
    fn to_json(&self) -> String {
        serde_json::to_string_pretty(self)
            .expect("results hold only numbers, strings and maps with string keys")
    }

    /// The warnings that a reader of the numbers should know of.
    fn warnings(&self) -> &[String] {
        self.provenance().map_or(&[], |provenance| &provenance.warnings)
    }

    /// Further warnings, which bear only on the files that [`save`](Self::save) writes.
    fn warnings_of_files(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether everything converged. A result that did not still holds the best values that were found.
    ///
    /// # Errors
    /// [`Error::NotConverged`](crate::Error::NotConverged), which says what did not.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Accepts continuum results that are short of the tolerance, if their error is at most `enough`. The result then has a
    /// warning, and passes [`check`](Self::check) as far as they go.
    fn settle_for(&mut self, enough: f64) {
        if let Some((continuum, warnings)) = self.continuum_mut() {
            warnings.extend(continuum.settle_for(enough));
        }
    }

    /// The panels that say most, as JSON. It serves the Python package, and is no part of the API.
    #[doc(hidden)]
    fn figure_json(&self) -> Result<String> {
        let model = self.provenance().map(|provenance| &provenance.model);
        Ok(figures::as_json(
            self.overview()?,
            model.and_then(|model| model.units()),
            model.map_or("", |model| model.name()),
        ))
    }

    /// Writes `result.json`, `report.html`, and the result's arrays, tables and figures. If writing fails, the
    /// directory keeps what it had.
    ///
    /// # Errors
    /// If a file cannot be written.
    fn save(&self, directory: &OutputDir) -> Result<()> {
        let command = self.provenance().map_or("devices", |provenance| provenance.command);
        let title =
            self.provenance().map_or(String::new(), |provenance| format!(": {}", text::title(provenance)));
        let failure = self.check().err().map(|error| error.to_string());
        let mut staging = Staging::new(directory, command, failure.is_none())?;
        let mut figures = self.figures()?;
        let mark = failure.as_ref().map_or(String::new(), |_| format!("; {UNCONVERGED}"));
        let title = format!("chernier {command}{title}{mark}");
        let units = self.provenance().and_then(|provenance| provenance.model.units());
        figures.iter_mut().for_each(|figure| figures::name_units(figure, units));
        self.write_files(&mut staging)?;
        let mut drawings = Vec::new();
        for figure in &figures {
            let svg = figure.svg(&title).map_err(Error::io(directory.path()))?;
            staging.file(&format!("{}.svg", figure.name), |out| out.write_all(svg.as_bytes()))?;
            staging.table(&format!("{}.plot.csv", figure.name), &Figure::COLUMNS, figure.rows())?;
            // The many panels of a function's components would bury the page, so they have only their own files.
            if !figure.name.starts_with("components") {
                drawings.push((svg, figure.caption.as_str()));
            }
        }
        let warnings = self.warnings().iter().cloned().chain(self.warnings_of_files()).chain(failure);
        let page = html::page(&title, &warnings.collect::<Vec<_>>(), &self.to_string(), &drawings);
        staging.file(REPORT, |out| out.write_all(page.as_bytes()))?;
        staging.commit(&self.to_json())
    }
}
