//! The third way: the dipoles of two ribbons, extrapolated to an infinite width.

use super::leg::Leg;
use super::result::{PolarizationPoint, along_a1};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Model;
use crate::numerics::threads;
use crate::run::tasks::{Stage, Tasks};
use crate::sweep::Path;
use crate::sweep::gap::between;
use crate::sweep::ribbon::{Followed, follow};

/// The number of steps from one station to the next. It makes the choice of the filled states a clear one.
const SUBSTEPS: usize = 2;

pub fn check(model: &Model, widths: [usize; 2]) -> Result<()> {
    if !model.components().is_empty() {
        return Err(Error::Input(
            "a plane-wave model has no edge to cut a ribbon along; leave out --ribbon".into(),
        ));
    }
    let [first, second] = widths;
    if first == second || first.min(second) < 2 {
        return Err(Error::Input(format!(
            "the ribbon needs two different widths of at least 2 cells, not {first} and {second}"
        )));
    }
    let size = first.max(second).saturating_mul(model.orbitals().len());
    if size > limits::RIBBON_ORBITALS {
        return Err(Error::Limit(format!(
            "a ribbon of {size} orbitals is past the limit of {}",
            limits::RIBBON_ORBITALS
        )));
    }
    let bytes = 130 * size * size * rayon::current_num_threads();
    limits::check_memory(bytes as f64, "the ribbon", "choose narrower ribbons, or fewer threads")
}

/// Fills in each point's dipole. Returns a warning if the filling was in doubt.
pub fn add_dipoles(
    path: &Path,
    widths: [usize; 2],
    legs: &[Leg],
    points: &mut [PolarizationPoint],
    tasks: &mut Tasks,
) -> Result<Option<String>> {
    let mut values = vec![points[0].value];
    let mut reported = Vec::new();
    for leg in legs {
        for &station in &leg.stations {
            let last = values[values.len() - 1];
            values.extend((1..=SUBSTEPS).map(|step| between(last, station, step as f64 / SUBSTEPS as f64)));
        }
        reported.push(values.len() - 1);
    }
    let models = values.iter().map(|&value| path.at(value)).collect::<Result<Vec<Model>>>()?;

    // Midpoints of an even mesh miss 0 and ½, where symmetry makes edge states cross.
    let count = legs.iter().map(|leg| leg.resolution).fold(256, usize::max).min(1024).next_multiple_of(2);
    let wave = |&index: &usize| -> Result<Followed> {
        let [narrow, wide] =
            widths.map(|width| follow(&models, path.bands[1], width, (index as f64 + 0.5) / count as f64));
        let narrow = narrow?;
        let wide = wide?;
        // The edges add a constant to the dipole, which the difference of two widths removes.
        let per_cell = |&step: &usize| {
            (wide.dipoles[step] - narrow.dipoles[step]) / (widths[1] as f64 - widths[0] as f64)
        };
        Ok(Followed {
            dipoles: reported.iter().map(per_cell).collect(),
            clarity: narrow.clarity.min(wide.clarity),
        })
    };
    let keys: Vec<usize> = (0..count).collect();
    let name = format!("ribbon to point {} at {count} waves", legs.len());
    let stage = Stage { name: &name, keys: &keys, batch: 2 * rayon::current_num_threads(), weight: &|_| 1 };
    let waves = tasks.run(&stage, |some| threads::try_map(some, wave)).complete()?;

    for (index, point) in points.iter_mut().enumerate() {
        let cells =
            waves.iter().map(|wave| wave.dipoles[index] - wave.dipoles[0]).sum::<f64>() / count as f64;
        point.ribbon = Some(along_a1(models[0].lattice(), cells));
    }
    let unclear = waves.iter().filter(|wave| wave.clarity < 0.5).count();
    Ok((unclear > 0).then(|| {
        format!(
            "at {unclear} of the ribbon's {count} wave numbers, an edge state mixed with the other edge or with the \
             bulk, so its filling is in doubt; try wider ribbons or a shorter sweep"
        )
    }))
}
