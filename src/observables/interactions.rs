//! The direct and the exchange integrals between a Wannier function and its translates, by FFT:
//!
//! U(R) = Σ |w(r)|² V(r − r') |w(r' − R)|² and J(R) = Σ w*(r) w(r − R) V(r − r') w*(r' − R) w(r').

use ndarray::{Array2, ArrayView3, Zip};
use num_complex::Complex64;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::sites::{Place, places};
use crate::numerics::around;
use crate::numerics::fft::{Forward, fast_length, frequency};
use crate::numerics::fourier::transform;
use crate::numerics::threads;
use crate::vector::Reduced;

/// The options of [`WannierFunction::interactions`](crate::WannierFunction::interactions). Lengths are in the
/// model's unit.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InteractionOptions {
    /// The λ of the screened Coulomb interaction exp(−r/λ)/r. By default, three times the root of the cell's area.
    pub screening: Option<f64>,
    /// Orbitals closer than this are on one site, where the on-site interaction is 1 and the Coulomb one is 0. By
    /// default, a quarter of the root of the area that each orbital has.
    pub site_radius: Option<f64>,
    /// The most cells between two functions, along each lattice vector.
    pub range: usize,
}

/// Orbitals that are closer than this are on one site, unless a user says otherwise.
pub(crate) fn site_radius(mesh: &Mesh) -> f64 {
    0.25 * mesh.lattice.area().sqrt() / (mesh.orbitals() as f64).sqrt()
}

impl Default for InteractionOptions {
    fn default() -> Self {
        Self { screening: None, site_radius: None, range: 2 }
    }
}

/// The integrals between two functions. Multiply those on a site by U, and the Coulomb ones by e²/4πε.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Interaction {
    /// The second function's cell R. The integrals of −R are the same.
    pub cell: [i32; 2],
    /// U(R) of the on-site interaction.
    pub on_site_direct: f64,
    /// J(R) of the on-site interaction.
    pub on_site_exchange: f64,
    /// U(R) of the screened Coulomb interaction.
    pub coulomb_direct: f64,
    /// J(R) of the screened Coulomb interaction.
    pub coulomb_exchange: f64,
}

/// The interaction integrals of a Wannier function, with the lengths that define them.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Interactions {
    /// λ.
    pub screening: f64,
    /// The radius of a site.
    pub site_radius: f64,
    /// For R = 0, and then for one of each pair ±R.
    pub terms: Vec<Interaction>,
}

impl InteractionOptions {
    /// The screening length and the radius of a site, once they are found to make sense.
    pub(crate) fn lengths(&self, mesh: &Mesh) -> Result<[f64; 2]> {
        let size = mesh.lattice.area().sqrt();
        let lengths = [self.screening.unwrap_or(3.0 * size), self.site_radius.unwrap_or(site_radius(mesh))];
        if lengths.iter().any(|length| length.is_nan() || *length <= 0.0)
            || self.range > limits::RANGE as usize
        {
            return Err(Error::Input(format!(
                "the screening length and the radius of a site must be positive, not {lengths:?}, and the range at most {}",
                limits::RANGE
            )));
        }
        Ok(lengths.map(|length| length.min(limits::MAGNITUDE)))
    }
}

