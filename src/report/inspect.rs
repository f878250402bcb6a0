//! The summary and the files of `inspect`.

use std::fmt;

use super::staging::Staging;
use super::symmetry::of_bands;
use super::text::{line, significant, title};
use super::{Report, figures, sealed};
use crate::error::Result;
use crate::numerics::largest::largest;
use crate::plot::Figure;
use crate::study::inspect::InspectResult;
use crate::study::inspect::topology::WilsonSpectrum;
use crate::study::inspect_overlaps::OverlapSurvey;
use crate::study::provenance::Origin;

const BAND_COLUMNS: [&str; 6] = ["band", "energy_min", "energy_max", "gap", "isolated", "chern"];
/// The columns of the table of gaps. A survey of overlaps has the first six.
const GAP_COLUMNS: [&str; 8] =
    ["above", "gap", "k1", "k2", "open", "chern_below", "z2_below", "time_reversal_error"];

impl Report for InspectResult {}

impl sealed::Contents for InspectResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let Self { bands, gaps, path, .. } = self;
        let occupied = self.occupied.filter(|_| self.options.bands.is_none());
        let survey = figures::bands::Survey { bands, gaps, path, occupied, window: self.options.window };
        let wilson = self.wilson.as_ref().map(figures::bands::wilson);
        Ok([figures::bands::bands(&self.provenance.model, &survey)?].into_iter().chain(wilson).collect())
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        staging.table("bands.csv", &BAND_COLUMNS, &self.bands)?;
        staging.table("gaps.csv", &GAP_COLUMNS, &self.gaps)?;
        if let Some(WilsonSpectrum { k1, centres, .. }) = &self.wilson {
            let rows = k1
                .iter()
                .zip(centres)
                .flat_map(|(k1, own)| (1..).zip(own).map(move |(n, centre)| (k1, n, centre)));
            staging.table("wilson.csv", &["k1", "index", "centre"], rows)?;
        }
        if self.energies.is_empty() {
            return Ok(());
        }
        let points = self.options.at.iter().zip(&self.energies);
        let rows =
            points.flat_map(|(k, energies)| (1..).zip(energies).map(|(band, energy)| (k.0, band, energy)));
        staging.table("energies.csv", &["k1", "k2", "band", "energy"], rows)
    }
}

impl fmt::Display for InspectResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let model = &self.provenance.model;
        let [a1, a2] = model.lattice().vectors().map(|a| a.0.map(|x| significant(x, a.norm(), 7)).join(", "));
        writeln!(f, "{}", title(&self.provenance))?;
        line(f, "lattice", format_args!("({a1}), ({a2})"))?;
        if let Some(basis) = self.basis {
            line(f, "components", model.components().len())?;
            line(f, "plane waves", basis.plane_waves)?;
        } else {
            line(f, "orbitals", model.orbitals().len())?;
            line(f, "hoppings", model.hoppings().len())?;
        }
        self.occupied.map_or(Ok(()), |bands| {
            line(f, "occupied bands", format_args!("{bands}, by the file's NumOccupied"))
        })?;

        let scale =
            self.bands.iter().flat_map(|band| band.energy).fold(0.0, |most: f64, e| most.max(e.abs()));
        let energy = |value: f64| significant(value, scale, 7);
        write!(f, "\n{:>6}{:>14}{:>14}{:>14}  Chern number", "band", "from", "to", "gap")?;
        for band in &self.bands {
            let [low, high] = band.energy.map(energy);
            let gap = band.gap.map_or("none".into(), energy);
            let unknown = if band.isolated { " unknown" } else { " not isolated" };
            let chern = band.chern.map_or(unknown.into(), |chern| format!("{chern:>2}"));
            write!(f, "\n{:>6}{low:>14}{high:>14}{gap:>14} {chern}", band.band)?;
        }
        if self.gaps.iter().any(|gap| !gap.open || gap.z2_below.is_some()) {
            self.list_gaps(f, energy)?;
        }
        self.wilson.iter().try_for_each(|wilson| wilson_verdict(f, wilson))?;
        self.symmetry.iter().try_for_each(|symmetry| of_bands(f, symmetry))?;
        for (k, energies) in self.options.at.iter().zip(&self.energies) {
            let energies: Vec<String> = energies.iter().copied().map(energy).collect();
            write!(f, "\n\nEnergies at {k}\n  {}", energies.join("  "))?;
        }
        Ok(())
    }
}

