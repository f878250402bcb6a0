//! With `transport`, or with `bands_plot_mode = cut`, Wannier90 moves the centres into one cell before it writes H. Only its log
//! has those centres. Its `_centres.xyz`, its position operator and its `_wsvec.dat` are for the unmoved ones.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::positions::Positions;
use super::win::Win;
use super::wout::Wout;
use crate::model::crystal::{Element, position_in, reduced_in};
use crate::vector::{Vector3, dot};

pub struct Translated {
    cell: [Vector3; 3],
    centres: Vec<Vector3>,
}

/// Whether a `.win` makes Wannier90 translate the centres.
pub fn is_asked_for(win: &Win) -> bool {
    win.is_on("transport")
        || (win.is_on("bands_plot")
            && win.statement("bands_plot_mode").is_some_and(|mode| mode.contains("cut")))
}

impl Translated {
    /// The translated centres in a log. The log may be of a later run than the Hamiltonian, so they must shorten the bonds
    /// of its `elements`.
    pub fn of_log(wout: &Wout, elements: &BTreeMap<Element, Complex64>, orbitals: usize) -> Option<Self> {
        let centres = wout.translated_centres().ok()?.filter(|centres| centres.len() == orbitals)?;
        let translated = Self { cell: wout.cell().ok()??, centres };
        let unmoved = wout.centres().ok().flatten().filter(|centres| centres.len() == orbitals);
        let moment = |centres: &[Vector3]| translated.bond_moment(elements, centres);
        unmoved
            .is_none_or(|unmoved| moment(&translated.moved(&unmoved)) < moment(&unmoved))
            .then_some(translated)
    }

    /// The bonds' second moment Σ |t|² d², without the part across a vacuum.
    fn bond_moment(&self, elements: &BTreeMap<Element, Complex64>, centres: &[Vector3]) -> f64 {
        let hops = [0, 1, 2].map(|axis| f64::from(elements.keys().any(|(cell, ..)| cell[axis] != 0)));
        let reduced: Vec<Vector3> = centres.iter().map(|&centre| reduced_in(self.cell, centre)).collect();
        let term = |(&(cell, bra, ket), t): (&Element, &Complex64)| {
            let reach = [0, 1, 2].map(|a| hops[a] * (f64::from(cell[a]) + reduced[ket][a] - reduced[bra][a]));
            let bond = position_in(self.cell, reach);
            t.norm_sqr() * dot(bond, bond)
        };
        elements.iter().map(term).sum()
    }

    /// The lattice vector from an orbital's `centre` to its translated one.
    fn step(&self, orbital: usize, centre: Vector3) -> [i32; 3] {
        let apart = [0, 1, 2].map(|c| self.centres[orbital][c] - centre[c]);
        reduced_in(self.cell, apart).map(|cells| cells.round().clamp(-1e4, 1e4) as i32)
    }

    /// Moves another file's `centres`, which may have more digits, to the cells of the translated ones.
    pub fn moved(&self, centres: &[Vector3]) -> Vec<Vector3> {
        let moved = |(orbital, &centre): (usize, &Vector3)| {
            let step = position_in(self.cell, self.step(orbital, centre).map(f64::from));
            [0, 1, 2].map(|c| centre[c] + step[c])
        };
        if centres.len() == self.centres.len() {
            centres.iter().enumerate().map(moved).collect()
        } else {
            centres.to_vec()
        }
    }

    /// Rewrites the position operator as that between the translated orbitals.
    pub fn apply_to(&self, positions: &mut Positions) {
        let steps: Vec<[i32; 3]> =
            positions.centres.iter().enumerate().map(|(n, &centre)| self.step(n, centre)).collect();
        positions.move_orbitals(self.cell, &steps);
    }

    pub fn centres(&self) -> &[Vector3] {
        &self.centres
    }
}
