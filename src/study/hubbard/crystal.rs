//! The integrals of the infinite crystal: the mesh that gives their digits, and the range that holds the interaction.

use super::options::HubbardOptions;
use super::result::{GOOD_ENOUGH, HubbardResult, Integrals, MeshError, centres};
use super::series::{Series, with_functions};
use crate::defaults::{self, AUTOMATIC_MESH, HUBBARD_MESH};
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::method::Align;
use crate::model::{Lattice, Model, Orbital};
use crate::numerics::largest::largest;
use crate::observables::hubbard::job::{Job, check_count};
use crate::observables::hubbard::kernel::Kernel;
use crate::observables::hubbard::layers::Layers;
use crate::observables::hubbard::potential::{Images, Scaled};
use crate::observables::hubbard::shells::{Shell, difference, shells};
use crate::observables::hubbard::torus::{Cells, Torus, cell_length, reach_of};
use crate::observables::hubbard::two_particles::{TwoParticles, small_torus};
use crate::run::Control;
use crate::study::on_mesh::automatic;
use crate::study::wannier::Localization;

/// The part of a torus's width that an automatic range may span. Beyond a half, a function's other image would be nearer.
const OF_THE_TORUS: f64 = 0.42;
/// The ranges, in cells, from which smooth functions get their default.
const RANGES: [f64; 14] = [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 14.0, 16.0, 20.0, 24.0, 32.0];

/// The Wannier functions on one mesh, with their pairs and the potential on its torus.
struct OnMesh {
    localization: Localization,
    layers: Layers,
    torus: Torus,
    kernel: Kernel,
}

pub fn hubbard(
    model: &Model,
    options: &HubbardOptions,
    potential: Scaled,
    control: &Control,
) -> Result<HubbardResult> {
    let first = |series: &Series| series.on_mesh(first_mesh(series, options.range)?);
    with_functions(model, (&options.wannier, options.align), control, first, |series, found| {
        let (on_mesh, mesh_error) = OnMesh::new(found, potential)?.refined(series, potential)?;
        let (on_mesh, integrals) = on_mesh.integrals(series, options, potential)?;
        let mut result =
            HubbardResult::new(on_mesh.localization, &on_mesh.layers, options, &on_mesh.torus, integrals)?;
        result.mesh_error = Some(mesh_error);
        Ok(result)
    })
}

/// The shortest way around the torus of a mesh with this `size`, in units of [`cell_length`].
fn cells_around(lattice: &Lattice, size: [usize; 2]) -> f64 {
    lattice.stretched(size.map(|side| side as f64)).short_lengths()[0] / cell_length(lattice)
}

/// The side of a mesh that holds a `range`.
fn side_for(lattice: &Lattice, range: f64) -> f64 {
    12.0 * (range / OF_THE_TORUS / cells_around(lattice, [12; 2])).ceil()
}

/// The given mesh, or the usual one, or a larger one if the gap or a `range` needs that.
///
/// A narrow gap shows in a function's tail, which counts far less in an integral than in a spread. So the first mesh has a
/// quarter of the sides with which `wannier` would resolve that gap.
fn first_mesh(series: &Series, range: Option<f64>) -> Result<[usize; 2]> {
    let mesh = series.subspace.mesh([1, 1])?;
    let usual = if mesh.grid.is_some() { HUBBARD_MESH / 2 } else { HUBBARD_MESH };
    let for_the_range = side_for(&mesh.lattice, range.unwrap_or_default());
    let least = usual.max(for_the_range.min(1e9) as usize);
    let size = match series.options.mesh {
        AUTOMATIC_MESH => automatic::mesh(series.subspace, AUTOMATIC_MESH, 4 * least, 1)?
            .map(|side| (side / 4).next_multiple_of(6)),
        given => given,
    };
    match range {
        Some(range)
            if for_the_range > limits::MESH_SIDE as f64
                || 2.0 * range >= cells_around(&mesh.lattice, size) =>
        {
            Err(Error::Input(format!(
                "the range {range} does not fit in half of the mesh's torus; lower it, or choose a larger mesh. For all integrals on a torus, \
             give --cluster"
            )))
        }
        _ => Ok(size),
    }
}

impl OnMesh {
    fn new(localization: Localization, potential: Scaled) -> Result<Self> {
        let mesh = localization.wannier_functions[0].mesh();
        let layers = Layers::new(mesh, None);
        let torus = Torus::new(&mesh.lattice, Cells::of_size(mesh.size), &centres(&localization));
        let kernel = Kernel::new(mesh, &layers, potential, Images::Nearest)?;
        Ok(Self { localization, layers, torus, kernel })
    }

