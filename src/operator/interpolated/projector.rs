//! Some columns of the projector P = Σ |c⟩⟨c| on some bands, as Fourier series.

use ndarray::{Array3, Array4, ArrayView4, s};
use num_complex::Complex64;

use crate::error::Result;
use crate::limits;
use crate::model::Lattice;
use crate::model::lattice::{Basis, cell_in};
use crate::numerics::fourier::transform_filled;
use crate::numerics::threads;
use crate::numerics::unitary::diagonalised;
use crate::vector::Reduced;

/// With no more sites than this, every column is kept.
const FEW_SITES: usize = 32;

/// A term ⟨α, 0|P|m, R⟩, where m is the site of a column.
#[derive(Clone, Copy)]
pub struct Term {
    cell: [i32; 2],
    site: usize,
    amplitude: Complex64,
}

/// The terms of each column.
pub type Terms = Vec<Vec<Term>>;

/// Some terms in a box of cells.
pub struct Series {
    pub first_cell: [i32; 2],
    /// The terms ⟨α, 0|P|m, R⟩, by R1, R2, column and site.
    pub amplitudes: Array4<Complex64>,
}

pub struct Projector {
    pub columns: Series,
    /// The Hamiltonian Σ |c⟩ e ⟨c| between the columns' own sites, unless the bands are flat.
    pub hamiltonian: Option<Series>,
}

/// The terms of the columns at some `pivots`, from the `states` on a mesh through Γ, by row, column, band and site. With the bands' `eigenvalues`,
/// they are the terms of the Hamiltonian between the pivots. The mesh cannot tell a cell from its images, so each term goes to the nearest, and is
/// shared among those that tie. Terms below a `negligible` size are left out.
pub fn terms(
    lattice: &Lattice,
    positions: &[Reduced],
    states: ArrayView4<Complex64>,
    pivots: &[usize],
    eigenvalues: Option<&Array3<f64>>,
    negligible: f64,
) -> Terms {
    let (rows, columns, bands, count) = states.dim();
    let size = [rows, columns];
    let supercell = lattice.stretched(size.map(|side| side as f64));
    let sites: Vec<usize> = if eigenvalues.is_some() { pivots.to_vec() } else { (0..count).collect() };
    let column = |&pivot: &usize| {
        // The conjugate of the forward transform is an inverse one.
        let mut series = Array3::from_shape_fn([rows, sites.len(), columns], |(i, site, j)| {
            let part = |n: usize| {
                states[[i, j, n, sites[site]]].conj()
                    * states[[i, j, n, pivot]]
                    * eigenvalues.map_or(1.0, |own| own[[i, j, n]])
            };
            (0..bands).map(part).sum()
        });
        transform_filled(&mut series, |_, _| ());
        let mut terms = Vec::new();
        for ((i, site, j), sum) in series.indexed_iter() {
            let amplitude = sum.conj() / (rows * columns) as f64;
            if amplitude.norm_sqr() <= negligible * negligible {
                continue;
            }
            let reach = Reduced([i as f64, j as f64]) + positions[pivot] - positions[sites[site]];
            let images =
                supercell.nearest_cells(Reduced([0, 1].map(|axis| reach.0[axis] / size[axis] as f64)));
            for image in &images {
                let cell = [0, 1].map(|axis| [i, j][axis] as i32 - image[axis] * size[axis] as i32);
                terms.push(Term { cell, site, amplitude: amplitude / images.len() as f64 });
            }
        }
        terms
    };
    threads::map(pivots, column)
}

