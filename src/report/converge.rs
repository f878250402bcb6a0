//! The summary and the files of `converge`.

use std::fmt;

use super::staging::Staging;
use super::text::{band_heading, digits, digits_within, footer, k_point, line, significant};
use super::{Report, figures, sealed};
use crate::error::Result;
use crate::plot::Figure;
use crate::study::converge::ConvergeResult;
use crate::study::provenance::Origin;

impl Report for ConvergeResult {
    fn check(&self) -> Result<()> {
        self.continuum.check()
    }
}

impl sealed::Contents for ConvergeResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let meshes = self.meshes.iter().map(|mesh| {
            let [n1, n2] = mesh.size.map(|side| side as f64);
            let [r1, r2] = mesh.centre.0;
            [n1, n2, mesh.modified_variance, mesh.spread, mesh.invariant_spread, r1, r2]
        });
        staging.numbers(
            "converge",
            ["n1", "n2", "modified_variance", "spread", "invariant_spread", "centre1", "centre2"],
            meshes,
        )?;
        staging.numbers("tail", ["radius", "weight"], self.tail.iter().map(|ring| [ring.radius, ring.weight]))
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![
            figures::curves::convergence(self),
            figures::curves::tail(self.provenance.model.lattice(), self.chern, &self.tail),
        ])
    }
}

impl fmt::Display for ConvergeResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lattice = self.provenance.model.lattice();
        let digits = digits(self.provenance.backend.precision);
        let spread = |value: f64, digits: usize| significant(value, 0.1 * lattice.area(), digits);
        band_heading(f, &self.provenance, [self.band; 2], self.chern)?;
        self.continuum
            .vortices
            .iter()
            .try_for_each(|&vortex| line(f, "vortex", k_point(lattice, vortex, 7)))?;
        writeln!(f, "\n{:>15}{:>16}{:>20}", "mesh", "spread", "modified variance")?;
        for mesh in &self.meshes {
            let size = format!("{} x {}", mesh.size[0], mesh.size[1]);
            writeln!(
                f,
                "{size:>15}{:>16}{:>20}",
                spread(mesh.spread, digits),
                spread(mesh.modified_variance, digits)
            )?;
        }

        let limit = self.limit.modified_variance;
        let error = self.limit.error;
        let limit = spread(limit, (digits_within(error / limit) + 1).min(digits));
        writeln!(f, "\nInfinite mesh")?;
        line(f, "modified variance", format_args!("{limit} ± {error:.0e} (cutoff {})", self.options.cutoff))?;
        line(
            f,
            "spread per ln N",
            format_args!("{} (theory {})", spread(self.log_slope, 5), spread(self.theory.log_slope, 5)),
        )?;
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
