//! The one-body part of a Hubbard model whose bands come from a mean field.
//!
//! Those bands hold the Hartree and Fock terms of all filled states. The Hubbard model's interaction gives again the terms of those that are among its
//! own bands, so these are taken out. The Hubbard model's own mean field is then the one that it came from.

use ndarray::{Array2, Array3, Array4, s};

use super::active::ActiveSpace;
use super::problem::{Setting, mesh_of, self_energy};
use super::slater::{add_to_diagonal, diagonalised};
use crate::band::Band;
use crate::defaults::TOLERANCE;
use crate::error::Result;
use crate::model::Model;
use crate::model::given_bands::{GivenBands, Provider};
use crate::numerics::matrix_list::MatrixList;
use crate::observables::hubbard::potential::Scaled;

/// A mean field's `model`, with only the bands of these `numbers`, and without the mean field that a `potential` makes among them. There is none
/// if none of them is filled.
pub fn without_own_mean_field(
    model: &Model,
    numbers: [usize; 2],
    potential: Scaled,
) -> Result<Option<Model>> {
    let (Some(given), Some(filled)) =
        (&model.given_bands, model.notes.occupied.filter(|&filled| filled >= numbers[0]))
    else {
        return Ok(None);
    };
    let indices = given.isolated(numbers)?;
    let band = Band::new(model, numbers, TOLERANCE)?;
    let (rows, columns, _, sites) = given.states.dim();
    let (mesh, size, direction) =
        (mesh_of(&band, [rows, columns])?, indices.len(), band.outline().scale.direction);
    Setting { potential, valleys: 1, spins: 1, reference: 0.0, filling: 0.0 }.check_memory(&mesh, size)?;
    let levels = Array2::from_shape_fn([mesh.points(), size], |(point, n)| {
        direction * given.energies[[point / columns, point % columns, indices.start + n]]
    });
    let states = given.states.slice(s![.., .., indices.clone(), ..]).as_standard_layout().into_owned();
    let active = ActiveSpace { mesh, states: vec![states], levels };

    let removed = MatrixList::from_fn(rows * columns, size, |_, density, _| {
        add_to_diagonal(density, std::iter::repeat_n(-1.0, filled - indices.start));
    });
    let mut one_body = self_energy(&active, potential, &|_| Ok(()))?.of(&removed);
    for (matrix, levels) in one_body.entries.chunks_exact_mut(size * size).zip(active.levels.outer_iter()) {
        add_to_diagonal(matrix, levels.iter().copied());
    }
    let (frames, levels) = diagonalised(&one_body)?;
    let states = (0..rows * columns).flat_map(|point| active.on_sites(point, frames.at(point))).collect();
    let bands = GivenBands {
        energies: Array3::from_shape_fn([rows, columns, size], |(i, j, n)| {
            direction * levels[[i * columns + j, n]]
        }),
        states: Array4::from_shape_vec([rows, columns, size, sites], states)
            .expect("each point has its states"),
        skipped: indices.start,
        provider: Provider::OneBodyPart,
        grid: given.grid,
    };
    Ok(Some(model.without_hamiltonian().with_given_bands(bands)))
}
