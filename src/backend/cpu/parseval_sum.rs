//! The modified variance by Parseval's theorem. The padding is never stored or transformed as rows, two
//! real rows share one complex transform, and only the kernel's frequencies go on to the second pass.

use bytemuck::cast;
use ndarray::{Array3, Axis};
use num_complex::Complex64;
use pulp::Simd;

use crate::mesh::pair_sum::parseval::{PairKernel, ParsevalPlan, Term};
use crate::numerics::fft::{Fft, Forward};
use crate::numerics::fourier::grain;
use crate::numerics::pages::{aligned, flat, flat_mut, zeros};
use crate::numerics::real_pairs::{pack, unpack};
use crate::numerics::threads;
use crate::numerics::transpose::{LINES, padded, to_slots};
use crate::numerics::vectors::WidestVectors;

pub struct ParsevalSum {
    kernel: PairKernel,
    merged_places: Vec<Vec<usize>>,
    /// The kernel's second modes and phases with the negative frequencies too, which two packed rows need.
    row_modes: Vec<usize>,
    row_phases: Vec<Vec<Complex64>>,
    /// Along each axis.
    ffts: [Fft; 2],
}

impl ParsevalSum {
    pub fn new(plan: ParsevalPlan, cutoff: f64) -> Self {
        let merged_places = plan.merged_places();
        let ffts = plan.padded.map(|length| Fft::new(length, Forward));
        let kernel = plan.kernel(cutoff);
        let length = kernel.plan.padded[1];
        let modes = &kernel.modes[1];
        let opposite = modes[1..].iter().rev().map(|mode| (length - mode) % length);
        let row_modes = modes.iter().copied().chain(opposite).collect();
        let both_signs = |[_, phases]: &[Vec<Complex64>; 2]| {
            phases.iter().copied().chain(phases[1..].iter().rev().map(Complex64::conj)).collect()
        };
        Self {
            row_modes,
            row_phases: kernel.phases.iter().map(both_signs).collect(),
            kernel,
            merged_places,
            ffts,
        }
    }

    /// The bytes of the tables, and of one sum's densities and their spectra.
    pub fn bytes(plan: &ParsevalPlan) -> f64 {
        let [rows, columns] = plan.sites.size;
        let row = 8 * plan.sites.offsets.len() * columns + 16 * plan.merged_places().len() * plan.kept()[1];
        plan.table_bytes() + (rows * row) as f64
    }

    /// `density` is indexed by row, place and column.
    pub fn of(&self, density: &Array3<f64>) -> f64 {
        transform_and_sum_columns(self, &transform_rows(self, density))
    }
}

/// The densities transformed along rows, by frequency, set of merged places, and row.
fn transform_rows(
    ParsevalSum { kernel, merged_places, row_modes, row_phases, ffts }: &ParsevalSum,
    density: &Array3<f64>,
) -> Array3<Complex64> {
    let (rows, places, columns) = density.dim();
    let length = kernel.plan.padded[1];
    let stride = padded(kernel.modes[1].len());
    let row = places * columns;
    let runs: Vec<&[usize]> = row_modes.chunk_by(|a, b| a + 1 == *b).collect();
    // A sampled spectrum has one place in each set, all frequencies, and no phases.
    let is_band_limited = kernel.plan.highest.is_some();
    let mut halfway: Array3<Complex64> = zeros([kernel.modes[1].len(), merged_places.len(), rows]);
    let blocks = halfway.axis_chunks_iter_mut(Axis(2), LINES).zip(density.axis_chunks_iter(Axis(0), LINES));
    threads::map_with(
        blocks,
        grain(LINES * row),
        <[Vec<_>; 5]>::default,
        |[packed, spectrum, sums, lines, scratch], (mut out, block)| {
            let [packed, spectrum] = [packed, spectrum].map(|buffer| aligned(buffer, length));
            let sums = aligned(sums, if is_band_limited { row_modes.len() } else { 0 });
            let lines = aligned(lines, LINES * stride);
            for (merged, mut slots) in merged_places.iter().zip(out.axis_iter_mut(Axis(1))) {
                for (pair, lines) in flat(block).chunks(2 * row).zip(lines.chunks_mut(2 * stride)) {
                    sums.fill(Complex64::ZERO);
                    for &place in merged {
                        // An odd last row is paired with itself.
                        let [first, second] =
                            [0, pair.len() - row].map(|start| &pair[start + place * columns..][..columns]);
                        pack(first, second, packed);
                        ffts[1].run_from(packed, spectrum, scratch);
                        if is_band_limited {
                            add_to_channel(sums, spectrum, &runs, &row_phases[place]);
                        }
                    }
                    let (first, second) = lines.split_at_mut(stride);
                    unpack(if is_band_limited { sums } else { spectrum }, first, second);
                }
                to_slots(lines, stride, slots.outer_iter_mut().map(flat_mut));
            }
        },
    );
    halfway
}

