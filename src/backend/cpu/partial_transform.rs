//! A Wannier function whose rows alone are transformed. The columns wait until the function is read, so that a pair sum
//! takes each strip of them while it is in cache, and nothing is written back.

use multiversion::multiversion;
use ndarray::{Array2, Array3, s};
use num_complex::Complex64;

use crate::mesh::Mesh;
use crate::mesh::scan::far_strips::{Run, middle_columns};
use crate::numerics::around;
use crate::numerics::fft::Inverse;
use crate::numerics::fourier::{grain, transform_columns};
use crate::numerics::lane_fft::LaneFft;
use crate::numerics::lanes::{Pack, Reals, WIDTH};
use crate::numerics::line_fft::{FftScratch, LineFft};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;

pub struct PartialTransform {
    /// The transformed rows. Each k1 has space for all the box's columns for each orbital. A row may have padding at its
    /// end.
    values: Array2<Complex64>,
    rows: Vec<Row>,
    /// The columns that each row needs.
    widths: Vec<usize>,
    orbitals: usize,
    columns: usize,
    /// The FFT for each width that a row can have. The last width is the box's.
    along_rows: Vec<LineFft>,
    along_columns: LaneFft,
}

/// A row holds the `width` columns in the middle of the box for one orbital after the other, and is zero beyond them.
#[derive(Clone, Copy, Default)]
struct Row {
    start: usize,
    width: usize,
}

impl PartialTransform {
    /// A function of zeros whose rows can have these rising `widths`, of which the last is the box's.
    pub fn new(mesh: &Mesh, widths: &[usize]) -> Self {
        let [rows, columns] = mesh.size;
        let orbitals = mesh.orbitals();
        let one_by_one = !LaneFft::beats_rustfft(columns);
        // Rows a power of two apart would put a whole strip in one set of the cache.
        let padding = if one_by_one && (orbitals * columns).is_multiple_of(2 * WIDTH) { WIDTH } else { 0 };
        Self::around(zeros([rows, orbitals * columns + padding]), orbitals, widths)
    }

    /// Takes over the memory of states that are indexed by row, orbital and column.
    pub fn in_place_of(states: Array3<Complex64>) -> Self {
        let (rows, orbitals, columns) = states.dim();
        let values = states.into_shape_with_order([rows, orbitals * columns]);
        Self::around(values.expect("arrays are in standard layout"), orbitals, &[columns])
    }

    fn around(values: Array2<Complex64>, orbitals: usize, widths: &[usize]) -> Self {
        let rows = values.nrows();
        Self {
            values,
            rows: vec![Row::default(); rows],
            widths: vec![0; rows],
            orbitals,
            columns: widths[widths.len() - 1],
            along_rows: widths.iter().map(|&width| LineFft::new(width, Inverse)).collect(),
            along_columns: LaneFft::new(rows, Inverse),
        }
    }

    /// Transforms the rows of states that `write(workspace, own, i, choice, row)` leaves, where `own` is the entry i of `for_rows`. The
    /// choice is the index of the row's width, which is at least `least_widths[i]`, or the box's. Beyond that least width its
    /// transform must be negligible.
    pub fn fill<Workspace: Default, Own: Send>(
        &mut self,
        least_widths: &[usize],
        for_rows: &mut [Own],
        write: impl Fn(&mut Workspace, &mut Own, usize, usize, &mut [Complex64]) + Sync,
    ) {
        self.widths.copy_from_slice(least_widths);
        let lines = self.along_rows.iter().map(LineFft::lines_at_once).fold(1, usize::max);
        let together = lines.div_ceil(self.orbitals);
        let stride = self.values.ncols();
        let blocks = flat_mut(self.values.view_mut()).chunks_mut(together * stride);
        let blocks =
            blocks.zip(self.rows.chunks_mut(together)).zip(for_rows.chunks_mut(together)).enumerate();
        threads::map_with(
            blocks,
            grain(together * stride),
            <(Workspace, FftScratch)>::default,
            |(workspace, scratch), (number, ((values, rows), for_rows))| {
                let first = number * together;
                let needed = least_widths[first..][..rows.len()].iter().copied().fold(0, usize::max);
                let choice = self.along_rows.partition_point(|fft| fft.length < needed.min(self.columns));
                let fft = &self.along_rows[choice];
                let length = self.orbitals * fft.length;
                let values = &mut values[..rows.len() * length];
                for (n, (row, out)) in rows.iter_mut().zip(values.chunks_exact_mut(length)).enumerate() {
                    *row = Row { start: first * stride + n * length, width: fft.length };
                    write(workspace, &mut for_rows[n], first + n, choice, out);
                }
                fft.run(values, scratch);
            },
        );
    }

