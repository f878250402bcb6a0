//! The Coulomb gauge by FFT, and what a gauge transformation does to states and links.

use multiversion::multiversion;
use ndarray::{Array2, Array3, s};
use num_complex::Complex64;

use super::links::{add_difference, largest_magnitude};
use super::rows::{layer, stepped};
use crate::mesh::Mesh;
use crate::mesh::spread::Moments;
use crate::numerics::fft::{Forward, Inverse, frequency, root};
use crate::numerics::lane_fft::LaneFft;
use crate::numerics::lanes::{Complexes, Pack, Reals};
use crate::numerics::largest::largest;
use crate::numerics::pages::{flat, flat_mut};
use crate::numerics::real_fourier::HalfSpectra;
use crate::numerics::threads;
use crate::numerics::{fourier, simd};

/// Writes div a along row `i`.
pub fn divergence(mesh: &Mesh, links: &Array3<f64>, i: usize, row: &mut [f64]) {
    let mut buffer = Vec::new();
    row.fill(0.0);
    for (index, link) in mesh.links.iter().enumerate() {
        let behind = stepped(layer(links, index), i, link.step.map(|n| -n), &mut buffer);
        add_difference(row, link.share, flat(links.slice(s![i, index, ..])), behind);
    }
}

pub fn poisson(mesh: &Mesh, links: &Array3<f64>) -> Array2<f64> {
    let mut spectrum = HalfSpectra::of_rows(mesh.size, |i, row| divergence(mesh, links, i, row));
    let [forward, inverse] = [Forward, Inverse].map(|direction| LaneFft::new(mesh.size[0], direction));
    let [rows, columns] = [0, 1].map(|axis| half_angles(mesh, axis));
    fourier::map_columns(spectrum.waves(), &inverse, |waves: &mut Vec<Pack>, first, scratch| {
        std::mem::swap(waves, &mut scratch.packs);
        forward.run(waves, &mut scratch.lanes);
        scratch.packs.resize(waves.len(), Pack::default());
        let columns =
            columns.each_ref().map(|angles| Complexes::from_fn(|lane| angles[(first + lane) % angles.len()]));
        inverse_laplacian(
            waves,
            &forward.frequencies,
            &rows,
            &columns,
            mesh.points() as f64,
            &mut scratch.packs,
        );
    });
    spectrum.into_rows()
}

/// For each link and each wave along an axis, exp(i q·e/2) times the fourth root of 4·share. The Laplacian's eigenvalue for
/// a wave is the sum over links of (Im(row's · column's))², which keeps its precision at long waves.
pub fn half_angles(mesh: &Mesh, axis: usize) -> [Vec<Complex64>; 3] {
    let side = mesh.size[axis];
    std::array::from_fn(|index| {
        let (step, size) =
            mesh.links.get(index).map_or((0, 0.0), |link| (link.step[axis], (4.0 * link.share).powf(0.25)));
        (0..side)
            .map(|wave| size * root(i64::from(frequency(wave, side)) * i64::from(step), 2 * side))
            .collect()
    })
}

/// Divides eight columns of `waves` by minus the Laplacian's eigenvalue and by the transform's `norm`, and puts them in the
/// order of their `frequencies`. The uniform wave has the eigenvalue zero, and is dropped.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn inverse_laplacian(
    waves: &[Pack],
    frequencies: &[usize],
    rows: &[Vec<Complex64>; 3],
    columns: &[Complexes; 3],
    norm: f64,
    out: &mut [Pack],
) {
    for (&wave, &m) in waves.iter().zip(frequencies) {
        let mut eigenvalue = Reals::default();
        for (row, &column) in rows.iter().zip(columns) {
            let sine = (Complexes::splat(row[m]) * column).im;
            eigenvalue = eigenvalue + sine * sine;
        }
        let factor = Reals::splat(-1.0 / norm) / eigenvalue;
        let factor = eigenvalue.if_below(Reals::splat(1e-100), Reals::default(), factor);
        out[m] = Pack(std::array::from_fn(|lane| wave.0[lane] * factor.0[lane]));
    }
}

/// Applies a gauge transformation to the link phases: a → a − Δθ.
pub fn subtract_gradient(mesh: &Mesh, links: &mut Array3<f64>, phase: &Array2<f64>) {
    threads::map_with(links.outer_iter_mut().enumerate(), 1, Vec::new, |buffer, (i, mut row)| {
        for (link, a) in mesh.links.iter().zip(row.outer_iter_mut()) {
            add_difference(
                flat_mut(a),
                -1.0,
                stepped(phase.view(), i, link.step, buffer),
                flat(phase.row(i)),
            );
        }
    });
}

/// The moments of a − Δθ, which is never stored.
pub fn moments(mesh: &Mesh, links: &Array3<f64>, phase: &Array2<f64>) -> Moments {
    let rows = 0..mesh.size[0];
    let by_row: Vec<Moments> = threads::map_with(rows, 1, Default::default, |workspace, i| {
        row_sums(mesh, links, phase, i, workspace)
    });
    let mean = |sum: &dyn Fn(&Moments) -> f64| by_row.iter().map(sum).sum::<f64>() / mesh.points() as f64;
    Moments {
        means: (0..mesh.links.len()).map(|link| mean(&|row| row.means[link])).collect(),
        mean_square: mean(&|row| row.mean_square),
        residual: largest(by_row.iter().map(|row| row.residual)),
    }
}

/// One row's contribution to the moments of a − Δθ, as sums that are not yet divided by the number of points.
fn row_sums(
    mesh: &Mesh,
    links: &Array3<f64>,
    phase: &Array2<f64>,
    i: usize,
    workspace: &mut [Vec<f64>; 5],
) -> Moments {
    let [regauged, residuals, first, second, third] = workspace;
    let mut sums = Moments { means: Vec::new(), mean_square: 0.0, residual: 0.0 };
    residuals.clear();
    [&mut *regauged, &mut *residuals].into_iter().for_each(|row| row.resize(mesh.size[1], 0.0));
    for (index, link) in mesh.links.iter().enumerate() {
        let a = layer(links, index);
        let back = link.step.map(|n| -n);
        let a = [stepped(a, i, back, first), flat(links.slice(s![i, index, ..]))];
        let theta = [
            stepped(phase.view(), i, back, second),
            flat(phase.row(i)),
            stepped(phase.view(), i, link.step, third),
        ];
        let (sum, sum_of_squares) = regauge_row(a, theta, link.share, regauged, residuals);
        sums.means.push(sum);
        sums.mean_square += link.weight * sum_of_squares;
    }
    Moments { residual: largest_magnitude(residuals), ..sums }
}

/// Gauge-transforms one row of one link, given a in this row and the one behind, and θ in these and the one ahead. It
/// writes a − Δθ, adds its `share` of the divergence to the `residuals`, and returns its sum and its sum of squares.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn regauge_row(
    a: [&[f64]; 2],
    theta: [&[f64]; 3],
    share: f64,
    regauged: &mut [f64],
    residuals: &mut [f64],
) -> (f64, f64) {
    let n = regauged.len();
    let a = [&a[0][..n], &a[1][..n]];
    let theta = [&theta[0][..n], &theta[1][..n], &theta[2][..n]];
    let residuals = &mut residuals[..n];
    for j in 0..n {
        regauged[j] = a[1][j] - (theta[2][j] - theta[1][j]);
        residuals[j] += share * (regauged[j] - (a[0][j] - (theta[1][j] - theta[0][j])));
    }
    (simd::sum(regauged), simd::sum_of_squares(regauged))
}
