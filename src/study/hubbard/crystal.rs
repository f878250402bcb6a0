//! The integrals of the infinite crystal: the mesh that gives their digits, and the range that holds the interaction.

use super::series::{Series, with_functions};
use super::{GOOD_ENOUGH, HubbardOptions, HubbardResult, Integrals, MeshError, centres};
use crate::defaults::{self, AUTOMATIC_MESH, HUBBARD_MESH};
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::method::Align;
use crate::model::{Lattice, Model, Orbital};
use crate::numerics::largest::largest;
use crate::observables::hubbard::job::{Job, check_count};
use crate::observables::hubbard::kernel::{Images, Kernel};
use crate::observables::hubbard::layers::Layers;
use crate::observables::hubbard::potential::Scaled;
use crate::observables::hubbard::shells::{Shell, difference, shells};
use crate::observables::hubbard::torus::{Cells, Torus, cell_length, reach_of};
use crate::observables::hubbard::two_particles::{TwoParticles, small_torus};
use crate::run::Control;
use crate::study::on_mesh::automatic;
use crate::study::wannier::Localization;

/// The part of a torus's width that an automatic range may span. Beyond a half, a function's other image would be nearer.
const OF_THE_TORUS: f64 = 0.42;
/// The ranges among which that of smooth functions is chosen.
const RANGES: [f64; 14] = [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 14.0, 16.0, 20.0, 24.0, 32.0];

/// The functions on one mesh, with what their integrals take.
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
        let integrals = on_mesh.integrals(series, options, potential)?;
        let mut result =
            HubbardResult::new(on_mesh.localization, &on_mesh.layers, options, &on_mesh.torus, integrals)?;
        result.mesh_error = Some(mesh_error);
        Ok(result)
    })
}

/// The shortest way around the torus of a mesh with this `size`, in the cells of a range.
fn cells_around(lattice: &Lattice, size: [usize; 2]) -> f64 {
    let torus = lattice.stretched(size.map(|side| side as f64));
    let [first, second] = torus.short_basis().map(|cell| torus.vector(cell).norm());
    first.min(second) / cell_length(lattice)
}

/// The given mesh, or the usual one, or a larger one if the gap or a `range` needs that.
///
/// A narrow gap shows in a function's tail, which counts far less in an integral than in a spread. So plane waves, whose states are
/// dear, start from a mesh that is coarser than that of `wannier`.
fn first_mesh(series: &Series, range: Option<f64>) -> Result<[usize; 2]> {
    let mesh = series.subspace.mesh([1, 1])?;
    let (usual, coarser) = if mesh.grid.is_some() { (HUBBARD_MESH / 2, 4) } else { (HUBBARD_MESH, 1) };
    let for_the_range =
        12.0 * (range.unwrap_or_default() / OF_THE_TORUS / cells_around(&mesh.lattice, [12; 2])).ceil();
    let least = usual.max(for_the_range.min(1e9) as usize);
    let size = match series.options.mesh {
        AUTOMATIC_MESH => automatic::mesh(series.subspace, AUTOMATIC_MESH, coarser * least, 1)?
            .map(|side| (side / coarser).next_multiple_of(6)),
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

    /// The error of this mesh's terms, from those of an `other` that is half or twice as fine, and its part of the largest interaction.
    ///
    /// Terms converge as 1/N², so the error is a third of the change from the coarser mesh. A vortex that the meshes are not aligned
    /// on moves by an erratic 1/N.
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

    /// This mesh with its error, or if it is automatic, a finer one for as long as that is worth it.
    fn refined(mut self, series: &Series, potential: Scaled) -> Result<(Self, MeshError)> {
        const COARSEST: usize = 8;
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
            if series.options.mesh != AUTOMATIC_MESH || !self.is_worth_doubling(series, relative)? {
                return Ok((self, error));
            }
            let finer = on_mesh(self.mesh().size.map(|side| 2 * side))?;
            other = std::mem::replace(&mut self, finer);
        }
    }

    /// Whether a `relative` error is worth a mesh with twice the sides. The larger it is, the more work is spent on it. That work is
    /// an estimate which does not depend on the machine, so results do not.
    fn is_worth_doubling(&self, series: &Series, relative: f64) -> Result<bool> {
        const NEGLIGIBLE: f64 = 1e-4;
        const NANOSECONDS_FOR_A_PERCENT: f64 = 3e10;
        const MOST_BYTES: f64 = 1e9;
        let (mesh, functions) = (self.mesh(), self.localization.functions.len() as f64);
        let states = series.subspace.facts()?.bands.map_or(0.0, |bands| bands.outline().cost.geometry);
        let pair_entries = (20.0 * functions * functions) * mesh.orbitals() as f64;
        let points = 4.0 * mesh.points() as f64;
        let nanoseconds =
            points * (functions * states + 3000.0 * functions * functions + 50.0 * pair_entries);
        let allowed = NANOSECONDS_FOR_A_PERCENT * (100.0 * relative).min(2.0);
        Ok(relative > NEGLIGIBLE && nanoseconds <= allowed && 16.0 * points * pair_entries <= MOST_BYTES)
    }

    /// The integrals within the given range. Without one, smooth functions get the shortest that is good enough.
    fn integrals(&self, series: &Series, options: &HubbardOptions, potential: Scaled) -> Result<Integrals> {
        let functions = &self.localization.wannier_functions;
        let widest = if self.widest() >= 1.0 { self.widest().floor() } else { self.widest() };
        let fixed =
            options.range.or((self.localization.chern != 0).then_some(widest.min(defaults::RANGE as f64)));
        let mut ranges =
            fixed.map_or_else(|| RANGES.map(|range| range.min(widest)).to_vec(), |range| vec![range]);
        ranges.dedup();
        let job = self.job(ranges[ranges.len() - 1]);
        if options.threshold == Some(0.0) {
            check_count(self.mesh(), self.mesh().points(), functions.len(), job.reach)?;
        }
        let mut best = Integrals {
            found: job.integrals(options.threshold, &series.stage(1.0))?,
            ..Integrals::default()
        };

        let levels =
            TwoParticles::new(functions, small_torus(functions.len(), None), &self.layers, potential)?;
        let diameters: Vec<f64> =
            best.found.integrals.iter().map(|own| self.torus.diameter(own.indices())).collect();
        for range in ranges {
            let reach = self.job(range).reach;
            let within =
                best.found.integrals.iter().zip(&diameters).filter(|(_, diameter)| **diameter <= reach);
            let error = levels.error_of(within.map(|(own, _)| own))?;
            (best.range, best.truncation_error) = (range, Some(error));
            if error <= GOOD_ENOUGH {
                best.found.shorten(&self.torus, reach);
                break;
            }
        }
        Ok(best)
    }
}
