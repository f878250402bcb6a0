//! A scan's gauge with the starting vortex taken out, and the tables that put one back in.
//!
//! A row that does not [reach](crate::mesh::scan::reach) far is a short Fourier series in k₂. It is sampled at that many points
//! in place of the mesh's columns, which need not be among them.

use ndarray::{Array2, Array3};
use num_complex::Complex64;

use super::states::{StateRow, States};
use super::wannier_transform::{Factors, multiply, phase_factors};
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::LatticeVortex;
use crate::mesh::scan::ScanPlan;
use crate::mesh::scan::reach::Reach;
use crate::mesh::scan::row_series::RowSeries;
use crate::method::Precision;
use crate::numerics::fft::{Fft, Forward, Inverse, roots};
use crate::numerics::fourier::transform_rows;
use crate::numerics::line_fft::LineFft;
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::{simd, threads};

/// The longest row for which the vortex is tabulated. On a mesh with longer rows, few rows need their full length, and a
/// table of the vortex's points is not worth its memory.
const LONG_ROW: usize = 512;

pub struct SmoothStates {
    /// The states at several resolutions in k₂, by rising width. The last has the mesh's own columns.
    pub samplings: Vec<Sampling>,
    /// The sign σ of the vortex's charge.
    pub sign: f64,
    /// The series of exp(iχ), for each kind of face.
    pub vortex_series: Vec<RowSeries>,
    pub reach: Reach,
    /// The roots of unity exp(2πi n/N) along each axis.
    pub roots: [Vec<Complex64>; 2],
}

/// The states at evenly spaced k₂.
pub struct Sampling {
    /// The smooth states, indexed by row, orbital and point.
    pub states: Array3<Complex64>,
    pub vortex: Vortex,
}

/// How the vortex's phase factor exp(iχ) is obtained at the points of a [`Sampling`].
pub enum Vortex {
    /// A table of exp(iχ) for each kind of face.
    Tables(Vec<Array2<Complex64>>),
    /// A transform of the vortex's Fourier series. The states are then translated, so that their middle is the cell 0.
    FromSeries(Fft),
}

impl SmoothStates {
    /// Takes the vortex out of the `states`, given the `phase` of a Coulomb gauge that has the `vortex` on the starting
    /// face.
    pub fn new(mesh: &Mesh, states: States, phase: Array2<f64>, vortex: LatticeVortex) -> Self {
        let columns = mesh.size[1];
        let write_row =
            |(row, factors, undone): &mut (StateRow, Factors, Vec<f64>), i: usize, out: &mut [_]| {
                states.read_row(i, row);
                undone.clear();
                undone.extend(flat(vortex.phases[0].row(i)).iter().map(|chi| -chi));
                phase_factors(flat(phase.row(i)), 0.0, undone, 1.0, factors);
                multiply(row, factors, out);
            };
        let plan = ScanPlan::new(mesh, &vortex, Precision::F64, write_row);
        let mut widths = narrow_widths(&plan.reach, mesh.size);
        let tabulated = (columns <= LONG_ROW || widths.is_empty()).then(|| {
            let mut states: Array3<Complex64> = zeros([mesh.size[0], mesh.orbitals(), columns]);
            let rows = states.outer_iter_mut().enumerate();
            threads::map_with(rows, 1, Default::default, |workspace, (i, out)| {
                write_row(workspace, i, flat_mut(out))
            });
            Sampling { states, vortex: Vortex::Tables(vortex.phases.iter().map(phase_table).collect()) }
        });
        let sign = vortex.sign;
        drop((states, phase, vortex));

        widths.extend(tabulated.is_none().then_some(columns));
        let samplings = widths.into_iter().map(|width| Sampling::of_series(&plan.states, width));
        Self {
            samplings: samplings.chain(tabulated).collect(),
            sign,
            vortex_series: plan.vortices,
            reach: plan.reach,
            roots: mesh.size.map(|side| roots(side, Inverse)),
        }
    }
}

/// The widths, below the box's, that are worth having. The first holds half of all rows, and each is twice the last.
fn narrow_widths(reach: &Reach, [rows, columns]: [usize; 2]) -> Vec<usize> {
    let usual = reach.width_of_all_but(rows / 2, 1);
    let first = usual.next_power_of_two().min(3 * usual.div_ceil(3).next_power_of_two());
    // Each takes memory in proportion to its width, and a narrow row costs one more transform, that of the vortex.
    let widest = (columns / 2).min(LONG_ROW.max(columns / 8));
    let widths = std::iter::successors(Some(first), |width| Some(2 * width));
    widths.take_while(|&width| width <= widest || (width == first && 4 * width <= 3 * columns)).collect()
}

fn phase_table(chi: &Array2<f64>) -> Array2<Complex64> {
    let mut factors: Array2<Complex64> = zeros(chi.dim());
    threads::map(factors.outer_iter_mut().zip(chi.outer_iter()), |(mut factors, chi)| {
        factors.zip_mut_with(&chi, |factor, &chi| *factor = simd::cis(chi))
    });
    factors
}

impl Sampling {
    /// Builds the sampling from the terms of each `series` that are nearest to the middle one.
    fn of_series(series: &RowSeries, width: usize) -> Self {
        let rows = series.rows.len();
        let orbitals = series.layers;
        let mut states = zeros([rows * orbitals, width]);
        transform_rows(states.view_mut(), &LineFft::new(width, Forward), |(), line, out| {
            let terms = series.terms(line / orbitals, line % orbitals);
            let count = terms.len().min(width);
            let (before, from_middle) = terms[terms.len() / 2 - count / 2..][..count].split_at(count / 2);
            out.fill(Complex64::ZERO);
            out[..from_middle.len()].copy_from_slice(from_middle);
            out[width - before.len()..].copy_from_slice(before);
        });
        let states =
            states.into_shape_with_order([rows, orbitals, width]).expect("arrays are in standard layout");
        Self { states, vortex: Vortex::FromSeries(Fft::new(width, Forward)) }
    }

    pub fn width(&self) -> usize {
        self.states.dim().2
    }
}