    pub fn widths(&self) -> &[usize] {
        &self.widths
    }

    /// Writes Σ |w|² over some `orbitals` for each row of the eight columns from `first` on.
    pub fn density(&self, orbitals: &[usize], first: usize, scratch: &mut FftScratch, out: &mut [Reals]) {
        scratch.packs.resize(self.rows.len(), Pack::default());
        for (index, &orbital) in orbitals.iter().enumerate() {
            gather(self, &self.rows, orbital, first, &mut scratch.packs);
            self.along_columns.run(&mut scratch.packs, &mut scratch.lanes);
            square(&scratch.packs, &self.along_columns.frequencies, index > 0, out);
        }
    }

    /// Copies an orbital's eight columns from `first` on, in some `runs` of rows, one after another.
    pub fn gather_runs(&self, runs: &[Run], orbital: usize, first: usize, packs: &mut Vec<Pack>) {
        packs.resize(runs.iter().map(Run::len).sum(), Pack::default());
        let mut done = 0;
        for run in runs {
            let start = around(0, run.start, self.rows.len());
            let ahead = run.len().min(self.rows.len() - start);
            for rows in [&self.rows[start..][..ahead], &self.rows[..run.len() - ahead]] {
                gather(self, rows, orbital, first, &mut packs[done..]);
                done += rows.len();
            }
        }
    }

    /// Finishes the transform. The amplitudes are indexed by row, orbital and column. All rows must have the same width.
    pub fn amplitudes(mut self) -> Array3<Complex64> {
        assert_eq!(self.along_rows.len(), 1, "a scan's functions are only summed");
        let rows = self.rows.len();
        let length = self.orbitals * self.columns;
        let stride = self.values.ncols();
        transform_columns(self.values.slice_mut(s![.., ..length]), Inverse);
        let mut values = self.values.into_flat();
        if stride > length {
            let padded = flat_mut(values.view_mut());
            (1..rows).for_each(|i| padded.copy_within(i * stride..i * stride + length, i * length));
        }
        let values = values.slice_move(s![..rows * length]);
        values
            .into_shape_with_order([rows, self.orbitals, self.columns])
            .expect("the slice has the shape's size")
    }
}

/// Copies an orbital's eight columns, from `first` on, of some `rows`.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn gather(function: &PartialTransform, rows: &[Row], orbital: usize, first: usize, packs: &mut [Pack]) {
    let values = flat(function.values.view());
    for (pack, row) in packs.iter_mut().zip(rows) {
        let line = &values[row.start + orbital * row.width..][..row.width];
        // A column to the left of the line wraps around to an index far past its end.
        let index = first.wrapping_sub(middle_columns(function.columns, row.width).start);
        match line.get(index..).and_then(<[_]>::first_chunk) {
            Some(whole) => pack.0 = *whole,
            None if index.wrapping_add(WIDTH) >= row.width + WIDTH => *pack = Pack::default(),
            None => {
                for (lane, out) in pack.0.iter_mut().enumerate() {
                    *out = line.get(index.wrapping_add(lane)).copied().unwrap_or_default();
                }
            }
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn square(amplitudes: &[Pack], rows: &[usize], add: bool, out: &mut [Reals]) {
    for (w, &row) in amplitudes.iter().zip(rows) {
        let weights = Reals::from_fn(|lane| w.0[lane].norm_sqr());
        out[row] = if add { out[row] + weights } else { weights };
    }
}
