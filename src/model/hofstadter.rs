//! The Hofstadter model: the square lattice with p/q flux quanta per plaquette.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Family, Hopping, Lattice, Model, Orbital, Parameters, Reading, check_orbital_count, setting};
use crate::error::{Error, Result};

/// The Hofstadter model as a function of p and q. The magnetic cell is q sites along x, in the Landau gauge.
pub struct Hofstadter;

impl Family for Hofstadter {
    fn parameter_names(&self) -> Vec<&str> {
        vec!["p", "q"]
    }

    fn member(&self, settings: &Parameters, _: Reading) -> Result<Model> {
        let p = setting(settings, "p").unwrap_or(1.0);
        let q = setting(settings, "q").unwrap_or(3.0);
        if p.fract() != 0.0 || q.fract() != 0.0 || q < 1.0 {
            return Err(Error::Input(format!(
                "hofstadter needs whole numbers p and q with q ≥ 1, not p = {p} and q = {q}"
            )));
        }
        let sites = q as usize;
        check_orbital_count(sites)?;

        let orbitals = (0..sites).map(|j| Orbital::new(j.to_string(), [j as f64 / q, 0.0], 0.0));
        let hoppings = (0..sites).flat_map(|j| {
            let along_x = Hopping::new(j, (j + 1) % sites, [i32::from(j + 1 == sites), 0], -1.0);
            let along_y = Hopping::new(j, j, [0, 1], -Complex64::cis(TAU * (p % q * j as f64 % q) / q));
            [along_x, along_y]
        });
        let lattice = Lattice::new([[q, 0.0], [0.0, 1.0]])?;
        let mut model = Model::new("hofstadter", lattice, orbitals.collect(), hoppings.collect())?;
        model.parameters = vec![("p".into(), p), ("q".into(), q)];
        Ok(model)
    }
}
