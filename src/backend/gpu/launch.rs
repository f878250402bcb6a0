//! Running a kernel over a grid of any size, in dispatches that keep to the adapter's limits.

use std::ops::Range;
use std::sync::atomic::Ordering;

use super::array::{DeviceArray, HeldRows, Operand, REAL, pieces};
use super::context::{COUNTERS, Gpu};
use super::queue::{Command, Dispatch};
use super::shader::Shader;
use super::totals::{Part, Reduction, Totals};
use super::words::words;
use crate::error::Result;

/// No loop of a thread is longer than a few times this. Mesa's software driver ends a shader's loops silently after 65,535
/// iterations in all.
pub const LONGEST_LOOP: usize = 4096;

const OPERANDS: usize = 7;
const PARTIALS_BINDING: u32 = 2;
const FIRST_OPERAND_BINDING: u32 = 3;
const COUNTS_BINDING: u32 = 10;
/// The partial totals that each thread of `reduce.wgsl` starts from.
const PARTIALS_EACH: usize = 8;

/// Rows, layers and columns.
pub type Grid = [Range<usize>; 3];

/// A kernel of `grid.wgsl`, on its way to the queue.
#[must_use]
pub struct Launch<'a> {
    gpu: &'a Gpu,
    shader: Shader,
    grid: Grid,
    tile: [usize; 2],
    threads: usize,
    /// The uniform arguments for the bindings 1 and 2.
    args: [Vec<u32>; 2],
    cost: usize,
    /// The arrays that the kernel uses, each with its number in the shader.
    operands: Vec<(usize, Operand<'a>)>,
}

impl Gpu {
    /// Prepares a kernel for a grid of this `shape`. By default each thread has one point of the grid.
    pub fn launch<'a>(&'a self, shader: Shader, shape: [usize; 3], operands: &[Operand<'a>]) -> Launch<'a> {
        let columns = 2 * self.limits.workgroup.isqrt();
        Launch {
            gpu: self,
            shader,
            grid: shape.map(|count| 0..count),
            tile: [self.limits.workgroup / columns, columns],
            threads: self.limits.workgroup,
            args: Default::default(),
            cost: 100,
            operands: operands.iter().cloned().enumerate().collect(),
        }
    }

    /// The totals of each layer of an array that has one row of `partials`.
    pub fn join_columns(&self, partials: &DeviceArray, reduction: Reduction) -> Result<Totals> {
        let [_, layers, columns] = partials.shape;
        self.launch(Shader::new(&["reduce"]), [1, layers / reduction.totals, columns], &[partials.whole()])
            .tile([1, PARTIALS_EACH * self.limits.workgroup])
            .dispatch_all(Some(reduction))
    }
}

impl<'a> Launch<'a> {
    pub fn args(mut self, args: Vec<u32>) -> Self {
        self.args[0] = args;
        self
    }

    /// Adds one more operand.
    pub fn also(mut self, operand: Operand<'a>) -> Self {
        self.operands.push((self.operands.len(), operand));
        self
    }

    /// Sets the array and the arguments of an FFT's `store`.
    pub fn storing(mut self, operand: Operand<'a>, args: Vec<u32>) -> Self {
        self.operands.push((4, operand));
        self.args[1] = args;
        self
    }

    pub fn over(self, grid: Grid) -> Self {
        Self { grid, ..self }
    }

    /// Sets the rows and columns of the grid that one workgroup has.
    pub fn tile(self, tile: [usize; 2]) -> Self {
        Self { tile, ..self }
    }

    /// Sets the threads of a workgroup, for a kernel that needs another number than the usual.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Sets the operations that one point of the grid takes beyond a hundred.
    pub fn cost(self, operations: usize) -> Self {
        Self { cost: self.cost + operations, ..self }
    }

    pub fn run(self) -> Result<()> {
        self.dispatch_all(None).map(drop)
    }

    /// Runs a kernel that calls `reduce`. Its totals are listed by layer.
    pub fn totals(self, reduction: Reduction) -> Result<Totals> {
        let gpu = self.gpu;
        let mut totals = Totals::default();
        for part in self.dispatch_all(Some(reduction))?.0 {
            if part.array.shape[2] == 1 {
                totals.0.push(part);
            } else {
                totals.join(part.first, gpu.join_columns(&part.array, reduction)?);
            }
        }
        Ok(totals)
    }

    /// Runs a kernel that calls `reduce`, and discards its partial totals without joining them.
    pub fn without_totals(self, reduction: Reduction) -> Result<()> {
        self.dispatch_all(Some(reduction)).map(drop)
    }

