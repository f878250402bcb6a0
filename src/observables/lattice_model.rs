//! The hoppings between a band's Wannier functions.

use ndarray::Axis;
use num_complex::Complex64;

use crate::band::Band;
use crate::band::spectrum::eigenvalues;
use crate::defaults::TOLERANCE;
use crate::error::Result;
use crate::limits;
use crate::model::{Hopping, Model, Orbital};
use crate::numerics::fft::{Forward, fast_length, frequency};
use crate::numerics::fourier::transform;
use crate::operator::outline::Outline;
use crate::vector::Reduced;

/// The series is long enough once the outer fifth of it adds up to less than this, in units of the largest hopping.
const TAIL: f64 = 1e-8;

/// The model of one orbital, at the Wannier `centre`, whose band is the given one: t(R) = ⟨E(k) exp(−i k·R)⟩.
///
/// The hoppings do not depend on the gauge, and fall off exponentially even where the function does not. If they
/// have not died out within the limit on a hopping's range, the model has a warning.
///
/// # Errors
/// If there is no such band, which counts from 1.
pub fn lattice_model(model: &Model, band: usize, centre: Reduced) -> Result<Model> {
    let compact = Band::new(model, [band; 2], TOLERANCE)?.compact()?;
    let [u, v] = model.lattice().short_basis();
    let &Outline { scale, survey, cost, .. } = compact.outline();
    let mut size = survey.map(fast_length);
    let (terms, tail) = loop {
        let energies = eigenvalues(&compact.problem, &compact.indices, size, &|_| Ok(()))?;
        let mut series = energies.remove_axis(Axis(2)).mapv(Complex64::from);
        transform(&mut series, Forward);
        let mut terms = Vec::new();
        let mut tails = [0.0; 2];
        let mut beyond = 0.0;
        for ((i, j), t) in series
            .indexed_iter()
            .map(|(index, t)| (index, t / series.len() as f64))
            .filter(|(_, t)| t.norm() > scale.noise)
        {
            let short = [frequency(i, size[0]), frequency(j, size[1])];
            let cell = [0, 1].map(|axis| short[0] * u[axis] + short[1] * v[axis]);
            (0..2)
                .filter(|&a| 5 * short[a].unsigned_abs() as usize >= 2 * size[a])
                .for_each(|axis| tails[axis] += t.norm());
            if cell.iter().all(|n| n.abs() <= limits::RANGE) {
                terms.push((cell, t * (scale.direction * scale.unit)))
            } else {
                beyond += t.norm()
            }
        }
        let finer =
            [0, 1].map(|axis| if tails[axis] > TAIL { fast_length(size[axis] * 3 / 2) } else { size[axis] });
        if finer == size || finer[0] * finer[1] > cost.most_points.min(1 << 20) {
            break (terms, tails[0].max(tails[1]).max(beyond));
        }
        size = finer;
    };
    let energy = scale.offset + terms.iter().find(|(cell, _)| *cell == [0, 0]).map_or(0.0, |(_, t)| t.re);
    let hoppings = terms
        .into_iter()
        .filter(|(cell, _)| *cell > [0, 0])
        .map(|(cell, t)| Hopping::new(0, 0, cell, t))
        .collect();
    let mut found = Model::new(
        format!("{}, band {band}", model.name()),
        *model.lattice(),
        vec![Orbital::new("w", centre.0, energy)],
        hoppings,
    )?;
    found.warnings.extend((tail > TAIL).then(|| {
        format!("the band's hoppings reach too far to be listed whole, so its energies may be off by about {:.0e}", 10.0 * tail * scale.unit)
    }));
    Ok(found)
}
