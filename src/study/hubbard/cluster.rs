//! The projected model on a cluster, which is a small torus of cells.

use super::options::HubbardOptions;
use super::result::{ClusterModel, HubbardResult, Integrals, Particles, centres};
use super::series::{Series, with_functions};
use crate::defaults::AUTOMATIC_MESH;
use crate::error::{Error, Result};
use crate::method::Align;
use crate::model::Model;
use crate::observables::hubbard::bloch::BlochStates;
use crate::observables::hubbard::job::{Job, check_count};
use crate::observables::hubbard::kernel::Kernel;
use crate::observables::hubbard::layers::Layers;
use crate::observables::hubbard::potential::{Images, Scaled};
use crate::observables::hubbard::torus::{Cells, Torus, cell_length, reach_of};
use crate::observables::hubbard::two_particles::{TwoParticles, small_torus};
use crate::observables::interpolation::between_functions;
use crate::run::Control;
use crate::study::wannier::{Localization, WannierOptions};

/// The least side of an automatic mesh on which the functions are localized. Any gauge gives the exact model, so it need not be fine.
const LEAST_SIDE: usize = 12;
/// How often a cluster's automatic mesh is doubled, if it is too coarse to hold the Chern number.
const MOST_DOUBLINGS: usize = 5;

pub fn hubbard(
    model: &Model,
    vectors: [[i32; 2]; 2],
    options: &HubbardOptions,
    potential: Scaled,
    control: &Control,
) -> Result<HubbardResult> {
    let cells = Cells::new(vectors)?;
    let align = options.align.unwrap_or(Align::Gamma);
    if align == Align::Vortex && options.twist.is_some() {
        return Err(Error::Input("--twist and --align vortex both shift the k points; give only one".into()));
    }
    let origin = (align == Align::Gamma).then(|| options.twist.unwrap_or_default());
    let wannier = WannierOptions { origin, ..options.wannier.clone() };
    let reach = reach_of(model.lattice(), options.range.unwrap_or(f64::INFINITY));
    let first = |series: &Series| {
        if options.threshold.unwrap_or_default() == 0.0 {
            check_count(
                &series.subspace.mesh([1, 1])?,
                cells.count(),
                series.subspace.shape().functions,
                reach,
            )?;
        }
        functions(series, cells.cover())
    };
    with_functions(model, (&wannier, Some(align)), control, first, |series, localization| {
        let functions: Vec<_> =
            localization.wannier_functions.iter().map(|function| function.folded(cells)).collect();
        let mesh = functions[0].mesh();
        let layers = &Layers::new(mesh, None);
        let torus = Torus::new(&mesh.lattice, cells, &centres(&localization));
        let kernel =
            Kernel::new(mesh, layers, potential, Images::All { copies: mesh.points() / cells.count() })?;
        let job = Job { functions: &functions, layers, torus: &torus, kernel: &kernel, reach };
        let found = job.integrals(Some(options.threshold.unwrap_or_default()), &series.stage(1.0))?;
        let is_whole = found.threshold == 0.0 && torus.within(reach) == torus.pairs.len();
        let levels =
            || TwoParticles::new(&functions, small_torus(functions.len(), Some(cells)), layers, potential);
        let truncation_error = (!is_whole).then(|| levels()?.error_of(found.integrals.iter())).transpose()?;
        let farthest = torus.pairs[torus.pairs.len() - 1].distance / cell_length(&mesh.lattice);
        let range = options.range.map_or(farthest, |range| range.min(farthest));

        let bands = series.subspace.facts()?.bands;
        let counts_down = bands.is_some_and(|bands| bands.outline().scale.direction < 0.0);
        let hoppings = match bands.filter(|_| !series.subspace.shape().is_group) {
            Some(band) => {
                between_functions("", band, &localization.wannier_functions, &centres(&localization), &[])?
            }
            None => localization.lattice_model()?,
        };
        let bloch = is_whole
            .then(|| BlochStates::new(&functions, cells, layers, &kernel).model(&hoppings, counts_down));
        let cluster = ClusterModel {
            vectors,
            cells: cells.count(),
            twist: mesh.origin,
            particles: if counts_down { Particles::Holes } else { Particles::Electrons },
            bloch: bloch.transpose()?,
            torus: cells,
            hoppings,
        };
        let result = HubbardResult::new(
            localization,
            layers,
            options,
            &torus,
            Integrals { found, range, truncation_error },
        )?;
        Ok(HubbardResult { cluster: Some(cluster), ..result })
    })
}

/// The functions on a mesh whose sides are multiples of a cluster's `cover`, so that it has all of the cluster's k points.
fn functions(series: &Series, cover: [usize; 2]) -> Result<Localization> {
    let holding = |least: [usize; 2]| [0, 1].map(|axis| least[axis].next_multiple_of(cover[axis]));
    let given = series.options.mesh;
    let mut size = if given == AUTOMATIC_MESH { holding([LEAST_SIDE; 2]) } else { given };
    let mut doublings = 0;
    loop {
        if holding(size) != size {
            let [rows, columns] = holding(size);
            return Err(Error::Input(format!(
                "the mesh lacks some of the cluster's k points; its sides must be multiples of {} and {}, such as --mesh {rows}x{columns}",
                cover[0], cover[1]
            )));
        }
        let may_grow = given == AUTOMATIC_MESH && doublings < MOST_DOUBLINGS;
        size = match series.on_mesh(size) {
            // A disentanglement may have refined its mesh.
            Ok(found) if holding(found.mesh.size) == found.mesh.size => return Ok(found),
            Ok(found) if may_grow => holding(found.mesh.size),
            Ok(found) => found.mesh.size,
            Err(Error::MeshTooCoarse(_)) if may_grow => size.map(|side| 2 * side),
            Err(fault) => return Err(fault),
        };
        doublings += 1;
    }
}
