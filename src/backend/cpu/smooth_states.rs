//! A scan's gauge with the starting vortex taken out, and the tables that put one back in.
//!
//! A row that does not [`Reach`] far is a short Fourier series in k₂. It is sampled at that many points in place of the mesh's
//! columns, which need not be among them.

use ndarray::{Array, Array2, Array3, Dimension};
use num_complex::Complex64;

use super::reach::Reach;
use super::states::{StateRow, States};
use super::wannier_transform::{Factors, multiply, phase_factors};
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::LatticeVortex;
use crate::numerics::fft::{Fft, Forward, Inverse, frequency, roots};
use crate::numerics::fourier::transform_rows;
use crate::numerics::line_fft::LineFft;
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;
use crate::numerics::{around, simd};

pub struct SmoothStates {
    /// By rising width. The last has the mesh's own columns.
    pub samplings: Vec<Sampling>,
    /// σ.
    pub sign: f64,
    /// exp(iχ) for each kind of face.
    pub vortices: Vec<Array2<Complex64>>,
    /// The same with each row transformed.
    pub vortex_series: Vec<Array2<Complex64>>,
    pub reach: Reach,
    /// exp(2πi n/N) along each axis.
    pub roots: [Vec<Complex64>; 2],
}

/// The states at evenly spaced k₂.
pub struct Sampling {
    /// Indexed by row, orbital and point. In a narrow sampling they are translated, so that the reach's middle is the cell 0.
    pub states: Array3<Complex64>,
    /// From a series to the points of a narrow sampling.
    pub to_points: Option<Fft>,
}

impl SmoothStates {
    /// From the `phase` of a Coulomb gauge that has the `vortex` on the starting face.
    pub fn new(mesh: &Mesh, states: &States, phase: &Array2<f64>, vortex: &LatticeVortex) -> Self {
        let [rows, columns] = mesh.size;
        let mut smooth: Array3<Complex64> = zeros([rows, mesh.orbitals(), columns]);
        let by_row = smooth.outer_iter_mut().enumerate();
        threads::map_with(
            by_row,
            1,
            <(StateRow, Factors, Vec<f64>)>::default,
            |(row, factors, undone), (i, out)| {
                states.read_row(i, row);
                undone.clear();
                undone.extend(flat(vortex.phases[0].row(i)).iter().map(|chi| -chi));
                phase_factors(flat(phase.row(i)), 0.0, undone, 1.0, factors);
                multiply(row, factors, flat_mut(out));
            },
        );
        let table = |chi: &Array2<f64>| {
            let mut factors: Array2<Complex64> = zeros(mesh.size);
            threads::map(factors.outer_iter_mut().zip(chi.outer_iter()), |(mut factors, chi)| {
                factors.zip_mut_with(&chi, |factor, &chi| *factor = simd::cis(chi))
            });
            factors
        };
        let vortices: Vec<Array2<Complex64>> = vortex.phases.iter().map(table).collect();

        let series = row_series(&smooth);
        let vortex_series = vortices.iter().map(row_series).collect::<Vec<_>>();
        let reach = Reach::new(&series, &vortex_series);
        let narrow =
            reach.narrow_widths().into_iter().map(|width| Sampling::narrow(&series, reach.middle, width));
        let samplings = narrow.chain([Sampling { states: smooth, to_points: None }]).collect();
        let roots = mesh.size.map(|side| roots(side, Inverse));
        Self { samplings, sign: vortex.sign, vortices, vortex_series, reach, roots }
    }
}

impl Sampling {
    /// From the terms of each `series` that are nearest to the `middle` one.
    fn narrow(series: &Array3<Complex64>, middle: usize, width: usize) -> Self {
        let (rows, orbitals, columns) = series.dim();
        let series = flat(series.view());
        let terms: Vec<usize> =
            (0..width).map(|index| around(middle, frequency(index, width), columns)).collect();
        let mut states = zeros([rows * orbitals, width]);
        transform_rows(states.view_mut(), &LineFft::new(width, Forward), |(), line, out| {
            out.iter_mut().zip(&terms).for_each(|(out, term)| *out = series[line * columns + term]);
        });
        let states =
            states.into_shape_with_order([rows, orbitals, width]).expect("arrays are in standard layout");
        Self { states, to_points: Some(Fft::new(width, Forward)) }
    }

    pub fn width(&self) -> usize {
        self.states.dim().2
    }
}

/// The coefficients of exp(−i k₂ R₂) in each line along the last axis.
fn row_series<D: Dimension>(values: &Array<Complex64, D>) -> Array<Complex64, D> {
    let columns = values.shape()[values.ndim() - 1];
    let given = flat(values.view());
    let mut series = zeros([values.len() / columns, columns]);
    let norm = 1.0 / columns as f64;
    transform_rows(series.view_mut(), &LineFft::new(columns, Inverse), |(), line, out| {
        out.iter_mut().zip(&given[line * columns..]).for_each(|(out, value)| *out = value * norm);
    });
    series.into_shape_with_order(values.raw_dim()).expect("arrays are in standard layout")
}