    /// The parts of the grid that each fit one dispatch.
    fn parts(&self, totals: usize) -> Vec<Grid> {
        let limits = self.gpu.limits;
        let [rows, layers, columns] = &self.grid;
        let [tile_rows, tile_columns] = self.tile;
        let tile_work = self.cost * tile_rows.min(rows.len()) * tile_columns.min(columns.len());
        let most_tiles = (limits.work / tile_work.max(1))
            .min(limits.buffer_bytes.checked_div(self.gpu.bytes(REAL) * totals).unwrap_or(usize::MAX))
            .max(1);
        let mut parts = Vec::new();
        for columns in pieces(columns.clone(), most_tiles.min(limits.workgroups) * tile_columns) {
            let across = columns.len().div_ceil(tile_columns);
            let mut start = rows.start;
            while start < rows.end {
                let fitting = (most_tiles / across).min(limits.workgroups) * tile_rows;
                let in_reach = self.operands.iter().map(|(_, operand)| operand.rows_in_reach(start));
                let count = in_reach.fold(fitting.min(rows.end - start), usize::min);
                let most_layers = (most_tiles / (across * count.div_ceil(tile_rows))).min(limits.workgroups);
                parts.extend(
                    pieces(layers.clone(), most_layers)
                        .map(|layers| [start..start + count, layers, columns.clone()]),
                );
                start += count;
            }
        }
        parts
    }

    fn dispatch_all(self, reduction: Option<Reduction>) -> Result<Totals> {
        let gpu = self.gpu;
        let counting = self.gpu.counting.load(Ordering::Relaxed);
        let mut shader = self.shader.clone().including("include/grid").including("include/complex");
        shader.precision.get_or_insert(gpu.precision());
        shader = if counting {
            shader.including("include/counted").with(&[("COUNTERS", COUNTERS)])
        } else {
            shader.including("include/uncounted")
        };
        shader = shader.with(&[
            ("WORKGROUP", self.threads),
            ("TILE_ROWS", self.tile[0]),
            ("TILE_COLUMNS", self.tile[1]),
        ]);
        if let Some(Reduction { totals, maxima }) = reduction {
            shader = shader.including("include/reduction").with(&[("TOTALS", totals), ("MAXIMA", maxima)]);
        }
        let pipeline = gpu.pipelines.request(&shader);
        let mut totals = Totals::default();

        for [rows, layers, columns] in self.parts(reduction.map_or(0, |reduction| reduction.totals)) {
            let tiles = [rows.len().div_ceil(self.tile[0]), columns.len().div_ceil(self.tile[1])];
            // The windows are held until the dispatch is queued, so that none is lent out twice.
            let windows: Vec<HeldRows> =
                self.operands.iter().map(|(_, operand)| gpu.window(operand, &rows)).collect::<Result<_>>()?;
            let mut buffers = Vec::new();
            let mut shapes = vec![vec![0; 8]; OPERANDS];
            for ((number, operand), window) in self.operands.iter().zip(&windows) {
                shapes[*number] = describe(gpu, operand.array, window);
                buffers.extend(
                    window
                        .lease
                        .block
                        .buffer
                        .clone()
                        .map(|buffer| (FIRST_OPERAND_BINDING + *number as u32, buffer)),
                );
            }
            if let Some(reduction) = reduction {
                let array = gpu.array([1, layers.len() * reduction.totals, tiles[0] * tiles[1]], REAL)?;
                buffers.extend(array.slabs[0].block.buffer.clone().map(|buffer| (PARTIALS_BINDING, buffer)));
                totals.0.push(Part { array, reduction, first: layers.start * reduction.totals, scale: 1.0 });
            }
            buffers.extend(gpu.counts.clone().filter(|_| counting).map(|counts| (COUNTS_BINDING, counts)));

            let Some(pipeline) = &pipeline else { continue };
            let call =
                words![gpu; rows.start, columns.start, rows.end, columns.end, tiles, layers.start, 0, shapes];
            let uniforms =
                (0..).zip([call].into_iter().chain(self.args.clone())).filter(|(_, words)| !words.is_empty());
            let workgroups = [tiles[1], tiles[0], layers.len()];
            let dispatch =
                Dispatch { pipeline: pipeline.clone(), uniforms: uniforms.collect(), buffers, workgroups };
            let work = self.cost * rows.len() * layers.len() * columns.len();
            gpu.queue().map_or(Ok(()), |mut queue| queue.push(Command::Dispatch(dispatch), work))?;
        }
        Ok(totals)
    }
}

/// The words of the `Operand` of `grid.wgsl`.
fn describe(gpu: &Gpu, array: &DeviceArray, window: &HeldRows) -> Vec<u32> {
    let [rows, layers, columns] = array.shape;
    let [first_layer, first_column] = array.origin;
    let row_stride = layers * columns;
    let skipped = first_layer * columns + first_column;
    words![gpu; window.first_row, rows, row_stride, columns, skipped, array.width, window.rows * row_stride, 0]
}