impl InspectResult {
    fn list_gaps(&self, f: &mut fmt::Formatter, energy: impl Fn(f64) -> String) -> fmt::Result {
        let open = || self.gaps.iter().filter(|gap| gap.open);
        let has_z2 = open().any(|gap| gap.z2_below.is_some());
        if open().next().is_some() {
            write!(f, "\n\n{:>15}{:>14}{:>19}  Chern number below", "open gap above", "gap", "at k")?;
            write!(f, "{}", if has_z2 { "  Z2 below" } else { "" })?;
        }
        for gap in open() {
            let chern = gap.chern_below.map_or(" unknown".into(), |chern| format!("{chern:>2}"));
            write!(f, "\n{:>15}{:>14}{:>19} ", gap.above, energy(gap.gap), format!("{:.4}", gap.k))?;
            match gap.z2_below {
                Some(z2) => write!(f, "{chern:<21}{z2}"),
                None => write!(f, "{chern}"),
            }?;
        }
        let error = largest(open().filter_map(|gap| gap.time_reversal_error));
        if error > 1e-6 * largest(open().map(|gap| gap.gap)) {
            write!(f, "\n\nThe energies keep time reversal only to {error:.0e}, and Z2 takes it for exact.")?;
        }
        let count = self.provenance.model.orbitals().len();
        let first = self.bands[0].band;
        let last = self.bands[self.bands.len() - 1].band;
        let outer = |edge: usize, reached: bool| reached.then_some(edge);
        let edges: Vec<usize> = outer(0, first == 1 && self.gaps[0].above > 0)
            .into_iter()
            .chain(open().map(|gap| gap.above))
            .chain(outer(count, last == count))
            .collect();
        let groups = edges
            .windows(2)
            .filter(|edges| edges[1] - edges[0] > 1)
            .map(|edges| format!("{}-{}", edges[0] + 1, edges[1]));
        match groups.collect::<Vec<_>>().join(", ") {
            groups if groups.is_empty() => Ok(()),
            groups => write!(
                f,
                "\n\nBands that touch go to --band as a group, alone or with their neighbours: {groups}"
            ),
        }
    }
}

fn wilson_verdict(f: &mut fmt::Formatter, wilson: &WilsonSpectrum) -> fmt::Result {
    match (wilson.chern, wilson.winds) {
        (0, false) => write!(f, "\n\nThe Wilson loop's spectrum does not wind."),
        (0, true) => write!(
            f,
            "\n\nThe Wilson loop's spectrum winds although C = 0. Exponentially localized functions exist, but they break\n\
             the symmetry that protects its crossings."
        ),
        (chern, _) => write!(f, "\n\nThe Wilson loop's spectrum winds, with C = {chern}."),
    }
}

impl Report for OverlapSurvey {}

impl sealed::Contents for OverlapSurvey {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(self.bands[0].energy.iter().map(|_| figures::bands::ranges(&self.bands)).collect())
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let bands = self
            .bands
            .iter()
            .map(|b| (b.band, [0, 1].map(|end| b.energy.map(|ends| ends[end])), b.gap, b.isolated, b.chern));
        staging.table("bands.csv", &BAND_COLUMNS, bands)?;
        let gaps = self.gaps.iter().map(|gap| {
            (gap.above, gap.gap, [0, 1].map(|axis| gap.k.map(|k| k.0[axis])), gap.open, gap.chern_below)
        });
        staging.table("gaps.csv", &GAP_COLUMNS[..6], gaps)
    }
}

impl fmt::Display for OverlapSurvey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let energy = |value: Option<f64>| value.map_or("unknown".into(), |value| format!("{value:.6}"));
        let chern = |chern: Option<i32>| chern.map_or("none".into(), |chern| chern.to_string());
        writeln!(
            f,
            "{}, overlaps on a mesh of {} x {}",
            title(&self.provenance),
            self.mesh[0],
            self.mesh[1]
        )?;
        write!(
            f,
            "\n{:>6}{:>14}{:>14}{:>14}{:>14}{:>16}",
            "band", "from", "to", "gap above", "Chern number", "with all below"
        )?;
        for band in &self.bands {
            let [low, high] = [0, 1].map(|end| energy(band.energy.map(|ends| ends[end])));
            let above = self.gaps.iter().find(|gap| gap.above == band.band);
            let (gap, below) = above.map(|gap| (energy(gap.gap), chern(gap.chern_below))).unwrap_or_default();
            let row =
                format!("{:>6}{low:>14}{high:>14}{gap:>14}{:>14}{below:>16}", band.band, chern(band.chern));
            write!(f, "\n{}", row.trim_end())?;
        }
        write!(f, "\n\nOnly the mesh's points are known, so bands may still touch between them.")
    }
}
