//! Inner meshes of growing size, until the results stop changing.
//!
//! The potential's Fourier series falls off exponentially, so its last terms tell which size will be enough.

use super::along_curve::{Route, THREE_DIGITS, double};
use super::continuum::Continuum;
use crate::band::Band;
use crate::band::gaps::Gaps;
use crate::band::geometry::Geometry;
use crate::band::inner_mesh::{BYTES_PER_POINT, GapMinimum, InnerMesh, LONGEST_GRADED, gradings, narrowest};
use crate::error::{Error, Result};
use crate::limits;
use crate::numerics::largest::larger;

/// No change below this can be told from rounding.
const ROUNDING: f64 = 1e-15;
/// The most times that the refinement may start again because it has come across new gap minima.
const MOST_RESTARTS: usize = 6;

/// A change above this says that no digit has settled.
const UNSETTLED: f64 = 1e-3;
/// A change above this, with a minimum of the gap that the mesh does not resolve, says that grading has missed the trouble.
const WILD: f64 = 1e-2;
/// Within this factor of rounding, a change that no longer halves is rounding itself.
const NEAR_ROUNDING: f64 = 1e3;

pub struct Ladder<'a> {
    pub band: &'a Band,
    /// The band's Chern number. Without it, each mesh takes the integer nearest to its own flux.
    pub chern: Option<i32>,
    pub gaps: Gaps<'a>,
    pub route: Route,
    pub tolerance: f64,
    /// The error that a truncated basis leaves in any result, below which no finer mesh can go.
    pub floor: f64,
}

/// The results on one inner mesh, with what the meshes before it have shown.
pub struct Rung {
    pub mesh: InnerMesh,
    pub continuum: Continuum,
    /// The change of the results from the previous mesh. It is infinite for the first mesh.
    pub error: f64,
    /// The `error` of the previous mesh.
    earlier_error: f64,
    /// Whether this mesh only confirmed a mesh that should have been enough.
    confirms: bool,
    /// Whether the gap has a minimum that this mesh does not resolve.
    has_sharp_minimum: bool,
}

/// What the refinement does after one mesh.
enum Step {
    Finer {
        size: [usize; 2],
        confirms: bool,
    },
    /// Start again, on uniform meshes.
    Uniform,
    GiveUp,
}

impl Rung {
    /// The results on a first mesh.
    fn new(continuum: Continuum, mesh: InnerMesh) -> Self {
        let error = f64::INFINITY;
        Self { mesh, continuum, error, earlier_error: error, confirms: false, has_sharp_minimum: false }
    }

    /// The error of a last rung that is short of the tolerance. While nothing converges, one change can be small by chance.
    fn honest_error(&self) -> f64 {
        if self.has_sharp_minimum {
            larger(self.error, 1.0)
        } else if self.error > UNSETTLED && self.earlier_error.is_finite() {
            larger(self.error, self.earlier_error)
        } else {
            self.error
        }
    }

    fn has_stalled(&self, rounding: f64) -> bool {
        self.error < NEAR_ROUNDING * rounding && self.error > 0.5 * self.earlier_error
    }
}

