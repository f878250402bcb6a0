//! The modified variance by Parseval's theorem, with eight transforms side by side. The padding is never stored or transformed
//! as rows, two real rows share one complex transform, and only the kernel's frequencies go on to the second pass.

use bytemuck::{cast, cast_slice, cast_slice_mut};
use multiversion::multiversion;
use ndarray::{Array2, Array3, Array4};
use num_complex::Complex64;
use pulp::Simd;

use crate::mesh::pair_sum::parseval::{PairKernel, ParsevalPlan, Term};
use crate::numerics::fft::Forward;
use crate::numerics::fourier::grain;
use crate::numerics::lane_fft::{LaneFft, LaneScratch};
use crate::numerics::lanes::{Pack, Reals, WIDTH};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;
use crate::numerics::vectors::WidestVectors;

/// The number of real rows that share one SIMD pack of complex numbers.
pub const ROWS_AT_ONCE: usize = 2 * WIDTH;

/// One column's values in [`ROWS_AT_ONCE`] rows.
pub type Column = [Reals; 2];

pub struct ParsevalSum {
    plan: ParsevalPlan,
    terms: Vec<Term>,
    merged_places: Vec<Vec<usize>>,
    /// For each place: the phase factors of its position at the `column_modes`, and at the `row_modes` with their
    /// opposites.
    phases: Vec<[Vec<Complex64>; 2]>,
    /// The FFT along each axis.
    ffts: [LaneFft; 2],
    /// Where a transformed row has each of the kernel's second modes, and its opposite.
    row_modes: Vec<[usize; 2]>,
    /// Where a sum of transformed rows, which holds the kernel's second modes alone, has each of them and its opposite.
    summed_modes: Vec<[usize; 2]>,
    /// Where a transformed column has each of the first modes.
    column_modes: Vec<usize>,
    /// The kernel K, by block of eight second modes, and first mode. Those of a sampled spectrum are as the transform
    /// leaves them.
    tables: Vec<Array2<Pack>>,
}

/// One thread's arrays for a sum by Parseval's theorem.
#[derive(Default)]
struct ParsevalWorkspace {
    line: Vec<Pack>,
    sums: Vec<Pack>,
    lanes: LaneScratch,
}

impl ParsevalSum {
    pub fn new(plan: ParsevalPlan, cutoff: f64) -> Self {
        let PairKernel { plan, terms, modes, phases, tables } = plan.kernel(cutoff);
        let ffts = plan.padded.map(|length| LaneFft::new(length, Forward));
        let [in_column, in_row] = [0, 1].map(|axis| ffts[axis].indices());
        let both_signs = |&mode: &usize| [in_row[mode], in_row[(in_row.len() - mode) % in_row.len()]];
        let with_opposites = |[first, second]: [Vec<Complex64>; 2]| {
            [first, second.iter().flat_map(|phase| [*phase, phase.conj()]).collect()]
        };
        let order =
            if plan.highest.is_some() { (0..modes[0].len()).collect() } else { ffts[0].frequencies.clone() };
        Self {
            merged_places: plan.merged_places(),
            row_modes: modes[1].iter().map(both_signs).collect(),
            summed_modes: (0..modes[1].len()).map(|mode| [2 * mode, 2 * mode + 1]).collect(),
            phases: phases.into_iter().map(with_opposites).collect(),
            column_modes: modes[0].iter().map(|&mode| in_column[mode]).collect(),
            tables: tables.into_iter().map(|table| in_lanes(&table, &order)).collect(),
            plan,
            terms,
            ffts,
        }
    }

    /// The bytes of the tables, and of one sum's densities and their spectra.
    pub fn bytes(plan: &ParsevalPlan) -> f64 {
        let [rows, columns] = plan.sites.size;
        let row = 8 * plan.sites.offsets.len() * columns + 16 * plan.merged_places().len() * plan.kept()[1];
        plan.table_bytes() + (rows * row) as f64
    }

