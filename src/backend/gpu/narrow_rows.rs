//! A scan's functions by its [`ScanPlan`]: all rows in the columns near the middle, and the few wide ones in the far strips.

use super::array::{COMPLEX, DeviceArray, Element};
use super::context::Gpu;
use super::launch::{LONGEST_LOOP, Launch};
use super::shader::Shader;
use super::wannier_transform::{MOST_FUNCTIONS, packed};
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::mesh::scan::ScanPlan;
use crate::mesh::scan::far_strips::middle_columns;
use crate::mesh::scan::reach::Reach;
use crate::mesh::scan::row_series::RowSeries;
use crate::numerics::around;
use crate::numerics::pages::flat;

/// The tables of `convolution.wgsl`.
pub struct NarrowRows {
    pub reach: Reach,
    terms: DeviceArray,
    series: DeviceArray,
    middle: usize,
    sign: f64,
}

impl NarrowRows {
    /// Makes the tables from the smooth `states`. Returns `None` if the series are so long that whole transforms are
    /// quicker.
    pub fn new(gpu: &Gpu, mesh: &Mesh, states: &DeviceArray, vortex: &LatticeVortex) -> Result<Option<Self>> {
        let states = gpu.download(states, |z| z)?;
        let plan = ScanPlan::new(mesh, vortex, gpu.precision(), |(): &mut (), i, row| {
            row.copy_from_slice(flat(states.index_axis(ndarray::Axis(0), i)))
        });
        let all: Vec<&RowSeries> = [&plan.states].into_iter().chain(&plan.vortices).collect();
        let mut terms = Vec::new();
        let mut series = Vec::new();
        for (own, row) in all.iter().flat_map(|own| (0..mesh.size[0]).map(move |row| (own, row))) {
            series.push([4 * terms.len() / gpu.bytes(COMPLEX), own.length(row)]);
            terms.extend(words![gpu; own.rows[row]]);
        }
        let [rows, columns] = mesh.size;
        let longest = (0..rows).map(|row| plan.states.length(row)).fold(0, usize::max);
        let serves = 4 * plan.reach.width_of_all_but(rows / 2, 0) <= columns
            && longest <= LONGEST_LOOP
            && 4 * terms.len().max(2 * series.len()) <= gpu.limits.buffer_bytes;
        if !serves {
            return Ok(None);
        }
        Ok(Some(Self {
            terms: gpu.table(&terms, COMPLEX)?,
            series: gpu.upload([1, all.len(), rows], Element::Words(2), |[_, layer, row]| {
                series[layer * rows + row]
            })?,
            middle: plan.states.middle,
            sign: vortex.sign,
            reach: plan.reach,
        }))
    }

    /// The functions' rows, transformed, in the `near` columns around the middle. They have a layer for each function and
    /// orbital.
    pub fn near_columns(
        &self,
        gpu: &Gpu,
        mesh: &Mesh,
        near: usize,
        placements: &[Placement],
    ) -> Result<DeviceArray> {
        let functions = gpu.array([mesh.size[0], placements.len() * mesh.orbitals(), near], COMPLEX)?;
        let span = gpu.limits.workgroup.min(64);
        let constants = [
            ("SPAN", span),
            ("ORBITALS", mesh.orbitals()),
            ("FIRST", middle_columns(mesh.size[1], near).start),
        ];
        let shader = Shader::new(&["near_columns"]).with(&constants);
        self.launch(gpu, mesh, shader, functions.shape, placements)
            .also(functions.rows())
            .tile([gpu.limits.workgroup / span, span])
            .cost(300)
            .run()?;
        Ok(functions)
    }

    /// Prepares a kernel that calls `amplitude`. The kernel's own operands follow those of the tables.
    pub fn launch<'a>(
        &'a self,
        gpu: &'a Gpu,
        mesh: &Mesh,
        shader: Shader,
        shape: [usize; 3],
        placements: &[Placement],
    ) -> Launch<'a> {
        let [rows, columns] = mesh.size;
        let mut args = Vec::new();
        for to in placements {
            let [row, column] = mesh.corner(to.home);
            let corner = [row, around(column, -(self.middle as i32), columns)];
            args.extend(words![gpu; packed(to.face.site), packed(corner), to.face.kind, self.sign as i32]);
        }
        args.resize(4 * MOST_FUNCTIONS, 0);
        let constants = [("ROWS", rows), ("COLUMNS", columns), ("MOST_FUNCTIONS", MOST_FUNCTIONS)];
        let shader = shader.including("include/convolution").with(&constants);
        gpu.launch(shader, shape, &[self.terms.whole(), self.series.whole()]).args(args)
    }
}
