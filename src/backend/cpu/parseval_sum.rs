//! The modified variance by Parseval's theorem. The padding is never stored or transformed as rows, two
//! real rows share one complex transform, and only the kernel's frequencies go on to the second pass.

use multiversion::multiversion;
use ndarray::parallel::prelude::*;
use ndarray::{Array3, Axis, s};
use num_complex::Complex64;

use crate::backend::pair_kernel::PairKernel;
use crate::numerics::fourier::{ColumnBlock, Fft, Forward};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::simd;

/// Room for the densities transformed along rows.
pub fn workspace(kernel: &PairKernel, amplitudes: &Array3<Complex64>) -> Array3<Complex64> {
    zeros([amplitudes.dim().0, kernel.plan.places.len(), kernel.modes[1].len()])
}

pub fn parseval_sum(
    kernel: &PairKernel,
    amplitudes: &Array3<Complex64>,
    halfway: &mut Array3<Complex64>,
) -> f64 {
    transform_rows(kernel, amplitudes, halfway);
    transform_and_sum_columns(kernel, halfway)
}

fn transform_rows(kernel: &PairKernel, amplitudes: &Array3<Complex64>, halfway: &mut Array3<Complex64>) {
    let length = kernel.plan.padded[1];
    let fft = Fft::new(length, Forward);
    let pairs =
        halfway.axis_chunks_iter_mut(Axis(0), 2).into_par_iter().zip(amplitudes.axis_chunks_iter(Axis(0), 2));
    let buffers = || (vec![Complex64::ZERO; length], Vec::new());
    pairs.for_each_init(buffers, |(packed, scratch), (mut out, pair)| {
        for (place, [_, phases]) in kernel.phases.iter().enumerate() {
            packed.fill(Complex64::ZERO);
            for &orbital in &kernel.plan.places[place].orbitals {
                // An odd last row is paired with itself.
                let [first, second] =
                    [0, pair.len_of(Axis(0)) - 1].map(|row| flat(pair.slice(s![row, orbital, ..])));
                add_density(first, second, packed);
            }
            fft.run(packed, scratch);
            for (row, factor) in [Complex64::new(0.5, 0.0), Complex64::new(0.0, -0.5)].into_iter().enumerate()
            {
                if row < pair.len_of(Axis(0)) {
                    unpack(packed, factor, phases, flat_mut(out.slice_mut(s![row, place, ..])));
                }
            }
        }
    });
}

/// Adds |first|² + i |second|².
#[multiversion(targets = "simd")]
fn add_density(first: &[Complex64], second: &[Complex64], packed: &mut [Complex64]) {
    for ((out, first), second) in packed.iter_mut().zip(first).zip(second) {
        *out += Complex64::new(first.norm_sqr(), second.norm_sqr());
    }
}

/// The spectrum of Re(2 · factor · z) from that of z, times `phases`. Frequencies wrap around.
#[multiversion(targets = "simd")]
fn unpack(packed: &[Complex64], factor: Complex64, phases: &[Complex64], out: &mut [Complex64]) {
    for (out, phases) in out.chunks_mut(packed.len()).zip(phases.chunks(packed.len())) {
        out[0] = phases[0] * (2.0 * (factor * packed[0]).re);
        let opposites = packed[1..].iter().zip(packed.iter().rev());
        for ((out, phase), (ahead, behind)) in out[1..].iter_mut().zip(&phases[1..]).zip(opposites) {
            *out = phase * (factor * ahead + (factor * behind).conj());
        }
    }
}

