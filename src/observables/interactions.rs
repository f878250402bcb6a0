//! The direct and the exchange integrals between a Wannier function and its translates, by the kernels of `hubbard`:
//!
//! U(R) = Σ |w(r)|² V(r − r') |w(r' − R)|² and J(R) = Σ w*(r) w(r − R) V(r − r') w*(r' − R) w(r').

use ndarray::{ArrayView3, s};
use num_complex::Complex64;
use serde::Serialize;

use super::hubbard::kernel::{Kernel, at_each_distance};
use super::hubbard::layers::Layers;
use super::hubbard::potential::{Images, Potential, Scaled};
use crate::defaults;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::numerics::threads;

/// The options of [`WannierFunction::interactions`](crate::WannierFunction::interactions). Lengths are in the
/// model's unit.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InteractionOptions {
    /// The λ of the screened Coulomb interaction exp(−r/λ)/r. By default, three times the root of the cell's area.
    pub screening: Option<f64>,
    /// Orbitals closer than this are on one site, where the on-site interaction is 1 and the Coulomb one is 0. By
    /// default the sites are those of [`hubbard`](crate::hubbard). Plane waves have none, and the contact interaction δ(r).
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
    /// The distance below which two orbitals were on one site. It is 0 for plane waves.
    pub site_radius: f64,
    /// The integrals for R = 0, and then for one of each pair ±R.
    pub terms: Vec<Interaction>,
}

impl InteractionOptions {
    /// The screening length, once all options are found to make sense.
    pub(crate) fn checked_screening(&self, mesh: &Mesh) -> Result<f64> {
        let screening = self.screening.unwrap_or(3.0 * mesh.lattice.area().sqrt());
        let lengths = [Some(screening), self.site_radius];
        if lengths.iter().flatten().any(|length| length.is_nan() || *length <= 0.0)
            || self.range > limits::RANGE as usize
        {
            return Err(Error::Input(format!(
                "the screening length and the radius of a site must be positive, and the range at most {}",
                limits::RANGE
            )));
        }
        Ok(screening.min(limits::MAGNITUDE))
    }
}

/// The integrals of the function with the amplitudes `w`.
pub fn interactions(
    mesh: &Mesh,
    w: ArrayView3<Complex64>,
    options: &InteractionOptions,
) -> Result<Interactions> {
    let screening = options.checked_screening(mesh)?;
    let layers = Layers::new(mesh, options.site_radius);
    let [spectrum, _, kernel] = Kernel::bytes(mesh, &layers);
    let bytes = 2.0 * kernel + 3.0 * rayon::current_num_threads() as f64 * spectrum;
    limits::check_memory(bytes, "the interactions", "choose a smaller mesh")?;

    // On the mesh's torus, a translate that is half of it away or more would stand for a nearer one.
    let [rows, columns] = mesh.size.map(|side| options.range.min((side - 1) / 2) as i32);
    let cells = (0..=rows).flat_map(|r1| (-columns..=columns).map(move |r2| [r1, r2]));
    let cells: Vec<[i32; 2]> = cells.filter(|&cell| cell >= [0, 0]).collect();
    let potentials = [
        Potential { on_site: Some(1.0), ..Potential::default() },
        Potential { screening: Some(screening), ..Potential::default() },
    ];
    // U(R) and J(R) of each potential, for each cell.
    let mut sums = vec![[[0.0; 2]; 2]; cells.len()];
    for part in Kernel::parts(&layers) {
        let kernels = threads::try_map(&potentials, |parts| {
            Kernel::of_part(mesh, &layers, part.clone(), Scaled { parts, strength: 1.0 }, Images::Nearest)
        })?;
        let found = threads::map(&cells, |&cell| {
            let density = layers.of_pair(mesh, [w, w], cell);
            let own = density.slice(s![.., .., part.clone()]).to_owned();
            [0, 1].map(|kind| {
                let values = at_each_distance(&own, &kernels[kind].potential_of(&density));
                let wanted = if cell == [0, 0] { &cells[..] } else { &cells[..1] };
                wanted.iter().map(|&cell| values[mesh.neighbour([0, 0], cell)].re).collect::<Vec<_>>()
            })
        });
        for (n, kind) in ndarray::indices([cells.len(), 2]) {
            sums[n][kind][0] += found[0][kind][n];
            sums[n][kind][1] += found[n][kind][0];
        }
    }
    let term =
        |(cell, [[on_site_direct, on_site_exchange], [coulomb_direct, coulomb_exchange]]): (
            _,
            [[f64; 2]; 2],
        )| Interaction { cell, on_site_direct, on_site_exchange, coulomb_direct, coulomb_exchange };
    let site_radius = layers.sites().map_or(0.0, |sites| sites.radius);
    Ok(Interactions { screening, site_radius, terms: cells.into_iter().zip(sums).map(term).collect() })
}
