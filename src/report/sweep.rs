//! The summary and the files of `sweep`.

use std::collections::BTreeMap;
use std::fmt;

use ndarray::{ArrayD, IxDyn};

use super::figures::phases::{QUANTITIES, diagram};
use super::staging::Staging;
use super::text::{cell_text, digits_within, footer, line, significant, title};
use super::{Report, sealed};
use crate::error::{Result, name_bands};
use crate::plot::{Figure, plain};
use crate::study::provenance::Origin;
use crate::study::sweep::SweepResult;
use crate::study::sweep::point::SweepPoint;
use crate::vector::short;

/// The most points and transitions in the summary. The files have all.
const MOST_ROWS: usize = 25;

impl Report for SweepResult {}

impl sealed::Contents for SweepResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![diagram(self)])
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let names: Vec<String> = self.parameters.iter().map(|name| cell_text(name)).collect();
        let header = |others: &[&'static str]| {
            names.iter().map(String::as_str).chain(others.iter().copied()).collect::<Vec<_>>()
        };
        let columns = QUANTITIES.map(|quantity| quantity.values(self));
        let row = |(index, point): (usize, &SweepPoint)| {
            let own = point.continuum.as_ref();
            let vortex = [0, 1].map(|axis| Some(own?.vortices.first()?.0[axis]));
            let known = columns.each_ref().map(|values| Some(values[index]).filter(|value| !value.is_nan()));
            (
                point.values.clone(),
                known,
                own.map(|own| own.finite_spread),
                vortex,
                own.map(|own| own.error),
                point.doubt.clone(),
            )
        };
        let others = [
            &QUANTITIES.map(|quantity| quantity.stem)[..],
            &["finite_spread", "vortex1", "vortex2", "error", "doubt"],
        ]
        .concat();
        staging.table("sweep.csv", &header(&others), self.points.iter().enumerate().map(row))?;
        let rows = self
            .transitions
            .iter()
            .map(|own| (&own.values, own.k, own.chern_before, own.chern_after, own.z2_before, own.z2_after));
        staging.table(
            "transitions.csv",
            &header(&["k1", "k2", "chern_before", "chern_after", "z2_before", "z2_after"]),
            rows,
        )?;
        for (quantity, values) in QUANTITIES.iter().zip(columns) {
            let array = ArrayD::from_shape_vec(IxDyn(&self.shape), values).expect("each point has its value");
            staging.array(&format!("{}.npy", quantity.stem), array.view())?;
        }
        Ok(())
    }
}

fn phase_name(chern: i32, z2: Option<u8>) -> String {
    z2.map_or(format!("C = {chern}"), |z2| format!("Z2 = {z2}"))
}

impl SweepPoint {
    fn phase_name(&self) -> String {
        match (self.chern, self.gap) {
            (Some(chern), _) => phase_name(chern, self.z2),
            (None, Some(_)) => "closed".into(),
            (None, None) => "unknown".into(),
        }
    }
}

impl fmt::Display for SweepResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}, {}", title(&self.provenance), name_bands(self.bands))?;
        for sweep in &self.options.sweeps {
            let [start, stop] = [sweep.start, sweep.stop].map(|end| short(end, 7));
            line(f, &plain(&sweep.parameter), format_args!("{} values from {start} to {stop}", sweep.count))?;
        }
        if self.shape.len() == 1 { self.table(f) } else { self.census(f) }?;
        self.list_transitions(f)?;
        write!(f, "\n{}", footer(&self.provenance))
    }
}

impl SweepResult {
    fn table(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let is_group = self.bands[0] != self.bands[1];
        let last = if is_group { "quantum metric" } else { "spread in cells" };
        writeln!(
            f,
            "\n{:>12}{:>9}{:>12}{:>12}{:>14}{last:>17}",
            plain(&self.parameters[0]),
            "phase",
            "gap",
            "bandwidth",
            "trace excess"
        )?;
        let stride = self.points.len().div_ceil(MOST_ROWS);
        for (_, point) in
            self.points.iter().enumerate().filter(|(n, _)| n % stride == 0 || n + 1 == self.points.len())
        {
            let [gap, width] = [point.chern.and(point.gap), point.bandwidth].map(|energy| {
                energy.map_or(String::new(), |energy| significant(energy, point.gap.unwrap_or(0.0), 5))
            });
            let [excess, spread] = point.continuum.as_ref().map_or(Default::default(), |own| {
                let spread = if is_group { own.quantum_metric } else { own.finite_spread_in_cells };
                [own.trace_excess, spread]
                    .map(|value| significant(value, 1.0, digits_within(own.error).min(7)))
            });
            let row = format!(
                "{:>12}{:>9}{gap:>12}{width:>12}{excess:>14}{spread:>17}",
                short(point.values[0], 6),
                point.phase_name()
            );
            writeln!(f, "{}", row.trim_end())?;
        }
        Ok(())
    }

    /// Each phase's share of the points, and its most ideal one.
    fn census(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut phases = BTreeMap::<String, Vec<&SweepPoint>>::new();
        self.points.iter().for_each(|point| phases.entry(point.phase_name()).or_default().push(point));
        writeln!(f, "\n{:>9}{:>8}  least trace excess", "phase", "points")?;
        for (name, points) in phases {
            let known = points
                .iter()
                .filter_map(|point| Some((point.continuum.as_ref()?.trace_excess, &point.values)));
            let best = known.min_by(|a, b| a.0.total_cmp(&b.0));
            let best = best.map(|(excess, values)| {
                format!("  {} at {}", significant(excess, 1.0, 5), self.place(values, 6))
            });
            writeln!(f, "{name:>9}{:>8}{}", points.len(), best.unwrap_or_default())?;
        }
        Ok(())
    }

    fn place(&self, values: &[f64], digits: usize) -> String {
        let decimals =
            |value: f64, reach: f64| significant(value, reach, digits).parse::<f64>().unwrap_or(value);
        let sweeps = self.options.sweeps.iter().zip(values);
        let named = sweeps.map(|(own, &value)| {
            format!("{} = {}", plain(&own.parameter), decimals(value, own.start.abs().max(own.stop.abs())))
        });
        named.collect::<Vec<_>>().join(", ")
    }

    fn list_transitions(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.transitions.len() {
            0 => return Ok(()),
            count if count > MOST_ROWS => {
                return writeln!(f, "\nThere are {count} transitions, which --json and --out list.");
            }
            _ => writeln!(f, "\nTransitions")?,
        }
        let range = self.options.sweeps.last().map_or(1.0, |sweep| (sweep.stop - sweep.start).abs());
        for own in &self.transitions {
            let [from, to] = own.between;
            let change = [(own.chern_before, own.z2_before), (own.chern_after, own.z2_after)]
                .map(|(chern, z2)| phase_name(chern, z2));
            write!(f, "  {}: from {} to {}", self.place(&own.values, 6), change[0], change[1])?;
            if (to - from).abs() > 0.01 * range {
                writeln!(f, "; the gap is closed or tiny from {} to {}", short(from, 4), short(to, 4))?;
            } else {
                writeln!(f, ", at k = {:.3}", own.k)?;
            }
        }
        Ok(())
    }
}
