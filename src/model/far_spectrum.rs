//! Whether the bands of a plane-wave model can be counted as its file says.
//!
//! At a large momentum p, a wave packet at r has the energies of the small matrix Σ amplitude(p) exp(i wave·r). They must all
//! run off to infinity with p, and in the direction that the counting assumes.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::lattice::Lattice;
use super::plane_waves::{Counting, PlaneWaves};
use crate::error::{Error, Result};
use crate::numerics::hermitian::DenseEigen;
use crate::vector::Reduced;

/// The momentum at which the spectrum is examined, in units of the zone's size. The highest powers rule there, and rounding
/// still leaves the next ones.
const FAR: f64 = 1e3;
const DIRECTIONS: usize = 24;

impl PlaneWaves {
    pub fn check_counting(&self, lattice: &Lattice) -> Result<()> {
        let count = self.components.len();
        let falling = self.falling(lattice, &(0..count).collect::<Vec<_>>())?;
        let mut has_cones = true;
        for valley in self.valleys() {
            has_cones &= self.falling(lattice, &valley)?.is_some_and(|falling| 2 * falling == valley.len());
        }
        let (fits, lacking) = match self.counting {
            Counting::Up => (falling == Some(0), "no lowest band"),
            Counting::Down => (falling == Some(count), "no highest band"),
            Counting::BelowNeutrality(_) => (has_cones, "no middle"),
        };
        let remedy = match falling {
            _ if fits => return Ok(()),
            Some(0) => "its energies rise with the momentum, so write count = \"up\"",
            Some(all) if all == count => "its energies fall with the momentum, so write count = \"down\"",
            _ if has_cones => {
                "half its energies rise with the momentum and half fall, so write below_neutrality = 1"
            }
            Some(_) => {
                "some energies rise with the momentum and some fall, but not as many of each among the components of one `momentum`"
            }
            None => {
                "some energies do not grow with the momentum in every direction; give each component a kinetic term"
            }
        };
        Err(Error::Input(format!("the spectrum has {lacking}: {remedy}")))
    }

    /// How many energies of some `components` run off downwards, if all run off, and the same number in every direction.
    fn falling(&self, lattice: &Lattice, components: &[usize]) -> Result<Option<usize>> {
        let size = FAR * lattice.reciprocal().area().sqrt();
        let is_uniform = self.terms.iter().all(|term| term.wave == [0, 0] || term.amplitude.degree() == 0);
        let side = if is_uniform { 1 } else { 4 };
        let mut solver = DenseEigen::new(components.len());
        let mut found = None;
        for (direction, i, j) in ndarray::indices([DIRECTIONS, side, side]) {
            let r = Reduced([i, j].map(|index| index as f64 / side as f64));
            let p = Complex64::from_polar(size, TAU * direction as f64 / DIRECTIONS as f64);
            let near = self.energies(components, p, r, &mut solver)?;
            let far = self.energies(components, 2.0 * p, r, &mut solver)?;
            let rounding = 1e-13 * (far[0].abs() + far[far.len() - 1].abs());
            let runs_off = |(near, far): (&f64, &f64)| far / near > 1.3 && near.abs() > rounding;
            let falling = far.partition_point(|energy| *energy < 0.0);
            if !near.iter().zip(&far).all(runs_off)
                || found.replace(falling).is_some_and(|other| other != falling)
            {
                return Ok(None);
            }
        }
        Ok(found)
    }

    /// The energies far from Γ, without the amplitudes' constants, which can be large and do not matter.
    fn energies(
        &self,
        components: &[usize],
        p: Complex64,
        r: Reduced,
        solver: &mut DenseEigen,
    ) -> Result<Vec<f64>> {
        let count = components.len();
        solver.matrix.fill(Complex64::ZERO);
        for term in &self.terms {
            let [Some(bra), Some(ket)] =
                [term.bra, term.ket].map(|own| components.iter().position(|&other| other == own))
            else {
                continue;
            };
            let moving = term.amplitude.at([p.re, p.im]) - term.amplitude.at([0.0; 2]);
            let element = moving * Complex64::cis(r.phase(Reduced::of_cell(term.wave)));
            solver.matrix[bra * count + ket] += element;
            if !term.is_own_conjugate() {
                solver.matrix[ket * count + bra] += element.conj();
            }
        }
        solver.solve_values().map(<[f64]>::to_vec)
    }
}