    /// The modified variance of a density. `density` is indexed by row, place and column.
    pub fn of(&self, density: &Array3<f64>) -> f64 {
        let (_, places, columns) = density.dim();
        let values = flat(density.view());
        self.of_rows(|(): &mut (), place, first, line| {
            let rows = values[first * places * columns..].chunks_exact(places * columns);
            for (lane, row) in rows.take(ROWS_AT_ONCE).enumerate() {
                for (column, &value) in line.iter_mut().zip(&row[place * columns..]) {
                    column[lane / WIDTH].0[lane % WIDTH] = value;
                }
            }
        })
    }

    /// The modified variance of a density that is supplied row by row. `write(workspace, place, first, line)` puts the
    /// density of the rows from `first` on in a line of zeros.
    pub fn of_rows<Own: Default>(&self, write: impl Fn(&mut Own, usize, usize, &mut [Column]) + Sync) -> f64 {
        let [rows, columns] = self.plan.sites.size;
        let sets = self.merged_places.len();
        let blocks = self.row_modes.len().div_ceil(WIDTH);
        // The rows' spectra, by bundle of rows, set, block of modes, and row.
        let mut partial_transform: Array4<Pack> =
            zeros([rows.div_ceil(ROWS_AT_ONCE), sets, blocks, ROWS_AT_ONCE]);
        threads::map_with(
            flat_mut(partial_transform.view_mut()).chunks_exact_mut(blocks * ROWS_AT_ONCE).enumerate(),
            grain(ROWS_AT_ONCE * columns),
            <(Own, ParsevalWorkspace)>::default,
            |(own, workspace), (number, out)| {
                let first = number / sets * ROWS_AT_ONCE;
                self.transform_rows(
                    number % sets,
                    &mut |place, line| write(own, place, first, line),
                    workspace,
                    out,
                );
            },
        );
        let least = grain(WIDTH * sets * self.plan.padded[0]);
        let sum_block = |workspace: &mut ParsevalWorkspace, block: usize| {
            self.transform_and_sum_columns(flat(partial_transform.view()), block, workspace)
        };
        threads::map_with(0..blocks, least, ParsevalWorkspace::default, sum_block).iter().sum()
    }

    /// Leaves twice the transforms of a bundle of rows, summed over a `set` of merged places.
    fn transform_rows(
        &self,
        set: usize,
        write: &mut dyn FnMut(usize, &mut [Column]),
        workspace: &mut ParsevalWorkspace,
        out: &mut [Pack],
    ) {
        let ParsevalWorkspace { line, sums, lanes } = workspace;
        let mut transform = |place: usize, line: &mut Vec<Pack>| {
            clear(line, self.plan.padded[1]);
            write(place, cast_slice_mut(&mut line[..self.plan.sites.size[1]]));
            self.ffts[1].run(line, lanes);
        };
        // A sampled spectrum has one place in each set, and no phases.
        if self.plan.highest.is_none() {
            transform(set, line);
            return unpack(line, &self.row_modes, out);
        }
        clear(sums, 2 * self.row_modes.len());
        for &place in &self.merged_places[set] {
            transform(place, line);
            add_modes(sums, line, self.row_modes.as_flattened(), &self.phases[place][1]);
        }
        unpack(sums, &self.summed_modes, out);
    }

    /// Transforms the columns of a `block` of second modes, and returns their contribution to the sum.
    fn transform_and_sum_columns(
        &self,
        partial_transform: &[Pack],
        block: usize,
        workspace: &mut ParsevalWorkspace,
    ) -> f64 {
        let ParsevalWorkspace { line, sums: spectra, lanes } = workspace;
        let sets = self.merged_places.len();
        let kept = self.column_modes.len();
        let mut transform = |set: usize, line: &mut [Pack]| {
            let bundles = partial_transform
                .chunks_exact(self.row_modes.len().div_ceil(WIDTH) * ROWS_AT_ONCE)
                .skip(set)
                .step_by(sets);
            for (rows, bundle) in line[..self.plan.sites.size[0]].chunks_mut(ROWS_AT_ONCE).zip(bundles) {
                rows.copy_from_slice(&bundle[block * ROWS_AT_ONCE..][..rows.len()]);
            }
            self.ffts[0].run(line, lanes);
        };
        clear(spectra, self.plan.channel_count() * kept);
        for (set, places) in self.merged_places.iter().enumerate() {
            if self.plan.highest.is_none() {
                transform(set, &mut spectra[set * kept..][..kept]);
            } else {
                clear(line, self.plan.padded[0]);
                transform(set, line);
                add_modes(spectra, line, &self.column_modes, &self.phases[places[0]][0]);
            }
        }
        let term = |&Term { channels: [a, b], table }: &Term| {
            contract(flat(self.tables[table].row(block)), &spectra[a * kept..], &spectra[b * kept..])
        };
        // Each of the two spectra is twice too large.
        0.25 * self.terms.iter().map(term).sum::<f64>()
    }
}