    fn mesh(&self) -> &Mesh {
        self.localization.wannier_functions[0].mesh()
    }

    fn job(&self, range: f64) -> Job<'_> {
        let Self { localization, layers, torus, kernel } = self;
        let reach = reach_of(&self.mesh().lattice, range);
        Job { functions: &localization.wannier_functions, layers, torus, kernel, reach }
    }

    /// The longest automatic range that the mesh holds.
    fn widest(&self) -> f64 {
        OF_THE_TORUS * cells_around(&self.mesh().lattice, self.mesh().size)
    }

    /// The shells within a `range`. One band's hoppings do not depend on the mesh, and are left out.
    fn shells(&self, series: &Series, range: f64) -> Result<Vec<Shell>> {
        let hoppings = match series.subspace.shape().is_group {
            true => self.localization.lattice_model()?,
            false => Model::new("", self.mesh().lattice, vec![Orbital::new("", [0.0; 2], 0.0)], Vec::new())?,
        };
        let job = self.job(range);
        Ok(shells(&self.torus, self.torus.within(job.reach), &job.two_centres()?, &hoppings))
    }

    /// The error of this mesh's terms, from those of an `other` that is half or twice as fine, and the ratio of that error to U.
    ///
    /// Terms converge as 1/N², so the error is a third of the change from the coarser mesh, and 0.6 of it has a margin. A vortex that
    /// the meshes are not aligned on moves by an erratic 1/N, which takes a wider margin.
    fn error(&self, series: &Series, other: &Self) -> Result<(MeshError, f64)> {
        let range = (defaults::RANGE as f64).min(self.widest()).min(other.widest());
        let own = self.shells(series, range)?;
        let changes =
            difference(&own, &other.shells(series, range + 0.2)?, cell_length(&self.mesh().lattice));
        let is_aligned = series.options.align == Align::Vortex || series.options.rotation.is_some();
        let of_coarser =
            if self.localization.chern == 0 || (is_aligned && self.localization.mesh.vortices.len() == 1) {
                0.6
            } else {
                3.0
            };
        let factor = if other.mesh().points() < self.mesh().points() { of_coarser } else { 4.0 * of_coarser };
        let by_term = changes.map(|change| factor * change);
        let error =
            MeshError { hoppings: by_term[0], interactions: largest(by_term[1..].iter().copied()), by_term };
        Ok((
            error,
            error.interactions / largest(own.iter().map(|shell| shell.density.abs())).max(f64::MIN_POSITIVE),
        ))
    }

    /// This mesh with its error, or if it is automatic, a finer one for as long as that is worth it. The larger the error, the
    /// more work is spent on it.
    fn refined(mut self, series: &Series, potential: Scaled) -> Result<(Self, MeshError)> {
        const COARSEST: usize = 8;
        const NEGLIGIBLE: f64 = 1e-4;
        const NANOSECONDS_FOR_A_PERCENT: f64 = 3e10;
        let on_mesh = |size| Self::new(series.on_mesh(size)?, potential);
        let size = self.mesh().size;
        let coarser =
            size.iter().all(|&side| side >= 2 * COARSEST).then(|| on_mesh(size.map(|side| side / 2)));
        // A disentanglement may have refined its mesh.
        let is_of_use =
            |other: &Self| other.localization.chern == self.localization.chern && other.mesh().size != size;
        let mut other = match coarser {
            Some(Ok(coarser)) if is_of_use(&coarser) => coarser,
            Some(Ok(_) | Err(Error::MeshTooCoarse(_) | Error::NotConverged(_))) | None => {
                on_mesh(size.map(|side| 2 * side))?
            }
            Some(Err(fault)) => return Err(fault),
        };
        if series.options.mesh == AUTOMATIC_MESH && other.mesh().points() > self.mesh().points() {
            std::mem::swap(&mut self, &mut other);
        }
        loop {
            let (error, relative) = self.error(series, &other)?;
            let doubled = self.mesh().size.map(|side| 2 * side);
            let worth = NANOSECONDS_FOR_A_PERCENT * (100.0 * relative).min(2.0);
            if relative <= NEGLIGIBLE || !self.may_grow(series, doubled, worth)? {
                return Ok((self, error));
            }
            let finer = on_mesh(doubled)?;
            other = std::mem::replace(&mut self, finer);
        }
    }

    /// Whether the mesh is automatic, and one of this `size` takes at most some `nanoseconds`. That is an estimate which does not depend
    /// on the machine, so results do not.
    fn may_grow(&self, series: &Series, size: [usize; 2], nanoseconds: f64) -> Result<bool> {
        const MOST_BYTES: f64 = 1e9;
        let (points, functions) = (size[0] as f64 * size[1] as f64, self.localization.functions.len() as f64);
        let states = series.subspace.facts()?.bands.map_or(0.0, |bands| bands.outline().cost.geometry);
        let pair_entries = 20.0 * functions * functions * self.mesh().orbitals() as f64;
        let descent = if series.options.disentangle.is_some() { 30_000.0 } else { 3000.0 };
        let work = points * (functions * states + descent * functions * functions + 50.0 * pair_entries);
        Ok(series.options.mesh == AUTOMATIC_MESH
            && work <= nanoseconds
            && 16.0 * points * pair_entries <= MOST_BYTES)
    }

    /// The integrals within the given range. Without one, smooth functions get the shortest that is good enough, on a larger mesh if
    /// that is cheap.
    fn integrals(
        mut self,
        series: &Series,
        options: &HubbardOptions,
        potential: Scaled,
    ) -> Result<(Self, Integrals)> {
        const FIRST_TRY: f64 = 4.0;
        const NANOSECONDS: f64 = 5e9;
        let fitted = |own: &Self, range: f64| {
            range.min(if own.widest() >= 1.0 { own.widest().floor() } else { own.widest() })
        };
        let of_chern = (self.localization.chern != 0).then(|| fitted(&self, defaults::RANGE as f64));
        let fixed = options.range.or(of_chern);
        let mut range = fixed.unwrap_or(fitted(&self, FIRST_TRY));
        let (mut threshold, mut last_error) = (options.threshold, f64::INFINITY);
        loop {
            let shorter = RANGES.into_iter().filter(|&shorter| fixed.is_none() && shorter < range);
            let (integrals, first_error) =
                self.shortest_of(&Vec::from_iter(shorter.chain([range])), series, threshold, potential)?;
            let error = integrals.truncation_error.unwrap_or_default();
            // If a longer range no longer lowers the truncation error, the threshold causes it. An automatic threshold is then lowered once.
            let has_stalled = error > 0.9 * std::mem::replace(&mut last_error, error);
            if fixed.is_some() || error <= GOOD_ENOUGH || (has_stalled && threshold.is_some()) {
                return Ok((self, integrals));
            } else if has_stalled {
                (threshold, last_error) = (Some(0.1 * integrals.found.threshold), f64::INFINITY);
                continue;
            }
            // The truncation error falls about exponentially with the range.
            let rate = ((first_error / error).ln() / (range - RANGES[0]).max(1.0)).max(0.05);
            let needed = (range + 1.2 * (error / GOOD_ENOUGH).ln() / rate).clamp(1.25 * range, 3.0 * range);
            let next = RANGES.into_iter().find(|&next| next >= needed).unwrap_or(RANGES[RANGES.len() - 1]);
            let size = [side_for(&self.mesh().lattice, next) as usize; 2];
            if next > self.widest() && self.may_grow(series, size, NANOSECONDS)? {
                (self, range) = (Self::new(series.on_mesh(size)?, potential)?, next);
            } else if fitted(&self, next) > range {
                range = fitted(&self, next);
            } else {
                return Ok((self, integrals));
            }
        }
    }

    /// The integrals within the first of some `ranges` that is good enough, or else within the last, and the error of the very first.
    fn shortest_of(
        &self,
        ranges: &[f64],
        series: &Series,
        threshold: Option<f64>,
        potential: Scaled,
    ) -> Result<(Integrals, f64)> {
        let (functions, job) = (&self.localization.wannier_functions, self.job(ranges[ranges.len() - 1]));
        if threshold == Some(0.0) {
            check_count(self.mesh(), self.mesh().points(), functions.len(), job.reach)?;
        }
        let mut best =
            Integrals { found: job.integrals(threshold, &series.stage(1.0))?, ..Integrals::default() };
        let levels =
            TwoParticles::new(functions, small_torus(functions.len(), None), &self.layers, potential)?;
        let diameters: Vec<f64> =
            best.found.integrals.iter().map(|own| self.torus.diameter(own.indices())).collect();
        let mut errors = Vec::new();
        for &range in ranges {
            let reach = self.job(range).reach;
            let within =
                best.found.integrals.iter().zip(&diameters).filter(|(_, diameter)| **diameter <= reach);
            let error = levels.error_of(within.map(|(own, _)| own))?;
            errors.push(error);
            (best.range, best.truncation_error) = (range, Some(error));
            if error <= GOOD_ENOUGH {
                best.found.shorten(&self.torus, reach);
                break;
            }
        }
        Ok((best, errors[0]))
    }
}