fn transform_and_sum_columns(kernel: &PairKernel, halfway: &Array3<Complex64>) -> f64 {
    let (length, kept) = (kernel.plan.padded[0], kernel.modes[0].len());
    let fft = Fft::new(length, Forward);
    let channels = kernel.plan.channel_count();
    let runs: Vec<&[usize]> = kernel.modes[0].chunk_by(|a, b| a + 1 == *b).collect();
    let buffers = || {
        (
            ColumnBlock::default(),
            Vec::new(),
            Array3::zeros([ColumnBlock::WIDTH, channels, kept]),
            vec![0.0; kept],
        )
    };
    let blocks = halfway.axis_chunks_iter(Axis(2), ColumnBlock::WIDTH).into_par_iter().enumerate();
    let sums = blocks.map_init(buffers, |(copy, scratch, spectra, products), (number, block)| {
        spectra.fill(Complex64::ZERO);
        for (place, [phases, _]) in kernel.phases.iter().enumerate() {
            copy.gather(block.index_axis(Axis(1), place), length);
            for (offset, column) in copy.columns().enumerate() {
                fft.run(column, scratch);
                let channel = flat_mut(spectra.slice_mut(s![offset, kernel.plan.channels[place], ..]));
                add_to_channel(channel, column, &runs, phases);
            }
        }
        let mut sum = 0.0;
        for offset in 0..block.len_of(Axis(2)) {
            for &[a, b, table] in &kernel.plan.terms {
                let [a, b] = [a, b].map(|channel| flat(spectra.slice(s![offset, channel, ..])));
                sum += contract(
                    flat(kernel.tables[table].row(number * ColumnBlock::WIDTH + offset)),
                    a,
                    b,
                    products,
                );
            }
        }
        sum
    });
    sums.collect::<Vec<f64>>().iter().sum()
}

/// Adds a column's kept frequencies, which come in `runs` of neighbours, times `phases`.
#[multiversion(targets = "simd")]
fn add_to_channel(channel: &mut [Complex64], column: &[Complex64], runs: &[&[usize]], phases: &[Complex64]) {
    let mut done = 0;
    for run in runs {
        let values = &column[run[0]..][..run.len()];
        for ((sum, phase), value) in channel[done..].iter_mut().zip(&phases[done..]).zip(values) {
            *sum += phase * value;
        }
        done += run.len();
    }
}

/// Σ Re(K a* b).
#[multiversion(targets = "simd")]
fn contract(kernel: &[Complex64], a: &[Complex64], b: &[Complex64], products: &mut [f64]) -> f64 {
    for (((product, kernel), a), b) in products.iter_mut().zip(kernel).zip(a).zip(b) {
        *product = (kernel * (a.conj() * b)).re;
    }
    simd::sum(products)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Backend;
    use crate::backend::pair_kernel::{PairSum, Plan};
    use crate::backend::reference::Reference;
    use crate::mesh::tests::assorted;
    use crate::model::Reduced;

    #[test]
    fn both_spectra_give_the_reference_sum_even_for_a_density_that_fills_the_box() {
        let mut random = fastrand::Rng::with_seed(6);
        for (mut mesh, cutoff) in assorted().into_iter().zip([2.0, 30.0, 500.0, 11.0].into_iter().cycle()) {
            mesh.positions = [[0.0, 0.0], [0.4, -1.3], [0.0, 0.0], [0.8, -2.6]].map(Reduced).to_vec();
            let shape = [mesh.size[0], 4, mesh.size[1]];
            let amplitudes =
                Array3::from_shape_simple_fn(shape, || Complex64::new(random.f64(), random.f64()));
            let planes = amplitudes.axis_iter(Axis(1)).map(|plane| plane.to_owned()).collect();
            let expected = Reference
                .pair_sum(&mesh, &PairSum { cutoff, uses: 1, method: Default::default() }, &planes)
                .unwrap();
            for plan in [Plan::sampled(&mesh), Plan::band_limited(&mesh, cutoff, 55.0).unwrap()] {
                let kernel = plan.kernel(&mesh, cutoff);
                let sum = parseval_sum(&kernel, &amplitudes, &mut workspace(&kernel, &amplitudes));
                assert!((sum / expected - 1.0).abs() < 1e-12, "{sum} against {expected}");
            }
        }
    }
}
