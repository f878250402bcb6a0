//! The direct and the exchange integrals between a Wannier function and its translates, by the kernels of `hubbard`:
//!
//! U(R) = Σ |w(r)|² V(r − r') |w(r' − R)|² and J(R) = Σ w*(r) w(r − R) V(r − r') w*(r' − R) w(r').

use ndarray::{Array2, ArrayView3, Zip, s};
use num_complex::Complex64;
use serde::Serialize;

use super::hubbard::kernel::{Kernel, Spectrum, at_each_distance, spectrum};
use super::hubbard::radial::site_radius;
use crate::defaults;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::numerics::around;
use crate::numerics::fft::fast_length;
use crate::numerics::threads;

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

impl Default for InteractionOptions {
    fn default() -> Self {
        Self { screening: None, site_radius: None, range: defaults::RANGE }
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
    /// The screening length λ.
    pub screening: f64,
    /// The radius of a site.
    pub site_radius: f64,
    /// The integrals for R = 0, and then for one of each pair ±R.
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

/// The integrals of a function whose amplitudes `w` are indexed by row, column and orbital, and are zero outside its box.
pub fn interactions(
    mesh: &Mesh,
    w: ArrayView3<Complex64>,
    options: &InteractionOptions,
) -> Result<Interactions> {
    let [screening, site_radius] = options.lengths(mesh)?;
    let range = options.range as i32;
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
    let torus = Mesh { size: window.map(|side| fast_length(2 * (side + options.range))), ..mesh.clone() };
    let [spectrum_bytes, _, kernel_bytes] = Kernel::bytes(&torus);
    let bytes = kernel_bytes + (cells.len() + rayon::current_num_threads() + 1) as f64 * spectrum_bytes;
    limits::check_memory(bytes, "the interactions", "shorten the screening length or the range")?;

    let pairs = threads::map(&cells, |&cell| {
        spectrum(&torus, |i, j, site| pair_density(w, window, cell, [i, j, site]))
    });
    let on_site = integrals(&torus, &pairs, &|r| f64::from(r < site_radius))?;
    let coulomb =
        integrals(&torus, &pairs, &|r| if r < site_radius { 0.0 } else { (-r / screening).exp() / r })?;
    let terms = cells.iter().enumerate().map(|(n, &cell)| {
        let site = [0, 1].map(|axis| around(0, cell[axis], torus.size[axis]));
        Interaction {
            cell,
            on_site_direct: on_site.direct[site].re,
            on_site_exchange: on_site.exchange[n],
            coulomb_direct: coulomb.direct[site].re,
            coulomb_exchange: coulomb.exchange[n],
        }
    });
    Ok(Interactions { screening, site_radius, terms: terms.collect() })
}

/// The integrals of one potential.
struct Integrals {
    /// U(R) for each cell of the torus.
    direct: Array2<Complex64>,
    /// J(R) for each pair density.
    exchange: Vec<f64>,
}

/// The integrals of a `potential` V(r), from the spectra of some `pairs`. The first of them is the function's density.
fn integrals(torus: &Mesh, pairs: &[Spectrum], potential: &(dyn Fn(f64) -> f64 + Sync)) -> Result<Integrals> {
    let mut sums = Integrals { direct: Array2::zeros(torus.size), exchange: vec![0.0; pairs.len()] };
    for part in Kernel::parts(torus) {
        let kernel = Kernel::without_images(torus, part.clone(), potential)?;
        let layers = s![.., .., part];
        let direct =
            threads::map(pairs.iter().zip(&mut sums.exchange).enumerate(), |(n, (pair, exchange))| {
                let (own, potential) = (pair.slice(layers), kernel.potential_of(pair));
                *exchange += Zip::from(own).and(&potential).fold(0.0, |sum, a, b| sum + (a.conj() * b).re);
                (n == 0).then(|| at_each_distance(&own.to_owned(), &potential))
            });
        direct.iter().flatten().for_each(|direct| sums.direct += direct);
    }
    Ok(sums)
}

/// The pair density w*(r) w(r − R) for the `cell` R, at a site whose row and column count from the corner of the box's
/// middle `window`. It is zero outside that window.
fn pair_density(
    w: ArrayView3<Complex64>,
    window: [usize; 2],
    cell: [i32; 2],
    [i, j, site]: [usize; 3],
) -> Complex64 {
    if i >= window[0] || j >= window[1] {
        return Complex64::ZERO;
    }
    let here = [0, 1].map(|axis| [i, j][axis] + w.shape()[axis] / 2 - window[axis] / 2);
    let there = [0, 1].map(|axis| here[axis].wrapping_add_signed(-cell[axis] as isize));
    w.get([there[0], there[1], site])
        .map_or(Complex64::ZERO, |other| w[[here[0], here[1], site]].conj() * other)
}
