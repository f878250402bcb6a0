//! From states to amplitudes. The rows are transformed as they are made, and the columns when the function is read.

use std::f64::consts::TAU;

use multiversion::multiversion;
use ndarray::Array2;
use num_complex::Complex64;

use super::partial_transform::PartialTransform;
use super::states::{StateRow, States};
use crate::mesh::Mesh;
use crate::numerics::fft::frequency;
use crate::numerics::pages::flat;
use crate::numerics::simd;

/// The real and the imaginary parts of a factor on each state of a row.
pub type Factors = (Vec<f64>, Vec<f64>);

/// The angles along rows and along columns that translate a function, so that it comes out in the box's order with the
/// cell `home` in the middle.
pub fn ramps(mesh: &Mesh, home: [i32; 2]) -> [Vec<f64>; 2] {
    [0, 1].map(|axis| {
        let side = mesh.size[axis];
        let corner = mesh.corner(home)[axis];
        (0..side).map(|index| TAU * f64::from(frequency(index * corner % side, side)) / side as f64).collect()
    })
}

pub fn wannier_transform(
    mesh: &Mesh,
    states: States,
    phase: &Array2<f64>,
    home: [i32; 2],
) -> PartialTransform {
    let (mut function, closed_form) = match states {
        States::Stored(states) => (PartialTransform::in_place_of(states), None),
        States::TwoBands(bands) => (PartialTransform::new(mesh, &[mesh.size[1]]), Some(bands)),
    };
    let [mut rows, columns] = ramps(mesh, home);
    let all_columns = vec![mesh.size[1]; mesh.size[0]];
    function.fill(&all_columns, &mut rows, |(row, factors): &mut (StateRow, Factors), angle, i, _, out| {
        match &closed_form {
            Some(bands) => bands.read_row(i, row),
            None => row.copy_from(out, mesh.size[1]),
        }
        phase_factors(flat(phase.row(i)), *angle, &columns, 1.0 / mesh.points() as f64, factors);
        multiply(row, factors, out);
    });
    function
}

/// Writes the factors `norm` exp(i(θ + row + column)).
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn phase_factors(angles: &[f64], row: f64, columns: &[f64], norm: f64, (re, im): &mut Factors) {
    re.resize(angles.len(), 0.0);
    im.resize(angles.len(), 0.0);
    for ((re, im), (angle, column)) in re.iter_mut().zip(im).zip(angles.iter().zip(columns)) {
        Complex64 { re: *re, im: *im } = norm * simd::cis(angle + (row + column));
    }
}

/// Writes the states times their factors, orbital after orbital.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn multiply(states: &StateRow, factors: &Factors, out: &mut [Complex64]) {
    let n = factors.0.len();
    for ((re, im), out) in states.orbitals().zip(out.chunks_exact_mut(n)) {
        let re = &re[..n];
        let im = &im[..n];
        let factors = (&factors.0[..n], &factors.1[..n]);
        for j in 0..n {
            out[j] = Complex64::new(re[j], im[j]) * Complex64::new(factors.0[j], factors.1[j]);
        }
    }
}
