//! The summary and the files of `converge`.

use std::fmt;

use super::staging::Staging;
use super::text::{
    FUNCTION_DIGITS, TOTAL_DIGITS, band_heading, digits, digits_with, digits_within, footer, k_point, line,
    position_error, refined, significant,
};
use super::{Report, figures, sealed};
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::plot::Figure;
use crate::study::converge::Extrapolation;
use crate::study::on_mesh::summary::MeshSummary;
use crate::study::provenance::Origin;
use crate::vector::short;

impl Report for Extrapolation {
    fn check(&self) -> Result<()> {
        self.continuum.check()
    }
}

impl sealed::Contents for Extrapolation {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn continuum_mut(&mut self) -> Option<(&mut ContinuumResult, &mut Vec<String>)> {
        Some((&mut self.continuum, &mut self.provenance.warnings))
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let own = if self.meshes[0].is_of_group() { &["smooth_spread"][..] } else { &["centre1", "centre2"] };
        let header = [&["n1", "n2", "modified_variance", "spread", "invariant_spread"], own].concat();
        let row = |mesh: &MeshSummary| {
            let [n1, n2] = mesh.size.map(|side| side as f64);
            let own = mesh.centre.map_or(vec![mesh.smooth_spread.unwrap_or(0.0)], |centre| centre.0.into());
            [n1, n2, mesh.modified_variance.unwrap_or(0.0), mesh.spread, mesh.invariant_spread]
                .into_iter()
                .chain(own)
                .collect()
        };
        staging.numbers("converge", &header, self.meshes.iter().map(row).collect())?;
        staging.numbers(
            "tail",
            &["radius", "weight"],
            self.tail.iter().map(|ring| vec![ring.radius, ring.weight]).collect(),
        )
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![
            figures::curves::convergence(&self.meshes, &self.limit, self.theory.log_slope),
            figures::curves::tail(self.provenance.model.lattice(), self.chern, &self.tail),
        ])
    }
}

impl fmt::Display for Extrapolation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lattice = self.provenance.model.lattice();
        let Self { continuum, limit, .. } = self;
        let is_group = self.meshes[0].is_of_group();
        let most_digits = digits_with(
            digits(self.provenance.backend.precision),
            limit.modified_variance,
            continuum.position_error,
        );
        let digits = if is_group { most_digits.min(FUNCTION_DIGITS) } else { most_digits };
        let spread = |value: f64, digits: usize| significant(value, 0.1 * lattice.area(), digits);
        band_heading(f, &self.provenance, self.bands, self.chern)?;
        let metric = continuum.quantum_metric;
        line(f, "quantum metric", refined(metric, lattice.area(), metric, continuum.shown_error()))?;
        position_error(f, continuum.position_error)?;
        for &vortex in continuum.vortices.iter().filter(|_| !is_group) {
            line(f, "vortex", k_point(lattice, vortex, 7))?;
        }

        let mut row = |size: &str, smooth: &str, total: &str, variance: &str| {
            let smooth = if is_group { format!("{smooth:>16}") } else { String::new() };
            write!(f, "\n{size:>15}{smooth}{total:>16}{variance:>20}")
        };
        row("mesh", "smooth spread", if is_group { "total spread" } else { "spread" }, "modified variance")?;
        for mesh in &self.meshes {
            let size = format!("{} x {}", mesh.size[0], mesh.size[1]);
            let smooth = spread(
                mesh.smooth_spread.unwrap_or(0.0),
                digits_with(TOTAL_DIGITS, mesh.spread, continuum.position_error),
            );
            row(
                &size,
                &smooth,
                &spread(mesh.spread, digits),
                &spread(mesh.modified_variance.unwrap_or(0.0), digits),
            )?;
        }

        let within = |value: f64, error: f64| {
            let digits = digits_within(error / value.max(0.1 * lattice.area())) + 1;
            format!("{} ± {error:.0e}", spread(value, digits.min(most_digits)))
        };
        writeln!(f, "\n\nInfinite mesh")?;
        if let Some((smooth, error)) = limit.smooth_spread.zip(limit.smooth_spread_error) {
            line(f, "smooth spread", within(smooth, error))?;
        }
        let variance = within(limit.modified_variance, limit.error);
        line(
            f,
            "modified variance",
            format_args!("{variance} (cutoff {})", short(self.options.cutoff.unwrap_or_default(), 7)),
        )?;
        let [slope, theory] =
            [self.log_slope, self.theory.log_slope].map(|slope| spread(slope, if is_group { 4 } else { 5 }));
        line(f, "spread per ln N", format_args!("{slope} (theory {theory})"))?;
        match (self.tail_exponent.zip(self.tail_ratio), self.decay_length) {
            (Some((exponent, ratio)), _) => {
                line(f, "tail's exponent", format_args!("{exponent:.3} (theory -2)"))?;
                line(f, "tail's weight", format_args!("{ratio:.3} of theory's"))?;
            }
            (None, Some(length)) => line(f, "decay length", significant(length, 0.0, 3))?,
            (None, None) => line(f, "tail", "too short to fit")?,
        }
        write!(f, "\n{}", footer(&self.provenance))
    }
}