/// A kernel's `table` in SIMD packs, with its first modes in the given `order`.
fn in_lanes(table: &Array2<Complex64>, order: &[usize]) -> Array2<Pack> {
    let mut turned: Array2<Pack> = zeros([table.nrows().div_ceil(WIDTH), order.len()]);
    let blocks = flat_mut(turned.view_mut())
        .chunks_exact_mut(order.len())
        .zip(flat(table.view()).chunks(WIDTH * order.len()));
    threads::map_with(
        blocks,
        grain(WIDTH * order.len()),
        || (),
        |(), (packs, rows)| {
            for (pack, &first) in packs.iter_mut().zip(order) {
                pack.0
                    .iter_mut()
                    .zip(rows[first..].iter().step_by(order.len()))
                    .for_each(|(out, entry)| *out = *entry);
            }
        },
    );
    turned
}

fn clear(packs: &mut Vec<Pack>, length: usize) {
    packs.clear();
    packs.resize(length, Pack::default());
}

/// Separates the `spectra` of pairs of real rows, which have each mode and its opposite at the given `indices`. It writes
/// twice the spectra of the single rows. A pack then holds eight modes of one row.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn unpack(spectra: &[Pack], indices: &[[usize; 2]], out: &mut [Pack]) {
    for (indices, rows) in indices.chunks(WIDTH).zip(out.as_chunks_mut::<ROWS_AT_ONCE>().0) {
        for (lane, &[ahead, behind]) in (0..WIDTH).zip(indices) {
            for pair in 0..WIDTH {
                let ahead = spectra[ahead].0[pair];
                let behind = spectra[behind].0[pair];
                rows[2 * pair].0[lane] = ahead + behind.conj();
                rows[2 * pair + 1].0[lane] = Complex64::new(ahead.im + behind.im, behind.re - ahead.re);
            }
        }
    }
}

/// Adds the entries of a `line` that are at some `indices`, times `phases`.
#[pulp::with_simd(add_modes = WidestVectors)]
#[inline(always)]
fn add_modes_in<S: Simd>(simd: S, sums: &mut [Pack], line: &[Pack], indices: &[usize], phases: &[Complex64]) {
    for ((sums, &index), &phase) in sums.iter_mut().zip(indices).zip(phases) {
        let sums: &mut [S::c64s] = cast_slice_mut(std::slice::from_mut(sums));
        for (sum, &value) in sums.iter_mut().zip(cast_slice(std::slice::from_ref(&line[index]))) {
            *sum = simd.mul_add_e_c64s(simd.splat_c64s(phase), value, *sum);
        }
    }
}

/// Σ Re(K a* b), as the sum over real and imaginary parts of (K b) a.
#[pulp::with_simd(contract = WidestVectors)]
#[inline(always)]
fn contract_in<S: Simd>(simd: S, kernel: &[Pack], a: &[Pack], b: &[Pack]) -> f64 {
    let mut total = Pack::default();
    let sums: &mut [S::f64s] = cast_slice_mut(std::slice::from_mut(&mut total));
    for ((kernel, a), b) in kernel.iter().zip(a).zip(b) {
        let kernel: &[S::c64s] = cast_slice(std::slice::from_ref(kernel));
        let a: &[S::f64s] = cast_slice(std::slice::from_ref(a));
        let b: &[S::c64s] = cast_slice(std::slice::from_ref(b));
        for v in 0..sums.len() {
            sums[v] = simd.mul_add_e_f64s(cast(simd.mul_e_c64s(kernel[v], b[v])), a[v], sums[v]);
        }
    }
    total.0.iter().map(|sum| sum.re + sum.im).sum()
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
