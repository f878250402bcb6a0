//! The summary and the figures of `paper`.

use std::fmt;

use super::values::PaperResult;
use crate::error::Result;
use crate::plot::{Colour, ColourBar, Figure};
use crate::report::figures::view::{Region, View};
use crate::report::figures::{lattice, zone};
use crate::report::staging::Staging;
use crate::report::text::{footer, k_point};
use crate::report::{Report, sealed};
use crate::study::provenance::Origin;
use crate::study::wannier::Localization;
use crate::vector::{Cartesian, Reduced, short};

impl Report for PaperResult {
    fn check(&self) -> Result<()> {
        self.check_values()
    }
}

impl sealed::Contents for PaperResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        staging.table("paper.csv", &["quantity", "printed", "computed", "tolerance", "agrees"], &self.values)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let model = &self.provenance.model;
        let mut polarization = self.polarization.figures()?.remove(0);
        polarization.caption = format!("At u = 0.5. {}", polarization.caption);
        let figures = [
            ("Figure 1 of the paper. ", zone::fields(self.view(), &self.central)),
            ("Figure 2. ", lattice::bonds(model)),
            ("Figure 3 (a, b). ", self.singular_gauge_figure()),
            ("Figure 3 (c, d). ", self.functions_figure()),
            ("Figure 3 (e, f). ", self.scan_figure()),
            ("Figure 4. ", polarization),
            ("Not in the paper. ", self.converge.figures()?.remove(0)),
        ];
        Ok(figures
            .map(|(label, figure)| Figure { caption: label.to_owned() + &figure.caption, ..figure })
            .into())
    }
}

impl PaperResult {
    fn view(&self) -> View<'_> {
        View { lattice: self.provenance.model.lattice(), region: Region::Cell }
    }

    fn singular_gauge_figure(&self) -> Figure {
        let view = self.view();
        let sizes = &self.moved_connection;
        let phases = self.singular_gauge.map(|factor| Cartesian([factor.re, factor.im]));
        Figure {
            name: "singular_gauge".into(),
            caption: "The singular gauge transformation that moves the vortex from (π, 3π/2) to (π, π/2), and the Berry connection after it.".into(),
            panels: vec![
                view.panel("exp(iθs) at N = 29", [view.directions(&phases, Reduced::default(), 1, Colour::BLUE)], &[]),
                view.map("After the move, at N = 87", zone::capped("|A| (length)", sizes), sizes, 0.5, &[Reduced([0.5, 0.25])]),
            ],
        }
    }

    fn functions_figure(&self) -> Figure {
        let panel = |(title, result): (&str, &Localization)| {
            let title = format!("{title}: {:.4}", result.mesh.modified_variance?);
            Some(lattice::core(
                &title,
                &self.provenance.model,
                result.wannier_functions.first()?,
                result.mesh.centre?,
            ))
        };
        Figure {
            name: "functions".into(),
            caption:
                "The optimal Wannier function and a poor one, each with its modified variance at N = 87."
                    .into(),
            panels: [("Optimal vortex", &self.optimal), ("Vortex at (π/4, π/4)", &self.poor)]
                .into_iter()
                .filter_map(panel)
                .collect(),
        }
    }

    fn scan_figure(&self) -> Figure {
        let lattice = self.provenance.model.lattice();
        let continuum = &self.scan.continuum;
        let mut figure = zone::scan(self.view(), &self.scan);
        let potential = continuum.potential([87; 2]) * (-lattice.area() / std::f64::consts::PI);
        figure.panels.truncate(1);
        figure.panels.insert(
            0,
            self.view().map(
                "Predicted by electrostatics",
                ColourBar::signed("−4πφs/V (length²)"),
                &potential,
                0.0,
                &continuum.vortices,
            ),
        );
        figure
    }
}

impl fmt::Display for PaperResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "Gunawardana, Turner and Barnett, Phys. Rev. Research 6, 023046 (2024)\n")?;
        writeln!(f, "  {:<46}{:>8}{:>11}", "", "printed", "computed")?;
        for value in &self.values {
            let verdict = if value.agrees { "agrees" } else { "DISAGREES" };
            writeln!(
                f,
                "  {:<46}{:>8}{:>11}  {verdict}",
                value.quantity,
                value.printed,
                short(value.computed, 5)
            )?;
        }
        let limit = self.converge.limit;
        let printed = self.optimal.mesh.modified_variance.unwrap_or_default();
        writeln!(f, "\nNot in the paper")?;
        for &vortex in &self.scan.continuum.vortices {
            writeln!(
                f,
                "  The optimal vortex is at {}.",
                k_point(self.provenance.model.lattice(), vortex, 7)
            )?;
        }
        writeln!(
            f,
            "  The scan of 441 positions follows the potential to {:.1e}, over a range of {:.2}.",
            self.scan.deviation.at_faces, self.scan.deviation.range
        )?;
        writeln!(
            f,
            "  On an infinite mesh the modified variance is {:.5} ± {:.0e}, so the value at N = 87 is {:.0}% below it.",
            limit.modified_variance,
            limit.error,
            100.0 * (1.0 - printed / limit.modified_variance)
        )?;
        write!(f, "\n{}", footer(&self.provenance))
    }
}
