//! Bands that are known by their energies and states on a mesh, and not by a Hamiltonian.

use std::ops::Range;

use ndarray::{Array3, Array4};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, check_band_order, name_bands};
use crate::numerics::largest::span;
use crate::vector::Reduced;

/// Where some given bands come from.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Provider {
    /// A self-consistent state. If its model has orbitals, it has hoppings too, and those give its bands.
    MeanField,
    /// What a mean field leaves for the one-body part of a Hubbard model.
    OneBodyPart,
    User,
}

/// Some bands at the points k = (i/N1, j/N2).
pub struct GivenBands {
    /// The energies, by row, column and band.
    pub energies: Array3<f64>,
    /// The coefficients c, by row, column, band and site.
    pub states: Array4<Complex64>,
    /// For plane waves: the sides of the grid whose points are the sites, and the largest |G − κ| that the states have.
    pub grid: Option<([usize; 2], f64)>,
    /// The number of bands before the first that is given.
    pub skipped: usize,
    pub provider: Provider,
}

impl GivenBands {
    /// The indices of the bands with these `numbers`, which must be apart from the others at the mesh's points.
    pub fn isolated(&self, numbers @ [first, last]: [usize; 2]) -> Result<Range<usize>> {
        const CLOSED: f64 = 1e-6;
        check_band_order(numbers)?;
        let ((rows, columns, count), skipped) = (self.energies.dim(), self.skipped);
        if first <= skipped || last > skipped + count {
            return Err(Error::Input(format!(
                "this model has only {}, and not {}",
                name_bands([skipped + 1, skipped + count]),
                name_bands(numbers)
            )));
        }
        let [lowest, highest] = span(&self.energies);
        for edge in [first - 1 - skipped, last - skipped].into_iter().filter(|edge| (1..count).contains(edge))
        {
            let is_closed = |&(i, j): &(usize, usize)| {
                (self.energies[[i, j, edge]] - self.energies[[i, j, edge - 1]]).abs()
                    <= CLOSED * (highest - lowest)
            };
            if let Some((i, j)) = ndarray::indices([rows, columns]).into_iter().find(is_closed) {
                let k = Reduced([i as f64 / rows as f64, j as f64 / columns as f64]);
                let lower = skipped + edge;
                return Err(Error::NotConverged(format!(
                    "the gap between bands {lower} and {} closes at k = {k} (reduced); choose a group that holds both, with --band",
                    lower + 1
                )));
            }
        }
        Ok(first - 1 - skipped..last - skipped)
    }
}
