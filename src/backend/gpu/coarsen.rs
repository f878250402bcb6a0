//! Spreading the tail and the core of a density on a coarse grid.

use super::array::{DeviceArray, Operand, REAL, overlap};
use super::context::Gpu;
use super::launch::Launch;
use super::shader::Shader;
use super::window::Window;
use super::words::words;
use crate::error::Result;
use crate::mesh::pair_sum::two_level::Split;

/// The nodes that one thread finishes. The thread also loads the sites of the nodes before them, about as many nodes as the
/// stencil's order.
const SEGMENT: usize = 64;

pub struct Coarsening {
    split: Split,
    nodes: [usize; 2],
    /// The interpolation stencils for each axis.
    stencils: [DeviceArray; 2],
}

impl Coarsening {
    pub fn new(gpu: &Gpu, split: &Split) -> Result<Self> {
        let upload = |axis: usize| {
            let stencils = split.grid.stencils(&split.sites, axis);
            gpu.upload([1, stencils.len(), 1 + stencils[0].taps.len()], REAL, |[_, place, n]| {
                n.checked_sub(1).map_or(stencils[place].lead as f64, |tap| stencils[place].taps[tap])
            })
        };
        Ok(Self {
            split: split.clone(),
            nodes: split.grid.nodes(&split.sites).size,
            stencils: [upload(0)?, upload(1)?],
        })
    }

    /// Spreads a density along its columns. The result has the box's columns, and a layer for each function, part and place.
    /// It leaves out any columns that the density lacks, and in the core's layers those that the core lacks.
    pub fn down_columns(&self, gpu: &Gpu, density: &DeviceArray) -> Result<DeviceArray> {
        let layers = 2 * density.layers();
        let [rows, columns] = self.split.sites.size;
        let held = [rows, columns.min(density.size()[1])];
        let sites = Window::centred(held, density.size());
        let core = Window::centred(self.split.core.size, density.size());
        let first_column = Window::centred(held, [rows, columns]).corner()[1];

        let spread_down = gpu.array([self.nodes[0], layers, columns], REAL)?;
        let slabs = density.ranges().map(|slab| overlap(&slab, &sites.0[0])).filter(|rows| !rows.is_empty());
        for (index, rows) in slabs.enumerate() {
            for nodes in spread_down.ranges() {
                let operands =
                    [density.fixed(rows.clone()), self.stencils[0].whole(), spread_down.fixed(nodes.clone())];
                let in_slab = Window([rows.clone(), sites.0[1].clone()]);
                let shape = [nodes.len().div_ceil(SEGMENT), layers, held[1]];
                let args =
                    words![gpu; in_slab, core, sites.corner(), nodes, self.steps(0), index > 0, first_column];
                self.launch(gpu, 0, shape, &operands).tile([1, gpu.limits.workgroup]).args(args).run()?;
            }
        }
        Ok(spread_down)
    }

    /// Spreads the result of `down_columns` along its rows, which gives the nodes' weights.
    pub fn along_rows(&self, gpu: &Gpu, spread_down: &DeviceArray) -> Result<DeviceArray> {
        let [rows, layers, columns] = spread_down.shape;
        let grid = gpu.array([rows, layers, self.nodes[1]], REAL)?;
        let all = Window([0..rows, 0..columns]);
        let core = Window::centred([rows, self.split.core.size[1]], [rows, columns]);
        let operands = [spread_down.rows(), self.stencils[1].whole(), grid.rows()];
        self.launch(gpu, 1, [rows, layers, self.nodes[1].div_ceil(SEGMENT)], &operands)
            .tile([gpu.limits.workgroup, 1])
            .args(words![gpu; all, core, all.corner(), 0..self.nodes[1], self.steps(1), false, 0])
            .run()?;
        Ok(grid)
    }

    /// The kernel's `spacing` and `places`.
    fn steps(&self, axis: usize) -> [usize; 2] {
        [self.split.grid.spacing[axis], self.split.sites.offsets.len()]
    }

    fn launch<'a>(
        &self,
        gpu: &'a Gpu,
        axis: usize,
        shape: [usize; 3],
        operands: &[Operand<'a>],
    ) -> Launch<'a> {
        let constants = [
            ("AXIS", axis),
            ("ORDER", self.split.grid.order),
            ("SEGMENT", SEGMENT),
            ("TAPS", self.split.grid.order * self.split.grid.spacing[axis]),
        ];
        let shader = Shader::new(&["coarsen", "include/window"]).with(&constants);
        gpu.launch(shader, shape, operands).cost(3 * SEGMENT * self.stencils[axis].shape[2])
    }
}
