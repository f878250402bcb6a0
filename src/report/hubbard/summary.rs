//! The summary of `hubbard`.

use std::f64::consts::PI;
use std::fmt;

use crate::model::Units;
use crate::model::subject::Described;
use crate::numerics::largest::largest;
use crate::observables::hubbard::integral::Channel;
use crate::observables::hubbard::shells::Shell;
use crate::plot::plain;
use crate::report::Report;
use crate::report::continuum::gap_and_width;
use crate::report::text::{band_heading, footer, k_point, line, significant};
use crate::study::hubbard::result::{ClusterModel, HubbardResult};
use crate::vector::{Reduced, short};

/// The most shells and the most sites in the summary. The files have all.
const MOST_ROWS: usize = 30;
const MOST_SITES: usize = 12;

/// A value to some `digits` of itself or of a larger `scale`, or to fewer if its `error` would change the last by more than one.
fn held(value: f64, scale: f64, digits: usize, error: f64) -> String {
    // A printed error has a margin of about two.
    let place = (0.5 * error).log10().ceil();
    let last = 10_f64.powf(place);
    let size = value.abs().max(scale).max(last).max(f64::MIN_POSITIVE);
    let known = (size.log10().floor() + 1.0 - place).clamp(1.0, digits as f64) as usize;
    significant(if known < digits { (value / last).round() * last } else { value }, size, known)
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

        self.cluster.iter().try_for_each(|cluster| self.cluster_lines(f, cluster))?;
        self.site_lines(f)?;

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
        self.integral_lines(f, factors)?;
        self.band_lines(f, factors[0])?;
        write!(f, "\nt = <a|H|b>, with b in the cell R. {}", footer(&own.provenance))
    }
}

impl HubbardResult {
    fn cluster_lines(&self, f: &mut fmt::Formatter, cluster: &ClusterModel) -> fmt::Result {
        let ClusterModel { vectors: [[a, b], [c, d]], cells, twist, particles, .. } = cluster;
        let boundary = if *twist == Reduced::default() {
            "periodic".into()
        } else {
            format!("with its k points shifted by {twist:.6}")
        };
        line(f, "cluster", format_args!("{cells} cells, spanned by ({a}, {b}) and ({c}, {d}), {boundary}"))?;
        line(f, "solvers' files", format_args!("for {particles}"))
    }

    fn site_lines(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.sites.is_empty() {
            return Ok(());
        }
        writeln!(f, "\nSites")?;
        let length = self.hoppings.lattice().area().sqrt();
        let is_flat = self.sites.iter().all(|site| site.height == self.sites[0].height);
        for (number, site) in (1..).zip(&self.sites).take(MOST_SITES) {
            let runs = site.orbitals.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
                [first, .., last] => format!("{first}-{last}"),
                _ => run[0].to_string(),
            });
            let orbitals = runs.collect::<Vec<_>>().join(", ");
            let noun = if site.orbitals.len() == 1 { "orbital" } else { "orbitals" };
            let height = if is_flat {
                String::new()
            } else {
                format!(", height {}", significant(site.height, length, 4))
            };
            let name = site.atom.as_deref().map(plain).unwrap_or_default();
            line(
                f,
                &format!("{number} {name}"),
                format_args!("at {:.4}{height}, {noun} {orbitals}", site.position),
            )?;
        }
        and_more(f, self.sites.len(), MOST_SITES)?;
        let shells = self.site_distances.iter().map(|shell| match shell.map(|r| significant(r, 0.0, 4)) {
            [least, greatest] if least == greatest => least,
            [least, greatest] => format!("{least} to {greatest}"),
        });
        line(f, "neighbours at", shells.collect::<Vec<_>>().join(", "))
    }

    /// The errors of a shell's hopping and of its four integrals, which are multiplied by the first and the second of the `factors`.
    fn errors(&self, factors: [f64; 2]) -> [f64; 5] {
        std::array::from_fn(|term| {
            self.mesh_error.map_or(0.0, |error| error.by_term[term] * factors[term.min(1)])
        })
    }

    /// Writes the table of shells. Hoppings and interactions are each multiplied by one of the `factors`.
    fn table(&self, f: &mut fmt::Formatter, factors: [f64; 2]) -> fmt::Result {
        let count = self.localization.functions.len();
        let errors = self.errors(factors);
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
            let hopping = held(shell.hopping * factors[0], hopping_scale, 5, errors[0]);
            let [density, exchange, pair, assisted] = [
                (shell.density, 1),
                (shell.exchange, 2),
                (shell.pair_hopping, 3),
                (shell.assisted_hopping, 4),
            ]
            .map(|(value, term)| held(value * factors[1], 0.1 * scale, 4, errors[term]));
            write!(f, "{a:>4}{b:>4}{:>10}", format!("({r1}, {r2})"))?;
            if index < count {
                writeln!(f, "{:>7}{distance:>10}{hopping:>12}{:>9}{density:>11}", "", "")?;
            } else {
                let phase = if shell.hopping * factors[0] > errors[0].max(1e-6 * hopping_scale) {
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
        and_more(f, self.shells.len(), MOST_ROWS)?;
        let [hoppings, interactions] = [errors[0], largest(errors[1..].iter().copied())];
        let of_hoppings =
            if hoppings > 0.0 { format!("{hoppings:.1e} in hoppings, and ") } else { String::new() };
        self.mesh_error.map_or(Ok(()), |_| {
            line(f, "error of the mesh", format_args!("{of_hoppings}{interactions:.1e} in interactions"))
        })
    }

    fn integral_lines(&self, f: &mut fmt::Formatter, factors: [f64; 2]) -> fmt::Result {
        let errors = self.errors(factors);
        let scale = largest(Channel::ALL.map(|channel| self.largest.of(channel))) * factors[1];
        let interaction = |value: f64, term: usize| held(value * factors[1], 0.1 * scale, 4, errors[term]);
        let count = self.integrals.len();
        let Self { range, threshold, .. } = *self;
        match self.truncation_error {
            None => writeln!(f, "\nLargest of all {count} integrals")?,
            Some(_) => writeln!(
                f,
                "\nLargest of the {count} integrals within {} cells and above {:.1e}",
                short(range, 4),
                threshold * factors[1]
            )?,
        }
        for (channel, term) in Channel::ALL.into_iter().zip([1, 1, 2, 3, 4, 4]) {
            line(f, channel.in_words(), interaction(self.largest.of(channel), term))?;
        }
        let Some(error) = self.truncation_error else { return Ok(()) };
        line(f, "left out", interaction(self.largest_left_out, 1))?;
        line(
            f,
            "two particles",
            format_args!("their levels are off by {}%", significant(100.0 * error, 0.1, 2)),
        )?;
        if self.leading_terms_only {
            writeln!(
                f,
                "  These are the leading terms, and no Hamiltonian to solve. --cluster gives the exact model on a torus."
            )?;
        }
        Ok(())
    }

    fn band_lines(&self, f: &mut fmt::Formatter, factor: f64) -> fmt::Result {
        let Some(error) = self.interpolation_error else { return Ok(()) };
        writeln!(f, "\nError of the bands between mesh points")?;
        line(f, "all hoppings", format_args!("{:.1e}", error * factor))?;
        self.range_error
            .map_or(Ok(()), |error| line(f, "within the range", format_args!("{:.1e}", error * factor)))
    }
}

/// Says how many of `all` rows are not among the `most` that are shown.
fn and_more(f: &mut fmt::Formatter, all: usize, most: usize) -> fmt::Result {
    match all.saturating_sub(most) {
        0 => Ok(()),
        more => writeln!(f, "  and {more} more, which --json and --out list"),
    }
}
