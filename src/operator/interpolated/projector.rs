//! Some columns of a band's projector P = |c⟩⟨c|, as Fourier series. Unlike the states, they have no vortex.

use ndarray::{Array2, Array3, Array4, Axis, s};
use num_complex::Complex64;

use crate::error::Result;
use crate::limits;
use crate::model::lattice::{Basis, cell_in};
use crate::numerics::fourier::transform_filled;
use crate::numerics::threads;
use crate::operator::outline::Outline;
use crate::vector::Reduced;

/// With no more sites than this, every column is kept.
const FEW_SITES: usize = 32;
/// The size below which terms are left out. It is the accuracy of a group's gauge.
const NEGLIGIBLE: f64 = 1e-9;

/// A term ⟨α, 0|P|m, R⟩, where m is the site of a column.
#[derive(Clone, Copy)]
pub struct Term {
    cell: [i32; 2],
    site: usize,
    amplitude: Complex64,
}

/// The projector's terms in a box of cells.
pub struct Series {
    pub first_cell: [i32; 2],
    /// The terms ⟨α, 0|P|m, R⟩, by R1, R2, column and site.
    pub amplitudes: Array4<Complex64>,
}

/// The terms of each column, from the `states` on a mesh through Γ, by row, site and column. The mesh cannot tell a cell
/// from its images, so each term goes to the nearest, and is shared among those that tie.
pub fn terms(outline: &Outline, states: &Array3<Complex64>) -> Vec<Vec<Term>> {
    let (rows, _, columns) = states.dim();
    let size = [rows, columns];
    let supercell = outline.lattice.stretched(size.map(|side| side as f64));
    let column = |pivot: usize| {
        // The conjugate of the forward transform is an inverse one.
        let mut series = states.mapv(|c| c.conj()) * states.slice(s![.., pivot..=pivot, ..]);
        transform_filled(&mut series, |_, _| ());
        let mut terms = Vec::new();
        for ((i, site, j), sum) in series.indexed_iter() {
            let amplitude = sum.conj() / (rows * columns) as f64;
            if amplitude.norm_sqr() <= NEGLIGIBLE * NEGLIGIBLE {
                continue;
            }
            let reach = Reduced([i as f64, j as f64]) + outline.positions[pivot] - outline.positions[site];
            let images =
                supercell.nearest_cells(Reduced([0, 1].map(|axis| reach.0[axis] / size[axis] as f64)));
            for image in &images {
                let cell = [0, 1].map(|axis| [i, j][axis] as i32 - image[axis] * size[axis] as i32);
                terms.push(Term { cell, site, amplitude: amplitude / images.len() as f64 });
            }
        }
        terms
    };
    threads::map(pivots(states), column)
}

/// Sites on which the states have some weight at every k. Each is the heaviest where those before it have least.
fn pivots(states: &Array3<Complex64>) -> Vec<usize> {
    let (rows, sites, columns) = states.dim();
    if sites <= FEW_SITES {
        return (0..sites).collect();
    }
    let mut pivots = Vec::new();
    let mut weights = Array2::<f64>::zeros([rows, columns]);
    while let Some(((i, j), &least)) = weights.indexed_iter().min_by(|a, b| a.1.total_cmp(b.1))
        && least < 1.0 / sites as f64
        && let Some(heaviest) = (0..sites)
            .filter(|site| !pivots.contains(site))
            .max_by(|&a, &b| states[[i, a, j]].norm_sqr().total_cmp(&states[[i, b, j]].norm_sqr()))
    {
        weights += &states.index_axis(Axis(1), heaviest).mapv(|c| c.norm_sqr());
        pivots.push(heaviest);
    }
    pivots
}

/// The `terms` in another `basis`, where each site has been taken back by its cell of `homes`.
pub fn rebased(terms: &[Vec<Term>], basis: Basis, homes: &[[i32; 2]]) -> Vec<Vec<Term>> {
    let moved = |term: &Term| {
        let cell = cell_in(basis, term.cell);
        Term { cell: [0, 1].map(|axis| cell[axis] - homes[term.site][axis]), ..*term }
    };
    terms.iter().map(|column| column.iter().map(moved).collect()).collect()
}

impl Series {
    pub fn new(terms: &[Vec<Term>], sites: usize) -> Result<Self> {
        let cells = |axis: usize| terms.iter().flatten().map(move |term| term.cell[axis]);
        let first_cell = [0, 1].map(|axis| cells(axis).min().unwrap_or(0));
        let index = |cell: i32, axis: usize| (cell - first_cell[axis]) as usize;
        let [rows, columns] = [0, 1].map(|axis| index(cells(axis).max().unwrap_or(0), axis) + 1);
        let bytes = 16 * rows * columns * terms.len() * sites;
        limits::check_memory(
            bytes as f64,
            "interpolating the Chern function's states",
            "choose a smaller mesh",
        )?;
        let mut amplitudes = Array4::zeros([rows, columns, terms.len(), sites]);
        for (column, terms) in terms.iter().enumerate() {
            for &Term { cell, site, amplitude } in terms {
                amplitudes[[index(cell[0], 0), index(cell[1], 1), column, site]] += amplitude;
            }
        }
        Ok(Self { first_cell, amplitudes })
    }
}
