//! The bands of a self-consistent state, as a model.

use ndarray::{Array3, Array4, s};

use super::active::ActiveSpace;
use super::slater::{add_projector, add_to_diagonal};
use super::solution::Solution;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::model::given_bands::{GivenBands, Provider};
use crate::numerics::largest::{largest, span};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::observables::interpolation::interpolate;
use crate::operator::outline::Outline;

/// The model of a `solution`'s bands among some `active` states. They are from a `bare` model with this `outline`. The bands are numbered from the
/// lowest for a particle, whatever their spin.
pub fn model(bare: &Model, outline: &Outline, active: &ActiveSpace, solution: &Solution) -> Result<Model> {
    let (mesh, size, sites) = (&active.mesh, active.size(), active.sites());
    let spins = solution.frames.count() / mesh.points();
    let mut energies = Array3::zeros([mesh.size[0], mesh.size[1], spins * size]);
    let mut states = Array4::zeros([mesh.size[0], mesh.size[1], spins * size, spins * sites]);
    for point in 0..mesh.points() {
        let [i, j] = mesh.site(point);
        let mut order: Vec<(usize, usize)> = ndarray::indices([spins, size]).into_iter().collect();
        let level = |&(spin, band): &(usize, usize)| solution.levels[[spin * mesh.points() + point, band]];
        order.sort_by(|a, b| level(a).total_cmp(&level(b)));
        for (number, own @ &(spin, band)) in order.iter().enumerate() {
            energies[[i, j, number]] = outline.scale.direction * level(own);
            let state = active.on_sites(point, solution.frames.column(spin * mesh.points() + point, band));
            states
                .slice_mut(s![i, j, number, spin * sites..(spin + 1) * sites])
                .assign(&ndarray::aview1(&state));
        }
    }
    let flavoured = bare.with_valleys(active.valleys())?.with_spins(spins)?;
    let grid = outline.basis.map(|basis| (basis.grid, basis.cutoff));
    let filled = solution.filled_bands.as_ref().map(|bands| bands.iter().sum());
    let given = GivenBands { energies, states, grid, skipped: 0, provider: Provider::MeanField };
    let mut model = if grid.is_some() {
        flavoured.without_hamiltonian()
    } else {
        with_hoppings(&flavoured, mesh, &given, solution.gap)?
    };
    model.notes.occupied = filled;
    model.warnings.extend(bare.has_full_position().then(|| {
        "the mean field's bands take the orbitals for points, without the run's position operator".into()
    }));
    Ok(model.named(&format!("mean field of {}", bare.name())).with_given_bands(given))
}

/// The orbitals of a model with the hoppings that have some `given` bands on a `mesh`. Any other states make flat bands above those.
fn with_hoppings(model: &Model, mesh: &Mesh, given: &GivenBands, gap: Option<f64>) -> Result<Model> {
    let (count, [lowest, highest]) = (model.orbitals().len(), span(&given.energies));
    let far = if given.energies.dim().2 < count {
        2.0 * highest - lowest + gap.unwrap_or_default().abs() + 0.01 * highest.abs()
    } else {
        0.0
    };
    let matrices = MatrixList::from_fn(mesh.points(), count, |point, matrix, _| {
        let [i, j] = mesh.site(point);
        for (state, energy) in flat(given.states.slice(s![i, j, .., ..]))
            .chunks_exact(count)
            .zip(given.energies.slice(s![i, j, ..]))
        {
            add_projector(matrix, state, energy - far);
        }
        add_to_diagonal(matrix, std::iter::repeat(far));
    });
    let rounding = 1e-13 * largest([lowest, highest, far].map(f64::abs));
    let found = interpolate(model.name(), mesh, model.orbitals().to_vec(), rounding, |point, m, n| {
        matrices.column(point, n)[m]
    })?;

    // The hoppings that the mesh can barely hold show the size of those that it cannot.
    let edge = 0.5 * mesh.torus().short_lengths()[0] - mesh.lattice.short_lengths()[0];
    let outermost = found.hoppings().iter().filter(|t| mesh.lattice.cartesian(found.reach(t)).norm() > edge);
    let error = 2.0 * outermost.map(|t| t.amplitude.norm()).sum::<f64>() / count as f64;
    let mut found = found.with_notes_of(model);
    found.warnings.extend((error > 1e-8 * (highest - lowest)).then(|| {
        format!(
            "the mean field is known on a mesh of {} x {}, and between its points H may be off by {error:.0e}; a finer --mesh of hartree-fock lowers that",
            mesh.size[0], mesh.size[1]
        )
    }));
    Ok(found)
}
