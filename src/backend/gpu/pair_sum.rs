//! The modified variance by a [`PairPlan`], in single precision.
//!
//! Ṽ reaches R·N across the box while the sum is near 1, so a plain Parseval sum cancels. Here each level sums only the
//! pairs that have a site in its faint tail. Below the plan's coarse levels come exact ones, until the core is small enough
//! for the double sum.

use super::coarsen::Coarsening;
use super::context::Gpu;
use super::direct_sum::DirectSum;
use super::field::{Field, REAL};
use super::parseval_sum::ParsevalSum;
use super::shader::Shader;
use super::totals::{SUM, Totals};
use super::wannier_transform::density;
use super::window::Window;
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairTotal;
use crate::mesh::pair_sum::sites::places;
use crate::mesh::pair_sum::two_level::{PairPlan, least_core};
use crate::method::{Precision, SumMethod};

/// The side of the last core, which is one workgroup's.
const LAST_CORE: usize = 16;
/// Four rings to each doubling span any box and any shape of cell that the limits allow.
const MOST_RINGS: usize = 127;

pub struct Kernel {
    orbitals: usize,
    places: usize,
    /// The table of `merge_places.wgsl`, unless each orbital has a place of its own.
    members: Option<Field>,
    /// The size of each ring's core.
    rings: Vec<[usize; 2]>,
    coarse: Vec<(Coarsening, ParsevalSum)>,
    exact: Vec<ExactLevel>,
    last: DirectSum,
}

struct ExactLevel {
    size: [usize; 2],
    core: [usize; 2],
    parseval: ParsevalSum,
}

impl Kernel {
    pub fn new(gpu: &Gpu, mesh: &Mesh, plan: &PairPlan) -> Result<Self> {
        let parseval = |sites: &_| ParsevalSum::new(gpu, plan.parseval(sites), plan.sum.cutoff);
        let coarse = plan
            .splits
            .iter()
            .map(|split| Ok((Coarsening::new(gpu, split)?, parseval(&split.grid.nodes(&split.sites))?)));
        let mut exact = Vec::new();
        let mut sites = plan.innermost().clone();
        while plan.sum.method == SumMethod::Fft && sites.size.iter().any(|&side| side > LAST_CORE) {
            let core = sites
                .size
                .map(|side| least_core(side, Precision::F32).max(side / 8).max(side.min(LAST_CORE)));
            exact.push(ExactLevel { size: sites.size, core, parseval: parseval(&sites)? });
            sites = sites.core(core);
        }

        let places = places(mesh);
        let mut members = vec![places.len() + 1];
        places.iter().for_each(|place| members.push(members[members.len() - 1] + place.orbitals.len()));
        members.extend(places.iter().flat_map(|place| &place.orbitals));
        Ok(Self {
            orbitals: mesh.orbitals(),
            places: places.len(),
            members: (places.len() < mesh.orbitals())
                .then(|| gpu.table(&words![members], REAL))
                .transpose()?,
            rings: plan.rings.cores.clone(),
            coarse: coarse.collect::<Result<_>>()?,
            exact,
            last: DirectSum::new(gpu, &sites, plan.sum.cutoff)?,
        })
    }

    /// Sums `count` functions, whose densities come in `batches`. The next is queued while the device has the last, and all
    /// numbers come back together.
    pub fn sums(
        &self,
        gpu: &Gpu,
        count: usize,
        batches: impl Iterator<Item = Result<Field>>,
    ) -> Result<Vec<PairTotal>> {
        let mut totals = Totals::default();
        let mut done = 0;
        let rings = self.rings.len();
        for density in batches {
            let density = density?;
            totals.join(done, self.modified_variances(gpu, &density)?);
            totals.join(count + done * rings, self.ring_weights(gpu, &density)?);
            done += density.layers() / self.places;
            if done < count {
                gpu.submit()?;
            }
        }
        let totals = totals.read(gpu)?;
        let total = |n: usize| PairTotal {
            modified_variance: totals[n],
            ring_weights: totals[count + n * rings..][..rings].to_vec(),
        };
        Ok((0..count).map(total).collect())
    }

    /// |w|², with a layer for each function and place.
    pub fn density(&self, gpu: &Gpu, functions: &Field) -> Result<Field> {
        let by_orbital = density(gpu, functions)?;
        let Some(members) = &self.members else { return Ok(by_orbital) };
        let [rows, layers, columns] = by_orbital.shape;
        let by_place = gpu.field([rows, layers / self.orbitals * self.places, columns], REAL)?;
        gpu.launch(
            Shader::new(&["merge_places"]),
            by_place.shape,
            &[by_orbital.rows(), members.whole(), by_place.rows()],
        )
        .args(words![self.places, self.orbitals])
        .cost(20 * self.orbitals / self.places)
        .run()?;
        Ok(by_place)
    }

    fn modified_variances(&self, gpu: &Gpu, density: &Field) -> Result<Totals> {
        let mut totals = self.last.of(gpu, density)?;
        for (coarsening, parseval) in &self.coarse {
            totals.join(0, parseval.with_tail(gpu, &coarsening.spread(gpu, density)?, self.places)?);
        }
        for ExactLevel { size, core, parseval } in &self.exact {
            totals
                .join(0, parseval.with_tail(gpu, &split_core(gpu, density, *size, *core, self.places)?, 1)?);
        }
        Ok(totals)
    }

    fn ring_weights(&self, gpu: &Gpu, density: &Field) -> Result<Totals> {
        if self.rings.is_empty() {
            return Ok(Totals::default());
        }
        let [rows, layers, columns] = density.shape;
        let mut cores: Vec<Window> =
            [[0, 0]].iter().chain(&self.rings).map(|&core| Window::centred(core, [rows, columns])).collect();
        cores.resize(MOST_RINGS + 1, Window([0..0, 0..0]));
        let shader = Shader::new(&["ring_weights", "include/window"]).with(&[("MOST_RINGS", MOST_RINGS)]);
        // A thread takes some hundreds of sites.
        let tile_rows = 1 << (256 * gpu.limits.workgroup / (columns * self.places)).clamp(1, 128).ilog2();
        gpu.launch(shader, [rows, layers / self.places * self.rings.len(), 1], &[density.rows()])
            .tile([tile_rows, 1])
            .args(words![self.rings.len(), self.places, 0, 0, cores])
            .cost(4 * columns * self.places)
            .totals(SUM)
    }
}

/// The tail and the `core` of the box in the middle of a `density`, with a layer for each function, part and place.
pub fn split_core(
    gpu: &Gpu,
    density: &Field,
    size: [usize; 2],
    core: [usize; 2],
    places: usize,
) -> Result<Field> {
    let corner = Window::centred(size, density.size()).corner();
    let parts = gpu.field([size[0], 2 * density.layers(), size[1]], REAL)?;
    gpu.launch(
        Shader::new(&["split_core", "include/window"]),
        parts.shape,
        &[density.shifted(corner[0] as i64), parts.rows()],
    )
    .args(words![Window::centred(core, density.size()), corner, places])
    .run()?;
    Ok(parts)
}
