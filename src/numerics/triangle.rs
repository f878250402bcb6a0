//! Large real matrices that are symmetric or antisymmetric, of which one triangle is kept in single precision.
//!
//! Their products with vectors are limited by the speed of memory. The products themselves are in double precision, so a matrix is exactly
//! linear and exactly symmetric.

use pulp::Simd;

use super::lanes::{Reals, WIDTH};
use super::threads;
use super::vectors::WidestVectors;

/// The columns that are multiplied together. Their parts of the vectors stay in registers.
const TILE: usize = 2 * WIDTH;

/// Some neighbouring rows of a matrix, up to and with their block on the diagonal.
pub struct Strip {
    rows: usize,
    /// The entries, by tile and row.
    tiles: Vec<[f32; TILE]>,
}

impl Strip {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, tiles: vec![[0.0; TILE]; rows * columns.div_ceil(TILE)] }
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        self.tiles[column / TILE * self.rows + row][column % TILE] = value as f32;
    }
}

/// The matrix L + sign Lᵀ, where L consists of strips of one height. So the blocks on the diagonal of L are halved.
pub struct Triangle {
    pub strips: Vec<Strip>,
    pub sign: f64,
}

impl Triangle {
    /// The bytes of a matrix of this `size`.
    pub fn bytes(size: usize) -> f64 {
        2.0 * (size as f64).powi(2)
    }

    /// The product with each of some `vectors`.
    pub fn times(&self, vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        /// The entries that are worth a task, and the most tasks. They fix the order of the sums, whatever the number of threads.
        const TASK: usize = 1 << 21;
        const MOST_TASKS: usize = 32;
        let size = vectors[0].len();
        let padded = |vector: &Vec<f64>| {
            let mut tiles = vec![[Reals::default(); 2]; size.div_ceil(TILE)];
            bytemuck::cast_slice_mut(&mut tiles)[..size].copy_from_slice(vector);
            tiles
        };
        let inputs: Vec<_> = vectors.iter().map(padded).collect();
        let tasks = (size * size / (2 * TASK)).clamp(1, MOST_TASKS);
        let parts = threads::map(0..tasks, |task| {
            let mut outputs = vec![vec![[Reals::default(); 2]; size.div_ceil(TILE)]; inputs.len()];
            for (number, strip) in self.strips.iter().enumerate().skip(task).step_by(tasks) {
                for (input, output) in inputs.iter().zip(&mut outputs) {
                    add_products(strip, number * strip.rows, self.sign, input, output);
                }
            }
            outputs
        });
        let total = |index: usize| {
            let mut sum = vec![0.0; size];
            for part in &parts {
                let own: &[f64] = bytemuck::cast_slice(&part[index]);
                sum.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
            }
            sum
        };
        (0..vectors.len()).map(total).collect()
    }
}

/// Adds to an `output` the products of an `input` with a `strip` that starts at the `first` row, and with its transpose times a `sign`.
#[pulp::with_simd(add_products = WidestVectors)]
#[inline(always)]
fn add_products_in<S: Simd>(
    simd: S,
    strip: &Strip,
    first: usize,
    sign: f64,
    input: &[[Reals; 2]],
    output: &mut [[Reals; 2]],
) {
    let factors: Vec<f64> =
        bytemuck::cast_slice::<_, f64>(input)[first..][..strip.rows].iter().map(|x| sign * x).collect();
    let mut sums = vec![Reals::default(); strip.rows];
    for ((tile, &input), output) in strip.tiles.chunks_exact(strip.rows).zip(input).zip(output.iter_mut()) {
        let mut transposed = *output;
        for ((entries, sum), &factor) in tile.iter().zip(&mut sums).zip(&factors) {
            for half in 0..2 {
                let entries = Reals::from_fn(|lane| entries[half * WIDTH + lane].into());
                sum.add_product(simd, entries, input[half]);
                transposed[half].add_multiple(simd, factor, &entries);
            }
        }
        *output = transposed;
    }
    let rows = &mut bytemuck::cast_slice_mut::<_, f64>(output)[first..];
    rows.iter_mut().zip(sums).for_each(|(out, sum)| *out += sum.0.iter().sum::<f64>());
}
