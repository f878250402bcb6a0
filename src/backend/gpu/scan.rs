//! A scan's positions, in batches: by narrow rows and far strips where those serve, and otherwise by whole transforms.

use std::cell::OnceCell;

use super::array::{DeviceArray, REAL};
use super::context::Gpu;
use super::narrow_rows::NarrowRows;
use super::pair_sum::{Kernel, Sums};
use super::shader::Shader;
use super::wannier_transform::{batch, placement, transform_rows};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::mesh::pair_sum::PairTotal;

/// The gauge with the starting vortex taken out, and what puts one back in.
pub struct Scan {
    states: DeviceArray,
    /// The vortex's phase χ, with a layer for each kind of face.
    phases: DeviceArray,
    vortex: LatticeVortex,
    /// The tables for narrow rows, which are made when a pair sum first has far strips.
    narrow: OnceCell<Option<NarrowRows>>,
}

impl Scan {
    pub fn new(gpu: &Gpu, states: DeviceArray, phase: &DeviceArray, vortex: LatticeVortex) -> Result<Self> {
        let [rows, _, columns] = states.shape;
        let phases = gpu
            .upload([rows, vortex.phases.len(), columns], REAL, |[i, kind, j]| vortex.phases[kind][[i, j]])?;
        let operands = [phase.rows(), phases.rows(), states.rows()];
        gpu.launch(Shader::new(&["rotate_states"]), states.shape, &operands).run()?;
        Ok(Self { states, phases, vortex, narrow: OnceCell::new() })
    }

    pub fn sums(
        &self,
        gpu: &Gpu,
        mesh: &Mesh,
        kernel: &Kernel,
        placements: &[Placement],
    ) -> Result<Vec<PairTotal>> {
        let mut sums = Sums::default();
        let done = self.queue_narrow(gpu, mesh, kernel, placements, &mut sums)?;
        for some in placements[done..].chunks(batch(gpu, mesh)) {
            sums.make_way(gpu)?;
            kernel.queue(gpu, &self.whole_density(gpu, mesh, kernel, some)?, None, &mut sums)?;
        }
        let again = |n: usize| {
            kernel.on_the_host(gpu, &self.whole_density(gpu, mesh, kernel, &placements[n..=n])?, 0)
        };
        kernel.read(gpu, sums, again)
    }

    /// Queues the `placements` for as long as narrow rows serve, and returns how many that were.
    fn queue_narrow(
        &self,
        gpu: &Gpu,
        mesh: &Mesh,
        kernel: &Kernel,
        placements: &[Placement],
        sums: &mut Sums,
    ) -> Result<usize> {
        let Some(far_strips) = &kernel.far_strips else { return Ok(0) };
        let Some(rows) = self.narrow_rows(gpu, mesh)? else { return Ok(0) };
        let Some((near, count)) = far_strips.layout(gpu, mesh, rows) else { return Ok(0) };
        let mut done = 0;
        for some in placements.chunks(count) {
            sums.make_way(gpu)?;
            let Some(far) = far_strips.batch(mesh, rows, near, some) else { break };
            let density = kernel.density(gpu, &rows.near_columns(gpu, mesh, near, some)?)?;
            kernel.queue(gpu, &density, Some(&far), sums)?;
            done += some.len();
        }
        Ok(done)
    }

    fn narrow_rows(&self, gpu: &Gpu, mesh: &Mesh) -> Result<Option<&NarrowRows>> {
        if let Some(rows) = self.narrow.get() {
            return Ok(rows.as_ref());
        }
        let rows = NarrowRows::new(gpu, mesh, &self.states, &self.vortex)?;
        Ok(self.narrow.get_or_init(|| rows).as_ref())
    }

    /// The densities of whole functions, for at most a [`batch`] of placements.
    fn whole_density(
        &self,
        gpu: &Gpu,
        mesh: &Mesh,
        kernel: &Kernel,
        placements: &[Placement],
    ) -> Result<DeviceArray> {
        let words =
            |to: &Placement| placement(gpu, mesh, to.face.site, to.home, to.face.kind, self.vortex.sign);
        let words: Vec<Vec<u32>> = placements.iter().map(words).collect();
        let shift = placements[0].face.site[0];
        kernel.density(gpu, &transform_rows(gpu, mesh, &self.states, &self.phases, shift, &words)?)
    }
}
