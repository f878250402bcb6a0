//! Spreading the tail and the core of a density on a coarse grid.

use super::context::Gpu;
use super::field::{Field, REAL, overlap};
use super::shader::Shader;
use super::window::Window;
use super::words::words;
use crate::error::Result;
use crate::mesh::pair_sum::two_level::{MOST_TAPS, Split};

/// The nodes that one thread finishes. It also loads the sites of about as many as the order before them.
const SEGMENT: usize = 64;

pub struct Coarsening {
    split: Split,
    nodes: [usize; 2],
    /// For each axis.
    stencils: [Field; 2],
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

    /// The nodes' weights, with a layer for each function, part and place.
    pub fn spread(&self, gpu: &Gpu, density: &Field) -> Result<Field> {
        let layers = 2 * density.layers();
        let columns = self.split.sites.size[1];
        let sites = Window::centred(self.split.sites.size, density.size());
        let core = Window::centred(self.split.core.size, density.size());
        let workgroup = gpu.limits.workgroup;
        let places = self.split.sites.offsets.len();
        let shader = |axis: usize| {
            let constants = [
                ("AXIS", axis),
                ("ORDER", self.split.grid.order),
                ("SEGMENT", SEGMENT),
                ("MOST_TAPS", MOST_TAPS),
            ];
            Shader::new(&["coarsen", "include/window"]).with(&constants)
        };
        let cost = |axis: usize| 3 * SEGMENT * self.stencils[axis].shape[2];

        let halfway = gpu.field([self.nodes[0], layers, columns], REAL)?;
        let slabs = density.ranges().map(|slab| overlap(&slab, &sites.0[0])).filter(|rows| !rows.is_empty());
        for (index, rows) in slabs.enumerate() {
            for nodes in halfway.ranges() {
                let operands =
                    [density.fixed(rows.clone()), self.stencils[0].whole(), halfway.fixed(nodes.clone())];
                let held = Window([rows.clone(), sites.0[1].clone()]);
                gpu.launch(shader(0), [nodes.len().div_ceil(SEGMENT), layers, columns], &operands)
                    .tile([1, workgroup])
                    .args(words![
                        held,
                        core,
                        sites.corner(),
                        nodes,
                        self.split.grid.spacing[0],
                        places,
                        index > 0
                    ])
                    .cost(cost(0))
                    .run()?;
            }
        }

        let grid = gpu.field([self.nodes[0], layers, self.nodes[1]], REAL)?;
        let all = Window([0..self.nodes[0], 0..columns]);
        gpu.launch(
            shader(1),
            [self.nodes[0], layers, self.nodes[1].div_ceil(SEGMENT)],
            &[halfway.rows(), self.stencils[1].whole(), grid.rows()],
        )
        .tile([workgroup, 1])
        .args(words![all, all, all.corner(), 0..self.nodes[1], self.split.grid.spacing[1], places, false])
        .cost(cost(1))
        .run()?;
        Ok(grid)
    }
}