fn transform_and_sum_columns(
    ParsevalSum { kernel, merged_places, ffts, .. }: &ParsevalSum,
    halfway: &Array3<Complex64>,
) -> f64 {
    let (_, sets, rows) = halfway.dim();
    let length = kernel.plan.padded[0];
    let kept = kernel.modes[0].len();
    let tables: Vec<&[Complex64]> = kernel.tables.iter().map(|table| flat(table.view())).collect();
    let runs: Vec<&[usize]> = kernel.modes[0].chunk_by(|a, b| a + 1 == *b).collect();
    let is_band_limited = kernel.plan.highest.is_some();
    let frequencies = flat(halfway.view()).chunks(sets * rows).enumerate();
    let sums: Vec<f64> = threads::map_with(
        frequencies,
        grain(sets * length),
        <[Vec<_>; 4]>::default,
        |[column, spectrum, spectra, scratch], (second, columns)| {
            let [column, spectrum] = [column, spectrum].map(|buffer| aligned(buffer, length));
            let spectra = aligned(spectra, kernel.plan.channel_count() * kept);
            if is_band_limited {
                spectra.fill(Complex64::ZERO);
            }
            for (merged, values) in merged_places.iter().zip(columns.chunks(rows)) {
                column[..rows].copy_from_slice(values);
                let channel = &mut spectra[kernel.plan.channel(merged[0]) * kept..][..kept];
                if is_band_limited {
                    ffts[0].run_from(column, spectrum, scratch);
                    add_to_channel(channel, spectrum, &runs, &kernel.phases[merged[0]][0]);
                } else {
                    ffts[0].run_from(column, channel, scratch);
                }
            }
            let term = |&Term { channels: [a, b], table }: &Term| {
                contract(&tables[table][second * kept..][..kept], &spectra[a * kept..], &spectra[b * kept..])
            };
            kernel.terms.iter().map(term).sum()
        },
    );
    sums.iter().sum()
}

/// Adds a line's kept frequencies, which come in `runs` of neighbours, times `phases`.
#[pulp::with_simd(add_to_channel = WidestVectors)]
#[inline(always)]
fn add_to_channel_in<S: Simd>(
    simd: S,
    channel: &mut [Complex64],
    column: &[Complex64],
    runs: &[&[usize]],
    phases: &[Complex64],
) {
    let mut done = 0;
    for run in runs {
        let (sums, last_sums) = S::as_mut_simd_c64s(&mut channel[done..][..run.len()]);
        let (phases, last_phases) = S::as_simd_c64s(&phases[done..][..run.len()]);
        let (values, last_values) = S::as_simd_c64s(&column[run[0]..][..run.len()]);
        for ((sum, &phase), &value) in sums.iter_mut().zip(phases).zip(values) {
            *sum = simd.mul_add_e_c64s(phase, value, *sum);
        }
        for ((sum, phase), value) in last_sums.iter_mut().zip(last_phases).zip(last_values) {
            *sum += phase * value;
        }
        done += run.len();
    }
}

/// Σ Re(K a* b), as the sum over real and imaginary parts of (K b) a.
#[pulp::with_simd(contract = WidestVectors)]
#[inline(always)]
fn contract_in<S: Simd>(simd: S, kernel: &[Complex64], a: &[Complex64], b: &[Complex64]) -> f64 {
    let (a, last_a) = S::as_simd_c64s(&a[..kernel.len()]);
    let (b, last_b) = S::as_simd_c64s(&b[..kernel.len()]);
    let (kernel, last_kernel) = S::as_simd_c64s(kernel);
    let mut sums = simd.splat_f64s(0.0);
    for ((&kernel, &a), &b) in kernel.iter().zip(a).zip(b) {
        sums = simd.add_f64s(sums, simd.mul_f64s(cast(simd.mul_e_c64s(kernel, b)), cast(a)));
    }
    let rest = last_kernel.iter().zip(last_a).zip(last_b).map(|((kernel, a), b)| (kernel * a.conj() * b).re);
    simd.reduce_sum_f64s(sums) + rest.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::backend::Backend;
    use crate::backend::reference::Reference;
    use crate::mesh::pair_sum::PairSum;
    use crate::mesh::pair_sum::parseval::ParsevalPlan;
    use crate::mesh::pair_sum::sites::{SiteBox, places};
    use crate::mesh::tests::assorted;
    use crate::vector::Reduced;

    #[test]
    fn both_spectra_give_the_reference_sum_even_for_a_density_that_fills_the_box() {
        let mut random = fastrand::Rng::with_seed(6);
        for (mut mesh, cutoff) in assorted().into_iter().zip([2.0, 30.0, 500.0, 11.0].into_iter().cycle()) {
            mesh.positions =
                [[0.0, 0.0], [0.4, -1.3], [0.0, 0.0], [0.8, -2.6], [0.4, 0.2]].map(Reduced).to_vec();
            let sites = SiteBox::new(&mesh);
            let places = places(&mesh);
            let mut plane =
                || Array2::from_shape_simple_fn(mesh.size, || Complex64::new(random.f64(), random.f64()));
            let function: Vec<Array2<Complex64>> = (0..5).map(|_| plane()).collect();
            let sum = PairSum { cutoff, uses: 1, method: Default::default() };
            let expected =
                Reference.pair_sum(&mesh, &sum, &vec![function.clone()]).unwrap()[0].modified_variance;
            let density =
                Array3::from_shape_fn([mesh.size[0], places.len(), mesh.size[1]], |(i, place, j)| {
                    places[place].orbitals.iter().map(|&orbital| function[orbital][[i, j]].norm_sqr()).sum()
                });
            for plan in
                [ParsevalPlan::sampled(&sites), ParsevalPlan::band_limited(&sites, cutoff, 55.0).unwrap()]
            {
                let sum = ParsevalSum::new(plan, cutoff).of(&density);
                assert!((sum / expected - 1.0).abs() < 1e-12, "{sum} against {expected}");
            }
        }
    }
}