/// The error that interpolating from a mesh of this `size` leaves in spreads and centres, in cells. The `terms` that the mesh can barely hold show the
/// size of those that it cannot, and a derivative multiplies them by their distance.
pub fn error(
    terms: &Terms,
    lattice: &Lattice,
    positions: &[Reduced],
    pivots: &[usize],
    size: [usize; 2],
) -> f64 {
    /// The outermost terms are larger than those that are missing, and enter a mean over the zone only in part.
    const MARGIN: f64 = 0.2;
    /// The error that the given states have themselves, from a mean field's descent and its plane waves.
    const FLOOR: f64 = 1e-7;
    let cell = lattice.area().sqrt();
    let radius = 0.5 * lattice.stretched(size.map(|side| side as f64)).short_lengths()[0];
    let (mut whole, mut outermost) = (0.0, 0.0);
    for (column, &pivot) in terms.iter().zip(pivots) {
        for term in column {
            let reach = lattice
                .cartesian(Reduced::of_cell(term.cell) + positions[pivot] - positions[term.site])
                .norm();
            whole += term.amplitude.norm_sqr();
            outermost += f64::from(reach > radius - 0.5 * cell) * term.amplitude.norm_sqr();
        }
    }
    MARGIN * (outermost / whole).sqrt() * (radius / cell).max(1.0) + FLOOR
}

/// Sites on which all `states` together have some `weight` at every k, in units of a site's mean. Each is the heaviest in the state that those before it hold least of.
pub fn pivots(states: ArrayView4<Complex64>, weight: f64) -> Result<Vec<usize>> {
    let (rows, columns, bands, sites) = states.dim();
    if sites <= FEW_SITES {
        return Ok((0..sites).collect());
    }
    let mut pivots = Vec::<usize>::new();
    loop {
        let weakest = threads::try_map(0..rows * columns, |point| {
            let own = states.slice(s![point / columns, point % columns, .., ..]);
            let overlap = |at: usize| {
                pivots.iter().map(|&site| own[[at % bands, site]].conj() * own[[at / bands, site]]).sum()
            };
            let overlaps: Vec<Complex64> = (0..bands * bands).map(overlap).collect();
            if let [only] = overlaps[..] {
                return Ok((only.re, point, vec![Complex64::ONE]));
            }
            diagonalised(&overlaps).map(|solved| (solved.values[0], point, solved.vector(0).to_vec()))
        })?;
        let Some((_, point, mixture)) = weakest
            .into_iter()
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|least| least.0 < weight / sites as f64)
        else {
            return Ok(pivots);
        };
        let state =
            ndarray::aview1(&mixture).dot(&states.slice(s![point / columns, point % columns, .., ..]));
        let others = (0..sites).filter(|site| !pivots.contains(site));
        let Some(heaviest) = others.max_by(|&a, &b| state[a].norm_sqr().total_cmp(&state[b].norm_sqr()))
        else {
            return Ok(pivots);
        };
        pivots.push(heaviest);
    }
}

/// The `terms` in another `basis`, where each site has been taken back by its cell of `homes`.
pub fn rebased(terms: &Terms, basis: Basis, homes: &[[i32; 2]]) -> Terms {
    let moved = |term: &Term| {
        let cell = cell_in(basis, term.cell);
        Term { cell: [0, 1].map(|axis| cell[axis] - homes[term.site][axis]), ..*term }
    };
    terms.iter().map(|column| column.iter().map(moved).collect()).collect()
}

impl Series {
    pub fn new(terms: &Terms, sites: usize) -> Result<Self> {
        let cells = |axis: usize| terms.iter().flatten().map(move |term| term.cell[axis]);
        let first_cell = [0, 1].map(|axis| cells(axis).min().unwrap_or(0));
        let index = |cell: i32, axis: usize| (cell - first_cell[axis]) as usize;
        let [rows, columns] = [0, 1].map(|axis| index(cells(axis).max().unwrap_or(0), axis) + 1);
        let bytes = 16 * rows * columns * terms.len() * sites;
        limits::check_memory(bytes as f64, "interpolating the states", "choose a smaller mesh")?;
        let mut amplitudes = Array4::zeros([rows, columns, terms.len(), sites]);
        for (column, terms) in terms.iter().enumerate() {
            for &Term { cell, site, amplitude } in terms {
                amplitudes[[index(cell[0], 0), index(cell[1], 1), column, site]] += amplitude;
            }
        }
        Ok(Self { first_cell, amplitudes })
    }
}
