//! The paper's double sum.

use super::array::{COMPLEX, DeviceArray, overlap, pieces};
use super::context::Gpu;
use super::launch::LONGEST_LOOP;
use super::shader::Shader;
use super::totals::{SUM, Totals};
use super::window::Window;
use super::words::words;
use crate::error::Result;
use crate::mesh::pair_sum::sites::SiteBox;

/// What the double sum needs to know of a box. Lengths are in units of the root of the cell's area, so that any
/// model's fit in an f32.
pub struct DirectSum {
    size: [usize; 2],
    offsets: DeviceArray,
    lattice: [[f64; 2]; 2],
    /// The constants c and d² in Ṽ = `scale` r²/(√(c² + d²r²) + c). Neither is above 1.
    potential: [f64; 2],
    scale: f64,
}

impl DirectSum {
    pub fn new(gpu: &Gpu, sites: &SiteBox, cutoff: f64) -> Result<Self> {
        let unit = sites.lattice.area().sqrt();
        let offset = |place: usize| sites.lattice.cartesian(sites.offsets[place]) * (1.0 / unit);
        let c = (cutoff / unit).min(1.0);
        Ok(Self {
            size: sites.size,
            offsets: gpu.upload([1, 1, sites.offsets.len()], COMPLEX, |[_, _, place]| offset(place).0)?,
            lattice: sites.lattice.vectors().map(|vector| (vector * (1.0 / unit)).0),
            // A c whose square vanishes would give 0/0 where a site meets itself.
            potential: [c.max(1e-15), (c * unit / cutoff).powi(2)],
            scale: c * unit * unit,
        })
    }

    /// The sum over the box in the middle of a `density`, for each function.
    pub fn of(&self, gpu: &Gpu, density: &DeviceArray) -> Result<Totals> {
        let Window([rows, columns]) = Window::centred(self.size, density.size());
        let places = self.offsets.shape[2];
        let side = gpu.limits.workgroup.isqrt();
        let (most_each, depth) = if gpu.limits.workgroup_reals >= 4096 { (8, 8) } else { (2, 4) };
        let blocks = columns.len().div_ceil(side * most_each);
        let each = columns.len().div_ceil(side * blocks);
        let shader = Shader::new(&["direct_sum"]).with(&[("SIDE", side), ("EACH", each), ("DEPTH", depth)]);

        let runs: Vec<_> =
            density.ranges().flat_map(|slab| pieces(overlap(&slab, &rows), LONGEST_LOOP)).collect();
        let mut totals = Totals::default();
        for (index, later) in runs.iter().enumerate() {
            for earlier in &runs[..=index] {
                let apart = (later.start + 1).saturating_sub(earlier.end)..later.end - earlier.start;
                let operands =
                    [density.fixed(later.clone()), density.fixed(earlier.clone()), self.offsets.whole()];
                let launch = gpu
                    .launch(
                        shader.clone(),
                        [apart.len(), density.layers() / places, (places * blocks).pow(2)],
                        &operands,
                    )
                    .tile([1, 1])
                    .args(words![gpu; self.lattice, self.potential,
                        later,
                        earlier,
                        columns,
                        apart.start,
                        blocks,
                        places
                    ])
                    .cost((side * each).pow(2) * (later.len() + 8));
                totals.join(0, launch.totals(SUM)?);
            }
        }
        Ok(totals.scaled(self.scale))
    }
}
