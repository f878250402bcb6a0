//! The modified variance by a [`PairPlan`].
//!
//! Ṽ reaches R·N across the box while the sum is near 1, so a plain Parseval sum cancels in single precision. Here each level sums only the
//! pairs that have a site in its faint tail. Below the plan's coarse levels come exact ones, until the core is small enough
//! for the double sum. A function whose tail is not faint enough for that is summed on the host.

use std::sync::OnceLock;

use ndarray::s;

use super::array::{DeviceArray, REAL};
use super::coarsen::Coarsening;
use super::context::Gpu;
use super::direct_sum::DirectSum;
use super::far_strips::{self, FarStrips};
use super::fault::Fault;
use super::parseval_sum::ParsevalSum;
use super::places::{Places, members};
use super::rounding::Rounding;
use super::shader::Shader;
use super::totals::{SUM, Totals};
use super::wannier_transform::density;
use super::window::Window;
use super::words::words;
use crate::backend::cpu;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairTotal;
use crate::mesh::pair_sum::parseval::ParsevalPlan;
use crate::mesh::pair_sum::two_level::{PairPlan, least_core};
use crate::method::{Precision, SumMethod};

/// The most rings of a box. Four rings to each doubling span any box and any shape of cell that the limits allow.
const MOST_RINGS: usize = 127;

pub struct Kernel {
    plan: PairPlan,
    to_places: Places,
    places: usize,
    /// The size of each ring's core: the plan's, or else those of the levels.
    rings: Vec<[usize; 2]>,
    coarse: Vec<(Coarsening, ParsevalSum)>,
    exact: Vec<ExactLevel>,
    last: DirectSum,
    /// The tables for the far strips, which only a scan has.
    pub far_strips: Option<FarStrips>,
    rounding: Rounding,
    in_double_precision: OnceLock<cpu::parseval_sum::ParsevalSum>,
}

/// The pair sums of some functions, which are still on the device. Batches are queued one after another, and all their
/// numbers come back together.
#[derive(Default)]
pub struct Sums {
    totals: Totals,
    /// The functions in each batch. Its totals are their sums, and then their weights in the rings.
    batches: Vec<usize>,
}

impl Sums {
    /// Lets the device start on the last batch, while the next is made.
    pub fn make_way(&self, gpu: &Gpu) -> Result<()> {
        if self.batches.is_empty() { Ok(()) } else { gpu.submit() }
    }
}

struct ExactLevel {
    size: [usize; 2],
    core: [usize; 2],
    parseval: ParsevalSum,
}

impl Kernel {
    pub fn new(gpu: &Gpu, mesh: &Mesh, plan: &PairPlan) -> Result<Self> {
        let parseval = |sizes: ParsevalPlan| ParsevalSum::new(gpu, sizes, plan.sum.cutoff);
        let coarse = plan.splits.iter().map(|split| {
            Ok((Coarsening::new(gpu, split)?, parseval(ParsevalPlan::on_grid(split.grid, &split.sites))?))
        });
        // The last core has 16 cells along each axis, which is one workgroup's, or 8 cells of a fine lattice.
        let last_core = mesh.grid.map_or(16, |sides| 8 * sides[0].max(sides[1]));
        let mut exact = Vec::new();
        let mut sites = plan.innermost().clone();
        while plan.sum.method == SumMethod::Fft && sites.size.iter().any(|&side| side > last_core) {
            // Double precision bears the cancellation of all pairs beyond the last core at once.
            let least = |side: usize| gpu.by_precision(least_core(side, Precision::F32).max(side / 8), 0);
            let core = sites.size.map(|side| least(side).max(side.min(last_core)));
            exact.push(ExactLevel { size: sites.size, core, parseval: parseval(plan.parseval(&sites))? });
            sites = sites.core(core);
        }

        let outer_levels = plan.splits.iter().map(|split| split.sites.size);
        let levels: Vec<[usize; 2]> =
            outer_levels.chain(exact.iter().map(|level| level.size)).chain([sites.size]).collect();
        let rings = if plan.splits.is_empty() {
            levels.iter().rev().copied().collect()
        } else {
            plan.rings.cores.clone()
        };

        let is_lattice_scan = plan.sum.uses > 1 && mesh.grid.is_none();
        Ok(Self {
            to_places: Places::new(gpu, mesh)?,
            places: plan.sites.offsets.len(),
            rounding: Rounding::new(gpu.precision(), &plan.sites, plan.sum.cutoff, &levels, &rings),
            rings,
            far_strips: if is_lattice_scan { FarStrips::new(gpu, plan, &members(mesh))? } else { None },
            plan: plan.clone(),
            in_double_precision: OnceLock::new(),
            coarse: coarse.collect::<Result<_>>()?,
            exact,
            last: DirectSum::new(gpu, &sites, plan.sum.cutoff)?,
        })
    }

