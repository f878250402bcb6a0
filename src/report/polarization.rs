//! The summary and the files of `polarization`.

use std::fmt;

use super::figures::curves::{self, Swept};
use super::staging::Staging;
use super::text::{band_heading, digits_within, footer, significant};
use super::{Report, sealed};
use crate::error::Result;
use crate::plot::{Figure, plain};
use crate::study::polarization::PolarizationResult;
use crate::study::provenance::Origin;
use crate::vector::{Cartesian, short};

/// The most points in the summary. The files have all.
const MOST_ROWS: usize = 25;

impl Report for PolarizationResult {
    fn check(&self) -> Result<()> {
        self.check_convergence()
    }

    fn settle_for(&mut self, enough: f64) {
        self.accept(enough);
    }
}

impl sealed::Contents for PolarizationResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let columns = [
            "value",
            "polarization_x",
            "polarization_y",
            "current_x",
            "current_y",
            "centre_term_x",
            "centre_term_y",
            "vortex_term_x",
            "vortex_term_y",
            "gap",
            "ribbon",
            "ribbon_bulk",
        ];
        let vectors =
            self.points.iter().map(|p| (p.value, [p.polarization, p.current, p.centre_term, p.vortex_term]));
        let extras = self.points.iter().map(|point| [point.gap, point.ribbon, point.ribbon_bulk]);
        staging.table("polarization.csv", &columns, vectors.zip(extras))?;
        let changes: Vec<[f64; 3]> =
            self.points.iter().map(|p| [p.value, p.polarization.0[0], p.polarization.0[1]]).collect();
        staging.array("polarization.npy", ndarray::aview2(&changes))
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let lattice = self.provenance.model.lattice();
        let swept =
            Swept { lattice, parameter: &self.parameter, last_band: self.bands[1], points: &self.points };
        Ok(vec![curves::polarization(&swept), curves::terms(&swept)])
    }
}

impl fmt::Display for PolarizationResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let scale = 1.0 / self.provenance.model.lattice().area().sqrt();
        let digits = digits_within(self.error).min(8);
        let number = |value: f64| format!("{:>12}", significant(value, scale, digits));
        let vector = |Cartesian([x, y]): Cartesian| number(x) + &number(y);
        band_heading(f, &self.provenance, self.bands, self.chern)?;
        writeln!(f, "\nChange of polarization (x, y), in units of −e")?;
        write!(
            f,
            "{:>11}{:>11}{:>24}{:>24}{:>24}",
            plain(&self.parameter),
            "gap",
            "centre's term",
            "vortices' term",
            "their sum"
        )?;
        writeln!(f, "{}", if self.options.ribbon.is_some() { "      ribbon        bulk" } else { "" })?;
        let stride = self.points.len().div_ceil(MOST_ROWS);
        for (_, point) in
            self.points.iter().enumerate().filter(|(n, _)| n % stride == 0 || n + 1 == self.points.len())
        {
            write!(
                f,
                "{:>11}{:>11}",
                short(point.value, 6),
                point.gap.map_or("none".into(), |gap| significant(gap, 0.0, 5))
            )?;
            write!(
                f,
                "{}{}{}",
                vector(point.centre_term),
                vector(point.vortex_term),
                vector(point.polarization)
            )?;
            writeln!(
                f,
                "{}",
                point.ribbon.into_iter().chain(point.ribbon_bulk).map(number).collect::<String>()
            )?;
        }
        writeln!(
            f,
            "\nThe integrated current agrees with the sum to {:.0e} cells.",
            self.disagreement.max(1e-16)
        )?;
        if self.options.ribbon.is_some() {
            let bands =
                if self.bands[1] == 1 { "band 1".into() } else { format!("bands 1 to {}", self.bands[1]) };
            writeln!(f, "The ribbon fills {bands}, and so does the bulk beside it. Both are along a1.")?;
        }
        if let Some(reason) = &self.stopped {
            writeln!(f, "The sweep STOPPED {}", plain(reason))?;
        }
        write!(f, "{}", footer(&self.provenance))
    }
}
