//! The dipole of a ribbon that is open along a1 (the paper's section V). The sweep is slow against the bulk's gap
//! and fast against tunnelling between the edges, so edge states keep their filling.

use std::f64::consts::TAU;

use faer::{Mat, MatRef};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::model::Model;
use crate::numerics::selected::each_spectrum;
use crate::vector::Cartesian;

/// One wave number of one ribbon, through a sweep.
#[derive(Serialize, Deserialize)]
pub struct Followed {
    /// The dipole Σ ⟨x⟩ over the filled states at each step, in cells from the ribbon's middle.
    pub dipoles: Vec<f64>,
    /// The least, over the steps, by which a state that was filled overlapped the earlier ones more than a state
    /// that was not. It is near 1 where the choice is clear.
    pub clarity: f64,
}

/// Fills the ground state of the first model, with `bands` states for each of `width` cells. At each later step it
/// fills the states that overlap most with those filled before.
pub fn follow(models: &[Model], bands: usize, width: usize, k2: f64) -> Result<Followed> {
    let orbitals = models[0].orbitals().len();
    let size = orbitals * width;
    let count = bands * width;
    let mut filled = None::<Mat<Complex64>>;
    let mut followed = Followed { dipoles: Vec::new(), clarity: 1.0 };
    let write = |step: usize, matrix: &mut [Complex64]| hamiltonian(&models[step], width, k2, matrix);
    each_spectrum(size, models.len(), &write, &mut |step, solver| {
        let model = &models[step];
        let mut order: Vec<usize> = (0..size).collect();
        if let Some(before) = &filled {
            let overlaps = before.adjoint() * MatRef::from_column_major_slice(solver.vectors(), size, size);
            let kept: Vec<f64> = overlaps.col_iter().map(|column| column.squared_norm_l2()).collect();
            order.sort_by(|&a, &b| kept[b].total_cmp(&kept[a]));
            followed.clarity = followed
                .clarity
                .min(kept[order[count - 1]] - order.get(count).map_or(0.0, |&next| kept[next]));
        }
        let x = |site: usize| {
            (site / orbitals) as f64 - 0.5 * width as f64 + model.orbitals()[site % orbitals].position.0[0]
        };
        let dipole = |&state: &usize| {
            solver.vector(state).iter().enumerate().map(|(site, c)| c.norm_sqr() * x(site)).sum::<f64>()
        };
        let states = Mat::from_fn(size, count, |site, state| solver.vector(order[state])[site]);
        let on_centres: f64 = order[..count].iter().map(dipole).sum();
        followed.dipoles.push(on_centres + off_diagonal_dipole(model, width, k2, &states));
        filled = Some(states);
    })?;
    Ok(followed)
}

/// What the rest of the position operator adds to the dipole of some `states`.
fn off_diagonal_dipole(model: &Model, width: usize, k2: f64, states: &Mat<Complex64>) -> f64 {
    let Some(parts) = model.off_diagonal() else { return 0.0 };
    let size = states.nrows();
    let mut matrix = vec![Complex64::ZERO; size * size];
    let mean = Cartesian(parts.each_ref().map(|part| {
        hamiltonian(part, width, k2, &mut matrix);
        let images = MatRef::from_row_major_slice(&matrix, size, size) * states;
        states.col_iter().zip(images.col_iter()).map(|(state, image)| (state.adjoint() * image).re).sum()
    }));
    model.lattice().reduced(mean).0[0]
}

fn hamiltonian(model: &Model, width: usize, k2: f64, matrix: &mut [Complex64]) {
    let orbitals = model.orbitals().len();
    let size = model.orbitals().len() * width;
    matrix.fill(Complex64::ZERO);
    for t in model.elements() {
        let amplitude = t.amplitude * Complex64::cis(TAU * k2 * f64::from(t.cell[1]));
        for cell in 0..width {
            if let Some(other) = cell.checked_add_signed(t.cell[0] as isize).filter(|&other| other < width) {
                matrix[(cell * orbitals + t.bra) * size + other * orbitals + t.ket] += amplitude;
            }
        }
    }
}
