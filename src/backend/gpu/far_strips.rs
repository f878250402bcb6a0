//! The [far strips](crate::mesh::scan::far_strips) of a batch of a scan's functions.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use num_complex::Complex64;

use super::array::{COMPLEX, DeviceArray, REAL, WORD};
use super::context::Gpu;
use super::narrow_rows::NarrowRows;
use super::shader::Shader;
use super::totals::{SUM, Totals};
use super::wannier_transform::{batch_of, packed};
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::Placement;
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::mesh::scan::far_strips::{Responses, WideRows, middle_columns};
use crate::mesh::scan::reach::Reach;
use crate::numerics::{around, threads};

/// The most runs of rows that can reach a strip. Each vortex has one run, and the seam between the rows before and after
/// the moving vortex may split one.
const MOST_RUNS: usize = 8;

/// The tables of `far_strips.wgsl`, for one plan of the pair sum.
pub struct FarStrips {
    responses: DeviceArray,
    members: DeviceArray,
    /// Where the cores' widths start among the members.
    cores: usize,
    nodes: usize,
    rings: usize,
    /// The columns of the plan's first core, and those of a strip.
    core: usize,
    span: usize,
    /// The most rows of a strip that a workgroup's memory holds.
    most_rows: usize,
    /// The [`Self::runs`] of each [class](crate::mesh::scan::reach::Reach::class_of) of placements that has been met. All
    /// columns of a scan's grid have the same few classes, so the host does not search the rows again for each position.
    known_runs: Mutex<HashMap<[usize; 3], Option<Vec<u32>>>>,
}

/// The far strips of some functions.
pub struct Batch<'a> {
    tables: &'a FarStrips,
    rows: &'a NarrowRows,
    mesh: &'a Mesh,
    near: usize,
    placements: &'a [Placement],
    /// The contents of the kernel's buffer `all_runs`.
    runs: Vec<u32>,
}

impl FarStrips {
    /// Uploads the tables, where `members` is that of `merge_places.wgsl`. Returns `None` if the plan has no split, or if
    /// the adapter is too small.
    pub fn new(gpu: &Gpu, plan: &PairPlan, members: &[usize]) -> Result<Option<Self>> {
        /// The most rows of a strip in a workgroup's memory. More would leave room for only one workgroup on each of a
        /// card's processors.
        const MOST_ROWS: usize = 112;
        let Some(split) = plan.splits.first() else { return Ok(None) };
        let responses = Responses::new(plan, split);
        let shape = [
            1,
            plan.sites.offsets.len(),
            (plan.sites.size[0] / 2 + 1) * (responses.nodes + 2 * responses.rings),
        ];
        let span = gpu.limits.workgroup.isqrt();
        // Four numbers for each thread are staged, and a few more for each line and run.
        let spare =
            gpu.limits.workgroup_reals.saturating_sub(8 * gpu.limits.workgroup + 4 * (span + MOST_RUNS + 1));
        let most_rows = (spare / (2 * span)).min(MOST_ROWS);
        if most_rows < 2 * span || gpu.bytes(COMPLEX) * shape[1] * shape[2] > gpu.limits.buffer_bytes {
            return Ok(None);
        }
        let widths: Vec<usize> = plan.rings.cores.iter().map(|core| core[1]).collect();
        let table = |_| Ok(words![gpu; response_table(&responses, shape[1], plan.sites.size[0] / 2)]);
        Ok(Some(Self {
            responses: gpu.upload_in_pieces(shape, COMPLEX, 1, table)?,
            members: gpu.table(&words![gpu; members.to_vec(), 0, widths], WORD)?,
            cores: members.len(),
            nodes: responses.nodes,
            rings: responses.rings,
            core: split.core.size[1],
            span,
            most_rows,
            known_runs: Mutex::default(),
        }))
    }

    /// The columns that are not far, and the most functions in a batch, unless the strips would gain too little.
    pub fn layout(&self, gpu: &Gpu, mesh: &Mesh, rows: &NarrowRows) -> Option<(usize, usize)> {
        /// The most cells that lie between the states' middle and the home of any usual function.
        const OFF_MIDDLE: usize = 3;
        let [length, columns] = mesh.size;
        let least = rows.reach.width_of_all_but(self.most_rows.min(length / 3), OFF_MIDDLE);
        let near = least.max(self.core).next_multiple_of(2 * self.span);
        let pairs_of_nodes = self.responses.layers() * self.nodes * columns;
        let count = batch_of(gpu, (length * near * mesh.orbitals()).max(pairs_of_nodes));
        (3 * near <= 2 * columns && gpu.bytes(COMPLEX) * pairs_of_nodes <= gpu.limits.buffer_bytes)
            .then_some((near, count))
    }

