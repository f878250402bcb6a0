//! Inner meshes of growing size, until the results stop changing.
//!
//! The potential's Fourier series falls off exponentially, so its last terms tell which size will be enough.

use super::continuum::Continuum;
use crate::band::Band;
use crate::band::gaps::Gaps;
use crate::band::geometry::Geometry;
use crate::band::inner_mesh::{InnerMesh, Spot, gradings};
use crate::band::spectrum::survey_size;
use crate::error::Result;
use crate::limits;

/// No change below this can be told from rounding.
const ROUNDING: f64 = 1e-15;
/// The modes of a graded axis cost the cube of its length.
const LONGEST_GRADED: usize = 1500;
/// So often may the ladder start again for spots that it has come across.
const MOST_RESTARTS: usize = 6;

pub struct Ladder<'a> {
    pub band: &'a Band,
    pub chern: i32,
    pub gaps: Gaps<'a>,
    pub tolerance: f64,
}

pub struct Rung {
    pub mesh: InnerMesh,
    pub continuum: Continuum,
    /// The change from the rung before.
    pub error: f64,
}

impl Ladder<'_> {
    /// The last rung, and the spots that were found.
    pub fn climb(&mut self) -> Result<(Vec<Spot>, Rung)> {
        let mut spots = self.gaps.narrow_spots()?;
        let mut rung = self.first(&spots)?;
        let mut restarts = 0;
        let mut earlier = f64::INFINITY;
        let mut was_confirming = false;
        let mut has_sharp_dip = false;
        while rung.error > self.tolerance {
            let size = rung.mesh.size();
            let enough = self.enough(&rung);
            if rung.error.is_finite() && self.uniform_is_better(&rung.mesh, enough, &spots) {
                rung = self.first(&[])?;
                restarts = MOST_RESTARTS;
                earlier = f64::INFINITY;
                continue;
            }
            // A mesh that should be enough takes only a small step, to confirm that it is.
            let is_confirming = (0..2).all(|axis| enough[axis] <= size[axis]);
            let least_step = if was_confirming && is_confirming { 3 } else { 8 };
            let next = [0, 1]
                .map(|axis| enough[axis].clamp(size[axis] + size[axis].div_ceil(least_step), 2 * size[axis]));
            let is_far =
                enough[0].max(enough[1]) > 3 * LONGEST_GRADED || (has_sharp_dip && rung.error > 1e-2);
            let is_hopeless = !rung.mesh.is_uniform() && earlier.is_finite() && is_far;
            let Some(next) = self
                .affordable(&rung.mesh, next)
                .filter(|_| !is_hopeless)
                .or(rung.error.is_infinite().then_some(next))
            else {
                // While nothing converges, one change can be small by chance.
                let doubt = if has_sharp_dip {
                    1.0
                } else if rung.error > 1e-3 && earlier.is_finite() {
                    earlier
                } else {
                    0.0
                };
                rung.error = rung.error.max(doubt);
                break;
            };

            let mesh = InnerMesh::new(&rung.mesh.gradings, next);
            let geometry = Geometry::sample(self.band, &mesh)?;
            has_sharp_dip = self.gaps.reconsider(&mesh, &geometry.gaps)?;
            let found = self.gaps.narrow_spots()?;
            if restarts < MOST_RESTARTS && gradings(&found) != mesh.gradings {
                rung = self.first(&found)?;
                spots = found;
                restarts += 1;
                earlier = f64::INFINITY;
                continue;
            }
            let continuum = Continuum::new(self.band, self.chern, &mesh, &geometry)?;
            let error = continuum.change_from(&rung.continuum).max(rounding(&spots));
            let has_stalled = error < 1e3 * rounding(&spots) && error > 0.5 * rung.error;
            earlier = rung.error;
            was_confirming = is_confirming;
            rung = Rung { mesh, continuum, error };
            if has_stalled {
                break;
            }
        }
        Ok((spots, rung))
    }

    fn first(&self, spots: &[Spot]) -> Result<Rung> {
        let mesh = InnerMesh::first(&gradings(spots), survey_size(&self.band.bloch));
        let continuum = Continuum::new(self.band, self.chern, &mesh, &Geometry::sample(self.band, &mesh)?)?;
        Ok(Rung { mesh, continuum, error: f64::INFINITY })
    }

    /// The size at which the series would have fallen to the tolerance, judged by its outer fifth along each axis.
    fn enough(&self, Rung { mesh, continuum, .. }: &Rung) -> [usize; 2] {
        [0, 1].map(|axis| {
            let side = mesh.size()[axis];
            let outer = continuum
                .potential
                .series
                .terms()
                .filter(|(n, _)| 5 * n[axis].unsigned_abs() as usize >= 2 * side);
            let edge = outer.map(|(_, coefficient)| coefficient.norm_sqr()).sum::<f64>().sqrt().min(0.01);
            // A series starts at about a tenth, and a function's largest value is some thirty times its mean square's root.
            (0.8 * side as f64 * (self.tolerance / 3.0).ln() / (10.0 * edge).ln()) as usize
        })
    }

    /// Grading does not help where a gap is narrow all along a curve. A uniform mesh may, if it can resolve the spots.
    fn uniform_is_better(&self, mesh: &InnerMesh, enough: [usize; 2], spots: &[Spot]) -> bool {
        let bloch = &self.band.bloch;
        let narrowest = spots.iter().map(Spot::width).fold(1.0, f64::min);
        let per_point = if bloch.orbitals() == 2 { 60.0 } else { 30.0 * bloch.orbitals().pow(2) as f64 };
        let graded = enough[0].max(enough[1]) as f64;
        let uniform = -self.tolerance.ln() / (3.0 * narrowest);
        !mesh.is_uniform()
            && narrowest * bloch.point_budget().isqrt() as f64 > 2.0
            && uniform * uniform * per_point < graded * graded * (per_point + graded)
    }

    /// The size, or as much of it as the budget of k points and the memory allow, if that is still a step.
    fn affordable(&self, mesh: &InnerMesh, size: [usize; 2]) -> Option<[usize; 2]> {
        const BYTES_PER_POINT: f64 = 64.0;
        let longest = if mesh.is_uniform() { usize::MAX } else { LONGEST_GRADED };
        let fits = |&[rows, columns]: &[usize; 2]| {
            rows.max(columns) <= longest
                && rows * columns <= self.band.bloch.point_budget()
                && limits::check_memory(BYTES_PER_POINT * (rows * columns) as f64, "", "").is_ok()
        };
        [16, 6, 4, 2]
            .into_iter()
            .map(|eighths| [0, 1].map(|a| size[a].min(mesh.size()[a] * (8 + eighths) / 8)))
            .find(fits)
    }
}

/// Rounding in the energies counts in proportion to the bandwidth over the gap.
fn rounding(spots: &[Spot]) -> f64 {
    spots.iter().map(|spot| 0.03 * ROUNDING / spot.width()).fold(ROUNDING, f64::max)
}
