//! The summary and the files of `inspect`.

use std::fmt;

use super::staging::Staging;
use super::text::{line, significant, title};
use super::{Report, figures, sealed};
use crate::error::Result;
use crate::plot::Figure;
use crate::study::inspect::InspectResult;
use crate::study::inspect_overlaps::OverlapSurvey;
use crate::study::provenance::Origin;

const BAND_COLUMNS: [&str; 6] = ["band", "energy_min", "energy_max", "gap", "isolated", "chern"];
const GAP_COLUMNS: [&str; 6] = ["above", "gap", "k1", "k2", "open", "chern_below"];

impl Report for InspectResult {}

impl sealed::Contents for InspectResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let cherns: Vec<_> = self.bands.iter().map(|band| (band.band, band.chern)).collect();
        Ok(vec![figures::bands::bands(&self.provenance.model, &cherns)?])
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        staging.table("bands.csv", &BAND_COLUMNS, &self.bands)?;
        staging.table("gaps.csv", &GAP_COLUMNS, &self.gaps)?;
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
        if self.gaps.iter().any(|gap| !gap.open) {
            self.list_gaps(f, energy)?;
        }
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
        if open().next().is_some() {
            write!(f, "\n\n{:>15}{:>14}{:>19}  Chern number below", "open gap above", "gap", "at k")?;
        }
        for gap in open() {
            let chern = gap.chern_below.map_or(" unknown".into(), |chern| format!("{chern:>2}"));
            write!(f, "\n{:>15}{:>14}{:>19} {chern}", gap.above, energy(gap.gap), format!("{:.4}", gap.k))?;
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
        staging.table("gaps.csv", &GAP_COLUMNS, gaps)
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
