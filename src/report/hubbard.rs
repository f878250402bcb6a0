//! The summary and the files of `hubbard`.

use std::f64::consts::PI;
use std::fmt;

use ndarray::{Array1, Array2};

use super::continuum::gap_and_width;
use super::staging::Staging;
use super::text::{band_heading, footer, k_point, line, significant};
use super::{Report, figures, sealed};
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::model::Units;
use crate::model::subject::Described;
use crate::numerics::largest::largest;
use crate::observables::hubbard::integral::{Channel, Integral};
use crate::observables::hubbard::shells::Shell;
use crate::plot::{Figure, plain};
use crate::study::hubbard::HubbardResult;
use crate::study::provenance::Origin;
use crate::vector::short;

/// The most shells in the summary. The files have all.
const MOST_ROWS: usize = 30;

impl Report for HubbardResult {
    fn check(&self) -> Result<()> {
        self.localization.check()
    }
}

impl sealed::Contents for HubbardResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.localization.provenance)
    }

    fn continuum_mut(&mut self) -> Option<(&mut ContinuumResult, &mut Vec<String>)> {
        self.localization.continuum_mut()
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![figures::hubbard::bands(self)?, figures::hubbard::terms(self)])
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        staging.signed_file("band.toml", &self.hoppings.to_toml())?;
        staging.wannier90_folder("band", &self.hoppings)?;
        let columns = [
            "a",
            "b",
            "r1",
            "r2",
            "count",
            "distance",
            "hopping",
            "phase",
            "density",
            "exchange",
            "pair_hopping",
            "assisted_hopping",
        ];
        staging.table("shells.csv", &columns, &self.shells)?;
        let columns =
            ["a", "b", "c", "d", "b1", "b2", "c1", "c2", "d1", "d2", "copies", "re", "im", "channel"];
        let rows =
            self.integrals.iter().map(|own| (indices(own, 1), own.value.re, own.value.im, own.channel));
        staging.table("integrals.csv", &columns, rows)?;
        staging.array(
            "integrals.npy",
            self.integrals.iter().map(|own| own.value).collect::<Array1<_>>().view(),
        )?;
        let table: Vec<_> = self.integrals.iter().map(|own| indices(own, 0)).collect();
        staging.array("integral_indices.npy", Array2::from(table).view())
    }
}

/// An integral's indices: the functions, counted from `first`, the cells of b, c and d, and the copies.
fn indices(
    &Integral { functions, cells: [_, [b1, b2], [c1, c2], [d1, d2]], copies, .. }: &Integral,
    first: i32,
) -> [i32; 11] {
    let [a, b, c, d] = functions.map(|function| function as i32 + first);
    [a, b, c, d, b1, b2, c1, c2, d1, d2, copies.into()]
}

impl fmt::Display for HubbardResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let own = &self.localization;
        let lattice = own.provenance.model.lattice();
        band_heading(f, &own.provenance, own.bands, own.chern_text())?;
        own.bandwidth.map_or(Ok(()), |bandwidth| gap_and_width(f, own.gap, bandwidth))?;
        let verdict = if self.check().is_ok() { "" } else { ", NOT CONVERGED" };
        line(f, "mesh", format_args!("{} x {}{verdict}", own.mesh.size[0], own.mesh.size[1]))?;
        own.mesh.vortices.iter().try_for_each(|&vortex| line(f, "vortex", k_point(lattice, vortex, 5)))?;
        for (number, function) in (1..).zip(&own.functions) {
            line(
                f,
                &format!("function {number}"),
                format_args!("at {:.4}, spread {}", function.centre, significant(function.spread, 0.0, 5)),
            )?;
        }

        let units = own.provenance.model.units();
        let in_mev = units.and_then(Units::electronvolts).map(|unit| 1e3 * unit);
        let is_in_energy = self.potential.is_in_energy();
        let factors = [in_mev.unwrap_or(1.0), in_mev.filter(|_| is_in_energy).unwrap_or(1.0)];
        let energy = units.map(|units| if in_mev.is_some() { "meV".into() } else { plain(&units.energy) });
        let length = units.map(|units| plain(&units.length));
        let interactions = if is_in_energy {
            energy.clone()
        } else {
            Some(format!("e²/4πε per {}", length.as_deref().unwrap_or("unit of length")))
        };
        let named = [("distances", length), ("hoppings", energy), ("interactions", interactions)];
        let named: Vec<String> =
            named.into_iter().filter_map(|(what, unit)| Some(format!(", {what} in {}", unit?))).collect();
        writeln!(f, "\nShells{}", named.concat())?;
        self.table(f, factors)?;
        self.truncation(f, factors)?;
        write!(f, "\nt = <a|H|b>, with b in the cell R. {}", footer(&own.provenance))
    }
}