/// `w` is indexed by row, column and orbital, and is zero outside its box.
pub fn interactions(
    mesh: &Mesh,
    w: ArrayView3<Complex64>,
    options: &InteractionOptions,
) -> Result<Interactions> {
    let [screening, site_radius] = options.lengths(mesh)?;
    let range = options.range as i32;
    let places = places(mesh);
    let cells: Vec<[i32; 2]> = (0..=range)
        .flat_map(|r1| (-range..=range).map(move |r2| [r1, r2]))
        .filter(|&cell| cell >= [0, 0])
        .collect();
    // Further out, the tail meets neither the core nor enough of itself to add 1e-11.
    let reach = |axis: usize| {
        let spacing = mesh.lattice.area() / mesh.lattice.vectors()[1 - axis].norm();
        48.0 * mesh.lattice.area().sqrt() / spacing
            + 20.0 * screening.max(site_radius) / spacing
            + f64::from(range)
    };
    let window = [0, 1].map(|axis| (2.0 * reach(axis) + 1.0).min(mesh.size[axis] as f64) as usize);
    let padded = window.map(|side| fast_length(2 * (side + options.range)));
    let bytes = 16.0 * (cells.len() * places.len() + 4) as f64 * (padded[0] * padded[1]) as f64;
    limits::check_memory(bytes, "the interactions", "shorten the screening length or the range")?;

    let spectra = |&cell: &[i32; 2]| {
        places.iter().map(|place| pair_spectrum(w, place, cell, window, padded)).collect::<Vec<_>>()
    };
    let spectra: Vec<Vec<Array2<Complex64>>> = cells.iter().map(spectra).collect();
    let on_site = |r: f64| f64::from(r < site_radius);
    let coulomb = |r: f64| if r < site_radius { 0.0 } else { (-r / screening).exp() / r };
    let [on_site, coulomb] = [&on_site as &(dyn Fn(f64) -> f64 + Sync), &coulomb]
        .map(|potential| integrals(mesh, &places, &cells, &spectra, potential));
    let term = |((&cell, [on_site_direct, on_site_exchange]), [coulomb_direct, coulomb_exchange]): (
        (&[i32; 2], [f64; 2]),
        [f64; 2],
    )| {
        Interaction { cell, on_site_direct, on_site_exchange, coulomb_direct, coulomb_exchange }
    };
    Ok(Interactions {
        screening,
        site_radius,
        terms: cells.iter().zip(on_site).zip(coulomb).map(term).collect(),
    })
}

/// The transform of w*(r) w(r − R) at one place, over the middle `window` of the box.
fn pair_spectrum(
    w: ArrayView3<Complex64>,
    place: &Place,
    cell: [i32; 2],
    window: [usize; 2],
    padded: [usize; 2],
) -> Array2<Complex64> {
    let mut pair = Array2::<Complex64>::zeros(padded);
    for (i, j) in ndarray::indices(window) {
        let here = [(i, 0), (j, 1)].map(|(index, axis)| index + w.shape()[axis] / 2 - window[axis] / 2);
        let there = [0, 1].map(|axis| here[axis].wrapping_add_signed(-cell[axis] as isize));
        let product = |&orbital: &usize| {
            Some(w[[here[0], here[1], orbital]].conj() * w.get([there[0], there[1], orbital])?)
        };
        pair[[i, j]] = place.orbitals.iter().filter_map(product).sum::<Complex64>();
    }
    transform(&mut pair, Forward);
    pair
}

/// U and J for each cell. The first cell is the origin, whose pair spectra are the density's.
fn integrals(
    mesh: &Mesh,
    places: &[Place],
    cells: &[[i32; 2]],
    spectra: &[Vec<Array2<Complex64>>],
    potential: &(dyn Fn(f64) -> f64 + Sync),
) -> Vec<[f64; 2]> {
    let (rows, columns) = spectra[0][0].dim();
    let mut direct = Array2::<Complex64>::zeros([rows, columns]);
    let mut exchange = vec![0.0; cells.len()];
    for (a, b) in ndarray::indices([places.len(); 2]) {
        let mut kernel = Array2::<Complex64>::zeros([rows, columns]);
        threads::each_entry(kernel.view_mut(), |(i, j), value| {
            let apart = Reduced::of_cell([frequency(i, rows), frequency(j, columns)]) + places[a].position
                - places[b].position;
            value.re = potential(mesh.lattice.cartesian(apart).norm()) / (rows * columns) as f64;
        });
        if kernel.iter().all(|value| value.re == 0.0) {
            continue;
        }
        transform(&mut kernel, Forward);
        Zip::from(&mut direct)
            .and(&kernel)
            .and(&spectra[0][a])
            .and(&spectra[0][b])
            .for_each(|sum, v, a, b| *sum += v * a.conj() * b);
        for (sum, pairs) in exchange.iter_mut().zip(spectra) {
            *sum += Zip::from(&kernel)
                .and(&pairs[a])
                .and(&pairs[b])
                .fold(0.0, |sum, v, a, b| sum + (v * a.conj() * b).re);
        }
    }
    transform(&mut direct, Forward);
    cells
        .iter()
        .zip(exchange)
        .map(|(cell, exchange)| {
            [direct[[around(0, cell[0], rows), around(0, cell[1], columns)]].re, exchange]
        })
        .collect()
}