    /// Adds a batch to the `sums`. Its `density` has the whole box, or else the columns between its `far` strips.
    pub fn queue(
        &self,
        gpu: &Gpu,
        density: &DeviceArray,
        far: Option<&far_strips::Batch>,
        sums: &mut Sums,
    ) -> Result<()> {
        let count = density.layers() / self.places;
        let first = sums.batches.iter().sum::<usize>() * (1 + self.rings.len());
        for (index, (coarsening, parseval)) in self.coarse.iter().enumerate() {
            let spread_down = coarsening.down_columns(gpu, density)?;
            if let Some(far) = far.filter(|_| index == 0) {
                sums.totals.join(first + count, far.spread(gpu, &spread_down)?);
            }
            sums.totals.join(
                first,
                parseval.with_tail(gpu, &coarsening.along_rows(gpu, &spread_down)?, self.places)?,
            );
        }
        sums.totals.join(first, self.exact_sums(gpu, density)?);
        sums.totals.join(first + count, self.ring_weights(gpu, density)?);
        sums.batches.push(count);
        Ok(())
    }

    /// Reads the `sums` back. Where rounding loses too much, `again` is called with the function's number to
    /// recompute its sum.
    pub fn read(
        &self,
        gpu: &Gpu,
        sums: Sums,
        again: impl Fn(usize) -> Result<f64>,
    ) -> Result<Vec<PairTotal>> {
        let numbers = sums.totals.read(gpu)?;
        let mut rest = &numbers[..];
        let mut totals = Vec::new();
        for count in sums.batches {
            let (batch, later) = rest.split_at(count * (1 + self.rings.len()));
            rest = later;
            for (&sum, weights) in batch.iter().zip(batch[count..].chunks(self.rings.len())) {
                check_norm(gpu, weights.iter().sum())?;
                totals.push(if gpu.is_dry_run() || self.rounding.allows(sum, weights) {
                    PairTotal {
                        modified_variance: sum,
                        ring_weights: weights[..self.plan.rings.cores.len()].to_vec(),
                    }
                } else {
                    PairTotal { modified_variance: again(totals.len())?, ring_weights: Vec::new() }
                });
            }
        }
        Ok(totals)
    }

    /// The sum of one `function` of a `density`, in double precision.
    pub fn on_the_host(&self, gpu: &Gpu, density: &DeviceArray, function: usize) -> Result<f64> {
        let PairPlan { sites, sum, .. } = &self.plan;
        let exact = || cpu::parseval_sum::ParsevalSum::new(self.plan.parseval(sites), sum.cutoff);
        let all = gpu.download(density, |z| z.re)?;
        let own = all.slice(s![.., function * self.places..(function + 1) * self.places, ..]);
        Ok(self.in_double_precision.get_or_init(exact).of(&own.as_standard_layout().into_owned()))
    }

    /// The density |w|², with a layer for each function and place.
    pub fn density(&self, gpu: &Gpu, functions: &DeviceArray) -> Result<DeviceArray> {
        self.to_places.gather(gpu, density(gpu, functions)?)
    }

    fn exact_sums(&self, gpu: &Gpu, density: &DeviceArray) -> Result<Totals> {
        let mut totals = self.last.of(gpu, density)?;
        for ExactLevel { size, core, parseval } in &self.exact {
            totals
                .join(0, parseval.with_tail(gpu, &split_core(gpu, density, *size, *core, self.places)?, 1)?);
        }
        Ok(totals)
    }

    fn ring_weights(&self, gpu: &Gpu, density: &DeviceArray) -> Result<Totals> {
        let [rows, layers, columns] = density.shape;
        let held = |core: &[usize; 2]| Window::centred([core[0], core[1].min(columns)], [rows, columns]);
        let mut cores: Vec<Window> = [[0, 0]].iter().chain(&self.rings).map(held).collect();
        cores.resize(MOST_RINGS + 1, Window([0..0, 0..0]));
        let shader = Shader::new(&["ring_weights", "include/window"]).with(&[("MOST_RINGS", MOST_RINGS)]);
        // A thread takes some hundreds of sites.
        let tile_rows = 1 << (256 * gpu.limits.workgroup / (columns * self.places)).clamp(1, 128).ilog2();
        gpu.launch(shader, [rows, layers / self.places * self.rings.len(), 1], &[density.rows()])
            .tile([tile_rows, 1])
            .args(words![gpu; self.rings.len(), self.places, 0, 0, cores])
            .cost(4 * columns * self.places)
            .totals(SUM)
    }
}

/// Checks that every function has the norm 1, as it does if its transforms are right.
fn check_norm(gpu: &Gpu, norm_squared: f64) -> Result<()> {
    let error = (norm_squared - 1.0).abs();
    if error <= gpu.by_precision(1e-5, 1e-8) || gpu.is_dry_run() {
        return Ok(());
    }
    Err(gpu.health.report(Fault::Imprecise(format!("a function's norm is off by {error:.0e}"))))
}

/// The tail and the `core` of the box in the middle of a `density`, with a layer for each function, part and place.
pub fn split_core(
    gpu: &Gpu,
    density: &DeviceArray,
    size: [usize; 2],
    core: [usize; 2],
    places: usize,
) -> Result<DeviceArray> {
    let corner = Window::centred(size, density.size()).corner();
    let parts = gpu.array([size[0], 2 * density.layers(), size[1]], REAL)?;
    gpu.launch(
        Shader::new(&["split_core", "include/window"]),
        parts.shape,
        &[density.shifted(corner[0] as i64), parts.rows()],
    )
    .args(words![gpu; Window::centred(core, density.size()), corner, places])
    .run()?;
    Ok(parts)
}
