//! The summary and the files of continuum results, alone or as a part of `wannier`.

use std::f64::consts::TAU;
use std::fmt;

use super::figures::view::View;
use super::figures::zone;
use super::staging::Staging;
use super::text::{band_heading, digits_within, footer, k_point, line, position_error, refined, significant};
use super::{Report, sealed};
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::model::Lattice;
use crate::plot::Figure;
use crate::study::continuum::ContinuumReport;
use crate::study::provenance::Origin;

/// The side of the maps of the zone.
const MAP: usize = 192;

impl Report for ContinuumReport {
    fn check(&self) -> Result<()> {
        self.continuum.check()
    }
}

impl sealed::Contents for ContinuumReport {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn continuum_mut(&mut self) -> Option<(&mut ContinuumResult, &mut Vec<String>)> {
        Some((&mut self.continuum, &mut self.provenance.warnings))
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(maps(self.provenance.model.lattice(), &self.continuum).into())
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        write_maps(staging, &self.continuum)
    }
}

pub fn maps(lattice: &Lattice, continuum: &ContinuumResult) -> [Figure; 3] {
    [
        zone::curvature(lattice, continuum),
        zone::potential(lattice, continuum),
        zone::fields(View::first_zone(lattice), continuum),
    ]
}

pub fn write_maps(staging: &mut Staging, continuum: &ContinuumResult) -> Result<()> {
    if !continuum.stationary.is_empty() {
        let columns = ["k1", "k2", "finite_spread", "centre1", "centre2", "kind", "rotation"];
        staging.table("stationary.csv", &columns, &continuum.stationary)?;
    }
    staging.array("potential.npy", continuum.potential([MAP; 2]).view())?;
    staging.array("metric.npy", continuum.metric([MAP; 2]).view())?;
    staging.array("curvature.npy", continuum.curvature([MAP; 2]).view())
}

/// Writes the gap and the bandwidth. The width of a flat band has the decimals of its gap.
pub fn gap_and_width(f: &mut fmt::Formatter, gap: Option<f64>, bandwidth: f64) -> fmt::Result {
    gap.map_or(Ok(()), |gap| line(f, "gap", significant(gap, 0.0, 7)))?;
    line(f, "bandwidth", significant(bandwidth, gap.unwrap_or_default(), 7))
}

pub fn continuum_summary(
    f: &mut fmt::Formatter,
    lattice: &Lattice,
    continuum: &ContinuumResult,
    is_group: bool,
) -> fmt::Result {
    let decimals = digits_within(continuum.shown_error()).min(7);
    if continuum.check().is_ok() {
        writeln!(f, "\nContinuum")?;
    } else if continuum.error < 0.1 {
        writeln!(f, "\nContinuum, NOT CONVERGED: the error is about {:.0e}", continuum.error)?;
    } else {
        return writeln!(f, "\nContinuum, NOT CONVERGED: no digit is known");
    }
    let spread =
        |value: f64| refined(value, lattice.area(), continuum.quantum_metric, continuum.shown_error());
    if let Some(basis) = continuum.basis {
        line(f, "plane waves", basis.plane_waves)?;
    }
    position_error(f, continuum.position_error)?;
    if let Some(error) = continuum.interpolation_error {
        let spread = significant(error * lattice.area().max(continuum.quantum_metric), 0.0, 2);
        line(f, "interpolated", format_args!("between the points of the given mesh: spreads ± {spread}"))?;
    }
    if is_group {
        line(f, "quantum metric", spread(continuum.quantum_metric))?;
        return if continuum.vortices.is_empty() {
            line(f, "sum of centres", format_args!("{:.decimals$}", continuum.centre))
        } else {
            line(f, "polarization", format_args!("{:.decimals$}", continuum.polarization.in_zone(decimals)))
        };
    }
    for &vortex in &continuum.vortices {
        let label = if continuum.optima.is_some() { "optimal vortex" } else { "vortex" };
        line(f, label, k_point(lattice, vortex, decimals))?;
    }
    line(f, "centre", format_args!("{:.decimals$}", continuum.centre))?;
    if !continuum.vortices.is_empty() {
        line(f, "polarization", format_args!("{:.decimals$}", continuum.polarization.in_zone(decimals)))?;
    }
    line(f, "quantum metric", spread(continuum.quantum_metric))?;
    line(f, "finite spread", spread(continuum.finite_spread))?;
    // The error is in units of the larger of the cell's area and the metric.
    let error = TAU * continuum.shown_error() * (continuum.quantum_metric / lattice.area()).max(1.0);
    let ideality = |value: f64| significant(value, 1.0, 1 + digits_within(error).min(6));
    line(f, "spread in cells", ideality(continuum.finite_spread_in_cells))?;
    line(f, "trace excess", ideality(continuum.trace_excess))?;
    line(f, "deviation of Ω", ideality(continuum.curvature_deviation))?;
    let Some(rotation) = continuum.rotation else { return Ok(()) };
    let most_symmetric = continuum
        .stationary
        .iter()
        .rev()
        .max_by_key(|own| own.rotation)
        .filter(|own| own.rotation > rotation);
    let other = most_symmetric.map(|own| {
        format!("; --rotation {} has the finite spread {}", own.rotation, spread(own.finite_spread))
    });
    line(f, "symmetry", format_args!("{}{}", rotation_name(rotation), other.unwrap_or_default()))
}

fn rotation_name(order: u32) -> String {
    if order == 1 { "no rotation".into() } else { format!("C{order}") }
}

/// The first few stationary positions.
fn stationary_table(f: &mut fmt::Formatter, lattice: &Lattice, continuum: &ContinuumResult) -> fmt::Result {
    const MOST_ROWS: usize = 12;
    let all = &continuum.stationary;
    if all.is_empty() || continuum.error >= 0.1 {
        return Ok(());
    }
    let decimals = digits_within(continuum.shown_error()).min(5);
    writeln!(f, "\n{:>22}{:>22}{:>16}  kind     keeps", "stationary vortex", "centre", "finite spread")?;
    for own in all.iter().take(MOST_ROWS) {
        let [vortex, centre] =
            [own.vortex.in_zone(decimals), own.centre].map(|place| format!("{place:.decimals$}"));
        let spread =
            refined(own.finite_spread, lattice.area(), continuum.quantum_metric, continuum.shown_error());
        let kind = format!("{:?}", own.kind).to_lowercase();
        writeln!(f, "{vortex:>22}{centre:>22}{spread:>16}  {kind:<9}{}", rotation_name(own.rotation))?;
    }
    if all.len() > MOST_ROWS {
        writeln!(f, "  and {} more, which --json lists", all.len() - MOST_ROWS)
    } else {
        Ok(())
    }
}

impl fmt::Display for ContinuumReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        band_heading(f, &self.provenance, self.bands, self.chern)?;
        gap_and_width(f, self.gap, self.bandwidth)?;
        continuum_summary(
            f,
            self.provenance.model.lattice(),
            &self.continuum,
            self.bands[0] != self.bands[1],
        )?;
        stationary_table(f, self.provenance.model.lattice(), &self.continuum)?;
        write!(f, "\nPositions are reduced. {}", footer(&self.provenance))
    }
}