impl HubbardResult {
    /// Writes the table of shells. Hoppings and interactions are each multiplied by one of the `factors`.
    fn table(&self, f: &mut fmt::Formatter, factors: [f64; 2]) -> fmt::Result {
        let count = self.localization.functions.len();
        let hopping_scale = largest(self.shells.iter().skip(count).map(|shell| shell.hopping)) * factors[0];
        let scale = largest(self.shells.iter().map(|shell| shell.density.abs())) * factors[1];
        writeln!(
            f,
            "{:>4}{:>4}{:>10}{:>7}{:>10}{:>12}{:>9}{:>11}{:>11}{:>11}{:>11}",
            "a",
            "b",
            "R",
            "count",
            "distance",
            "|t|",
            "phase/π",
            "(aa|bb)",
            "(ab|ba)",
            "|(ab|ab)|",
            "|(aa|ab)|"
        )?;
        for (index, shell) in self.shells.iter().enumerate().take(MOST_ROWS) {
            let &Shell { functions: [a, b], cell: [r1, r2], count: neighbours, .. } = shell;
            let distance = significant(shell.distance, self.hoppings.lattice().area().sqrt(), 4);
            let hopping = significant(shell.hopping * factors[0], hopping_scale, 5);
            let [density, exchange, pair, assisted] =
                [shell.density, shell.exchange, shell.pair_hopping, shell.assisted_hopping]
                    .map(|value| significant(value * factors[1], 0.1 * scale, 4));
            write!(f, "{a:>4}{b:>4}{:>10}", format!("({r1}, {r2})"))?;
            if index < count {
                writeln!(f, "{:>7}{distance:>10}{hopping:>12}{:>9}{density:>11}", "", "")?;
            } else {
                let phase = if shell.hopping * factors[0] > 1e-6 * hopping_scale {
                    significant(shell.phase / PI, 1.0, 4)
                } else {
                    String::new()
                };
                writeln!(
                    f,
                    "{neighbours:>7}{distance:>10}{hopping:>12}{phase:>9}{density:>11}{exchange:>11}{pair:>11}{assisted:>11}"
                )?;
            }
        }
        match self.shells.len().saturating_sub(MOST_ROWS) {
            0 => Ok(()),
            more => writeln!(f, "  and {more} more, which --json and --out list"),
        }
    }

    fn truncation(&self, f: &mut fmt::Formatter, factors: [f64; 2]) -> fmt::Result {
        let scale = largest(Channel::ALL.map(|channel| self.largest.of(channel))) * factors[1];
        let interaction = |value: f64| significant(value * factors[1], 0.1 * scale, 4);
        writeln!(
            f,
            "\nLargest of the {} integrals within {} cells and above {:.1e}",
            self.integrals.len(),
            short(self.range, 4),
            self.threshold * factors[1]
        )?;
        Channel::ALL
            .into_iter()
            .try_for_each(|channel| line(f, channel.in_words(), interaction(self.largest.of(channel))))?;
        line(f, "left out", interaction(self.largest_left_out))?;
        let Some(error) = self.interpolation_error else { return Ok(()) };
        writeln!(f, "\nError of the bands between mesh points")?;
        line(f, "all hoppings", format_args!("{:.1e}", error * factors[0]))?;
        self.range_error
            .map_or(Ok(()), |error| line(f, "within the range", format_args!("{:.1e}", error * factors[0])))
    }
}