impl Ladder<'_> {
    /// Refines until the results settle. Returns the gap minima that were found, and the results on the last mesh.
    pub fn climb(&mut self) -> Result<(Vec<GapMinimum>, Rung)> {
        if self.route == Route::Doubling {
            let gap_minima = self.gaps.narrow_minima()?;
            return self.doubled(&gap_minima).map(|rung| (gap_minima, rung));
        }
        let (gap_minima, mut rung) = self.climb_whole_meshes()?;
        if rung.error > self.tolerance && self.route.needs_doubling(&self.gaps, &gap_minima, rung.error) {
            rung = Some(self.doubled(&gap_minima)?)
                .filter(|other| other.error < rung.error.min(1.0))
                .unwrap_or(rung);
        }
        Ok((gap_minima, rung))
    }

    fn doubled(&self, gap_minima: &[GapMinimum]) -> Result<Rung> {
        let (continuum, mesh, error) =
            double(self.band, self.chern, gap_minima, self.tolerance.max(THREE_DIGITS))?;
        Ok(Rung { error: checked(larger(error, self.floor))?, ..Rung::new(continuum, mesh) })
    }

    fn climb_whole_meshes(&mut self) -> Result<(Vec<GapMinimum>, Rung)> {
        let mut gap_minima = self.gaps.narrow_minima()?;
        let route = self.route;
        let mut rung = self.first(if route == Route::Graded { &gap_minima } else { &[] })?;
        let mut restarts_left = if route == Route::Graded { MOST_RESTARTS } else { 0 };
        while rung.error > self.tolerance && !rung.has_stalled(self.least_error(&gap_minima)) {
            let (size, confirms) = match self.next_step(&rung, &gap_minima) {
                Step::Finer { size, confirms } => (size, confirms),
                Step::Uniform => {
                    rung = self.first(&[])?;
                    restarts_left = 0;
                    continue;
                }
                Step::GiveUp => {
                    rung.error = rung.honest_error();
                    break;
                }
            };
            let mesh = InnerMesh::new(&rung.mesh.gradings, size);
            let geometry = Geometry::sample(self.band, &mesh)?;
            let has_sharp_minimum = self.gaps.reconsider(&mesh, &geometry.gaps)?;
            let found = self.gaps.narrow_minima()?;
            if restarts_left > 0 && gradings(&found) != mesh.gradings {
                gap_minima = found;
                rung = self.first(&gap_minima)?;
                restarts_left -= 1;
                continue;
            }
            let continuum = Continuum::new(self.band, self.chern, &mesh, geometry)?;
            let error =
                checked(larger(continuum.change_from(&rung.continuum), self.least_error(&gap_minima)))?;
            rung = Rung { mesh, continuum, error, earlier_error: rung.error, confirms, has_sharp_minimum };
        }
        Ok((gap_minima, rung))
    }

    fn next_step(&self, rung: &Rung, gap_minima: &[GapMinimum]) -> Step {
        let is_first = rung.error.is_infinite();
        let size = rung.mesh.size();
        let enough = self.enough(rung);
        if !is_first && self.uniform_is_better(&rung.mesh, enough, gap_minima) {
            return Step::Uniform;
        }
        if is_hopeless(rung, enough) {
            return Step::GiveUp;
        }
        // A mesh that should be enough grows by an eighth to confirm it, and by a third if that has failed before, and by far.
        let confirms = (0..2).all(|axis| enough[axis] <= size[axis]);
        let divisor = if rung.confirms && confirms && rung.error > 3.0 * self.tolerance { 3 } else { 8 };
        let wanted = [0, 1].map(|a| enough[a].clamp(size[a] + size[a].div_ceil(divisor), 2 * size[a]));
        match self.affordable(&rung.mesh, wanted) {
            Some(size) => Step::Finer { size, confirms },
            // One mesh alone has no error.
            None if is_first => Step::Finer { size: wanted, confirms },
            None => Step::GiveUp,
        }
    }

    /// The error that rounding alone leaves. Rounding in the energies counts in proportion to the bandwidth over the gap.
    fn least_error(&self, gap_minima: &[GapMinimum]) -> f64 {
        gap_minima
            .iter()
            .map(|gap_minimum| 0.03 * ROUNDING / gap_minimum.width())
            .fold(ROUNDING.max(self.floor), f64::max)
    }

    fn first(&self, gap_minima: &[GapMinimum]) -> Result<Rung> {
        let mesh = InnerMesh::first(&gradings(gap_minima), self.band.outline().survey);
        let continuum = Continuum::new(self.band, self.chern, &mesh, Geometry::sample(self.band, &mesh)?)?;
        Ok(Rung::new(continuum, mesh))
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

    /// Whether to go on with uniform meshes. Grading does not help where a gap is narrow all along a curve. A uniform mesh
    /// may, if it can resolve the gap minima.
    fn uniform_is_better(&self, mesh: &InnerMesh, enough: [usize; 2], gap_minima: &[GapMinimum]) -> bool {
        let cost = self.band.outline().cost;
        let narrowest = narrowest(gap_minima);
        let graded = enough[0].max(enough[1]) as f64;
        let uniform = -self.tolerance.ln() / (3.0 * narrowest);
        !mesh.is_uniform()
            && narrowest * cost.most_points.isqrt() as f64 > 2.0
            && uniform * uniform * cost.geometry < graded * graded * (cost.geometry + graded)
    }

    /// The size, or as much of it as the budget of k points and the memory allow, if that is still a step.
    fn affordable(&self, mesh: &InnerMesh, size: [usize; 2]) -> Option<[usize; 2]> {
        let longest = if mesh.is_uniform() { usize::MAX } else { LONGEST_GRADED };
        let fits = |&[rows, columns]: &[usize; 2]| {
            rows.max(columns) <= longest
                && rows * columns <= self.band.outline().cost.most_points
                && limits::check_memory(BYTES_PER_POINT * (rows * columns) as f64, "", "").is_ok()
        };
        [16, 6, 4, 2]
            .into_iter()
            .map(|eighths| [0, 1].map(|a| size[a].min(mesh.size()[a] * (8 + eighths) / 8)))
            .find(fits)
    }
}

/// The `error`, unless it is not a number.
fn checked(error: f64) -> Result<f64> {
    if error.is_nan() {
        let fault = "the band's geometry is not finite, as when its gap closes at a point; widen the gap";
        return Err(Error::NotConverged(fault.into()));
    }
    Ok(error)
}

/// Whether three graded meshes have shown that no affordable one will be `enough`.
fn is_hopeless(rung: &Rung, enough: [usize; 2]) -> bool {
    let is_out_of_reach = enough[0].max(enough[1]) > 3 * LONGEST_GRADED;
    let is_wild = rung.has_sharp_minimum && rung.error > WILD;
    !rung.mesh.is_uniform() && rung.earlier_error.is_finite() && (is_out_of_reach || is_wild)
}
