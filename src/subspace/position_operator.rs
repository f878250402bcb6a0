//! What a band loses because orbitals are taken for points.
//!
//! With the part Ã of the position operator that is off its diagonal, ∇u becomes (∇ − iÃ) u. That changes the quantum
//! metric, and adds a = ⟨u|Ã|u⟩ to the Berry connection. Both are summed on one small mesh, which is enough for an estimate.

use std::ops::Range;

use ndarray::{Array2, Zip};
use num_complex::Complex64;

use crate::band::Band;
use crate::band::hoppings::bloch::Bloch;
use crate::band::hoppings::response::Response;
use crate::electrostatics::continuum::Continuum;
use crate::error::Result;
use crate::model::{Lattice, Model};
use crate::numerics::fft::{Forward, frequency};
use crate::numerics::fourier::transform;
use crate::numerics::grading::uniform;
use crate::numerics::hermitian::{Eigensolver, braket};
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced};

/// A change of more than this part of the quantum metric is worth a warning.
const MATTERS: f64 = 0.15;

/// A warning, if a model's file has such elements and they matter to this band. Only a single band has `vortices`.
pub fn dropped_positions(
    model: &Model,
    band: &Band,
    continuum: &Continuum,
    vortices: Option<&[Reduced]>,
) -> Result<Option<String>> {
    let Some((parts, bloch)) = model.notes.off_diagonal.as_deref().zip(band.hoppings()) else {
        return Ok(None);
    };
    // Sides that are one more than a multiple of six miss M and K, where gaps tend to be narrow.
    let size = band.outline().survey.map(|side| side.min(48) + 1);
    let (mut change, connection) = changes(bloch, &band.indices, &parts.each_ref().map(Bloch::new), size)?;
    if let Some(vortices) = vortices {
        let field = continuum.field_map(model.lattice(), size, vortices);
        let near_a_vortex =
            0.5 * model.lattice().area().sqrt() * size[0].min(size[1]) as f64 / std::f64::consts::PI;
        let mixed = Zip::from(&field)
            .and(&connection)
            .map_collect(|field, a| if field.norm() < near_a_vortex { field.turned().dot(*a) } else { 0.0 });
        change += 2.0 * mixed.mean().unwrap_or_default() + transverse_square(model.lattice(), &connection);
    }
    let shift = connection.iter().copied().sum::<Cartesian>().norm() / connection.len() as f64;
    let width = (continuum.metric / band.indices.len() as f64).max(0.01 * model.lattice().area()).sqrt();
    let total = width * width * band.indices.len() as f64;
    Ok((change.abs() > MATTERS * total || shift > MATTERS * width * band.indices.len() as f64).then(|| {
        format!(
            "the file's position operator is far from diagonal, and only its diagonal is used. The rest would change the spread by \
             about {change:+.2} Å² and move the centre by {shift:.2} Å; `wannier` on the run's .mmn leaves nothing out"
        )
    }))
}

/// The change of ⟨tr g⟩, and a at each point.
fn changes(
    bloch: &Bloch,
    indices: &Range<usize>,
    parts: &[Bloch; 2],
    size: [usize; 2],
) -> Result<(f64, Array2<Cartesian>)> {
    let n = bloch.orbitals();
    let phases = bloch.column_phases(uniform(size[1]));
    let own_phases = parts.each_ref().map(|part| part.column_phases(uniform(size[1])));
    // On the tip of a narrow peak, one point would stand for far too much.
    let on_a_peak = bloch.outline.lattice.area() * (size[0] * size[1]) as f64 / 10.0;
    let row = |k1: f64| {
        let [line, velocities @ ..] = bloch.lines(k1);
        let own = parts.each_ref().map(|part| part.line(k1));
        let mut solver = Eigensolver::new(n);
        let mut response = Response::new(n, indices);
        let mut slope = Vec::new();
        let mut operator = solver.matrix.clone();
        let mut metric = 0.0;
        let mut connection = vec![Cartesian::default(); size[1]];
        for (j, a) in connection.iter_mut().enumerate() {
            line.at(&phases[j], &mut solver.matrix);
            solver.solve()?;
            for axis in 0..2 {
                response.to(&velocities[axis], &phases[j], &solver, &mut slope);
                own[axis].at(&own_phases[axis][j], &mut operator);
                for (band, slope) in indices.clone().zip(slope.chunks_exact(n)) {
                    let times_state = |row: &[Complex64]| {
                        row.iter().zip(solver.vector(band)).map(|(r, c)| r * c).sum::<Complex64>()
                            * parts[axis].outline.scale.unit
                    };
                    let image: Vec<Complex64> = operator.chunks_exact(n).map(times_state).collect();
                    a.0[axis] += braket(solver.vector(band), &image).re;
                    for other in (0..n)
                        .filter(|other| !indices.contains(other) && slope[*other].norm_sqr() < on_a_peak)
                    {
                        metric += (slope[other] - Complex64::I * braket(solver.vector(other), &image))
                            .norm_sqr()
                            - slope[other].norm_sqr();
                    }
                }
            }
        }
        Ok((metric, connection))
    };
    let rows: Vec<(f64, Vec<Cartesian>)> = threads::try_map(uniform(size[0]), row)?;
    let metric = rows.iter().map(|(metric, _)| metric).sum::<f64>() / (size[0] * size[1]) as f64;
    Ok((metric, Array2::from_shape_fn(size, |(i, j)| rows[i].1[j])))
}

/// The mean square of the part of a field that no change of gauge removes.
fn transverse_square(lattice: &Lattice, field: &Array2<Cartesian>) -> f64 {
    let [x, y] = [0, 1].map(|axis| {
        let mut part = field.map(|a| Complex64::from(a.0[axis] / field.len() as f64));
        transform(&mut part, Forward);
        part
    });
    let square = |((i, j), x): ((usize, usize), &Complex64)| {
        let r = lattice.vector([frequency(i, field.nrows()), frequency(j, field.ncols())]);
        (y[[i, j]] * r.0[0] - x * r.0[1]).norm_sqr() / r.norm_sqr()
    };
    x.indexed_iter().skip(1).map(square).sum()
}