    /// The far strips of a batch of functions, or `None` if a function has more wide rows than a workgroup holds.
    pub fn batch<'a>(
        &'a self,
        mesh: &'a Mesh,
        rows: &'a NarrowRows,
        near: usize,
        placements: &'a [Placement],
    ) -> Option<Batch<'a>> {
        const MOST_KNOWN_WORDS: usize = 1 << 24;
        let strips = self.strips(mesh.size[1], near);
        let mut known = threads::locked(&self.known_runs);
        if known.len() * strips.len() * MOST_RUNS > MOST_KNOWN_WORDS {
            known.clear();
        }
        let class = |to: &Placement| rows.reach.class_of(to);
        let new: HashMap<_, _> = placements
            .iter()
            .map(|to| (class(to), to))
            .filter(|(class, _)| !known.contains_key(class))
            .collect();
        known.extend(threads::map(new, |(class, to)| {
            (class, self.runs(mesh, &rows.reach, near, &strips, to))
        }));
        let mut runs = Vec::with_capacity(placements.len() * strips.len() * MOST_RUNS);
        for to in placements {
            runs.extend_from_slice(known[&class(to)].as_ref()?);
        }
        Some(Batch { tables: self, rows, mesh, near, placements, runs })
    }

    /// For each of the `strips`, the runs of rows that reach it in the function with its vortex moved `to` one face.
    /// Returns `None` if the runs are more than the kernel holds.
    fn runs(
        &self,
        mesh: &Mesh,
        reach: &Reach,
        near: usize,
        strips: &[Range<usize>],
        to: &Placement,
    ) -> Option<Vec<u32>> {
        let wide = WideRows::new(&reach.widths(to), mesh.size[1], near);
        let mut table = vec![0; strips.len() * MOST_RUNS];
        let mut runs = Vec::new();
        for (strip, entries) in strips.iter().zip(table.chunks_mut(MOST_RUNS)) {
            wide.list_runs(strip, &mut runs);
            for (index, run) in runs.iter().enumerate() {
                *entries.get_mut(index)? =
                    packed([around(to.face.site[0], run.start, mesh.size[0]), run.len()]) as u32;
            }
        }
        (wide.count() <= self.most_rows).then_some(table)
    }

    /// The columns of each strip, from left to right.
    fn strips(&self, columns: usize, near: usize) -> Vec<Range<usize>> {
        let near = middle_columns(columns, near);
        let left = (0..near.start.div_ceil(self.span)).rev().map(|count| near.start - count * self.span);
        let right = (near.end..columns).step_by(self.span);
        left.map(|end| end.saturating_sub(self.span)..end)
            .chain(right.map(|start| start..start + self.span))
            .collect()
    }
}

/// The responses as the kernel reads them: by place, frequency up to the `highest`, and result.
fn response_table(responses: &Responses, places: usize, highest: usize) -> Vec<Complex64> {
    let of_rings = |frequency: usize| {
        let mut inside = Complex64::ZERO;
        let parts = responses.in_rings(frequency).into_iter().flat_map(|own| {
            inside += own;
            [own, inside - own]
        });
        parts.collect::<Vec<Complex64>>()
    };
    let rings = threads::map(0..highest + 1, of_rings);
    let row = |index: usize| {
        let frequency = index % rings.len();
        [&responses.at_nodes(index / rings.len(), frequency)[..], &rings[frequency]].concat()
    };
    threads::map(0..places * rings.len(), row).concat()
}

impl Batch<'_> {
    /// Writes the far columns of the tails' `nodes`, and returns each function's weight there in each ring.
    pub fn spread(&self, gpu: &Gpu, nodes: &DeviceArray) -> Result<Totals> {
        let tables = self.tables;
        let count = self.placements.len();
        let places = tables.responses.layers();
        let strips = self.runs.len() / (count * MOST_RUNS);
        let runs =
            gpu.upload_in_pieces([1, count, strips * MOST_RUNS], WORD, 1, |_| Ok(self.runs.clone()))?;
        let ring_parts = gpu.array([1, count * tables.rings, 2 * strips * places], REAL)?;
        let shader = Shader::new(&["far_strips"])
            .with(&[("SPAN", tables.span), ("MOST_ROWS", tables.most_rows), ("MOST_RUNS", MOST_RUNS)])
            .with(&[("FIRST", middle_columns(self.mesh.size[1], self.near).start), ("NEAR", self.near)])
            .with(&[
                ("NODES", tables.nodes),
                ("RINGS", tables.rings),
                ("PLACES", places),
                ("CORES", tables.cores),
            ]);
        let blocks = (tables.nodes + 2 * tables.rings).div_ceil(gpu.limits.workgroup);
        self.rows
            .launch(gpu, self.mesh, shader, [blocks, count * places, strips], self.placements)
            .also(runs.whole())
            .also(tables.responses.whole())
            .also(tables.members.whole())
            .also(nodes.whole())
            .also(ring_parts.whole())
            .tile([1, 1])
            .cost(40 * gpu.limits.workgroup * tables.most_rows * self.mesh.orbitals() / places)
            .run()?;
        gpu.join_columns(&ring_parts, SUM)
    }
}
