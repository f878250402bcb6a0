//! Every interaction integral between Wannier functions, on the torus of their mesh.
//!
//! The product w_a* w_b of each near pair goes to Fourier space once. One more transform of two such spectra then gives
//! their integral at every distance from each other.

pub mod integral;
pub mod kernel;
pub mod potential;
pub mod radial;
pub mod shells;
pub mod torus;

use std::f64::consts::PI;

use ndarray::Array2;
use num_complex::Complex64;

use self::integral::{Channel, Channels, Integral, WannierIndex};
use self::kernel::{Kernel, Spectrum, at_each_distance};
use self::torus::{Pair, Torus, cell_length};
use super::function::WannierFunction;
use crate::error::Result;
use crate::limits;
use crate::mesh::Mesh;
use crate::numerics::largest::{larger, largest};
use crate::numerics::threads;
use crate::numerics::watched::{Watcher, map_watched};
use crate::vector::Reduced;

/// Without a threshold, integrals below this part of the largest between densities are left out.
const FAINT: f64 = 1e-4;

#[derive(Default)]
pub struct Found {
    /// The integrals within the range and above the threshold.
    pub integrals: Vec<Integral>,
    /// The integrals within the range that involve at most two Wannier indices (n, R), however small they are.
    pub two_centres: Vec<Integral>,
    /// The largest integral of each channel within the range.
    pub largest: Channels,
    /// The largest integral that is left out, for pairs up to a cell longer than the range.
    pub left_out: f64,
    pub threshold: f64,
}

/// Refuses a job with this many `functions` and this `reach`, if it is too large for memory.
pub fn check_memory(mesh: &Mesh, functions: usize, reach: f64) -> Result<()> {
    let cells = (1.0 + PI * reach * reach / mesh.lattice.area()).min(mesh.points() as f64);
    let pairs = cells * (functions * functions) as f64;
    let [spectrum, kernel, _] = Kernel::bytes(mesh);
    let torus = (48 * functions * functions * mesh.points()) as f64;
    // Each stands for four forms.
    let integrals = 0.25 * pairs * pairs * cells * size_of::<Integral>() as f64;
    let bytes = (pairs + 3.0 * rayon::current_num_threads() as f64) * spectrum + kernel + torus + integrals;
    limits::check_memory(bytes, "the Hubbard model", "lower --range, or choose a smaller mesh or fewer bands")
}

pub struct Job<'a> {
    pub functions: &'a [WannierFunction],
    pub torus: &'a Torus,
    pub kernel: &'a Kernel,
    /// The greatest distance between any two of an integral's four functions.
    pub reach: f64,
}

impl Job<'_> {
    pub fn integrals(&self, threshold: Option<f64>, watcher: Watcher) -> Result<Found> {
        let torus = self.torus;
        let near = torus.within(self.reach);
        let further = torus.within(self.reach + cell_length(&self.functions[0].mesh().lattice));
        let spectra: Vec<Spectrum> = threads::map(&torus.pairs[..near], |pair| self.spectrum(pair, true));
        let densities = &spectra[..self.functions.len()];
        let among_densities =
            |own: &Spectrum| {
                let potential = self.kernel.potential_of(own);
                largest(densities.iter().map(|other| {
                    largest(at_each_distance(other, &potential).iter().map(|value| value.norm()))
                }))
            };
        let threshold = threshold.unwrap_or_else(|| FAINT * largest(densities.iter().map(among_densities)));

        let seconds: Vec<usize> =
            (0..further).filter(|&number| number < near || number <= torus.reversed(number)).collect();
        let parts = map_watched(&seconds, watcher, |&second| {
            let mut found = Found { threshold, ..Found::default() };
            let potential = self.kernel.potential_of(&self.spectrum(&torus.pairs[second], false));
            let is_needed = |&first: &usize| {
                second >= near || forms(torus, [first, second]).iter().all(|&form| [first, second] <= form)
            };
            for first in (0..near).filter(is_needed) {
                self.sort_out(
                    [first, second],
                    near,
                    at_each_distance(&spectra[first], &potential),
                    &mut found,
                );
            }
            if second >= near {
                for partner in [second, torus.reversed(second)] {
                    self.sort_out(
                        [partner, second],
                        near,
                        at_each_distance(&self.spectrum(&torus.pairs[partner], true), &potential),
                        &mut found,
                    );
                }
            }
            Ok(found)
        })?;
        let mut found = Found { threshold, ..Found::default() };
        for part in parts {
            found.integrals.extend(part.integrals);
            found.two_centres.extend(part.two_centres);
            found.left_out = larger(found.left_out, part.left_out);
            Channel::ALL
                .into_iter()
                .for_each(|channel| found.largest.include(channel, part.largest.of(channel)));
        }
        // The integrals are sorted from the largest. Sizes that differ by rounding keep their order.
        found
            .integrals
            .sort_by_key(|integral| std::cmp::Reverse((integral.value.norm() as f32).to_bits() >> 4));
        Ok(found)
    }

    /// The spectrum of the pair density w_a* w_b, or of its `conjugate`. A function that leaves its box comes back with the
    /// phase of the mesh's origin.
    fn spectrum(&self, pair: &Pair, conjugate: bool) -> Spectrum {
        let mesh = self.functions[0].mesh();
        let [first, second] = [pair.from, pair.to].map(|function| self.functions[function].amplitudes());
        let [rows, columns] = [0, 1].map(|axis| {
            let side = mesh.size[axis] as i32;
            let source = |index: i32| {
                let mut turns = [0; 2];
                turns[axis] = (index - pair.cell[axis]).div_euclid(side) * side;
                (
                    (index - pair.cell[axis]).rem_euclid(side) as usize,
                    Complex64::cis(mesh.origin.phase(Reduced::of_cell(turns))),
                )
            };
            (0..side).map(source).collect::<Vec<_>>()
        });
        kernel::spectrum(mesh, |i, j, site| {
            let product = first[[i, j, site]].conj()
                * second[[rows[i].0, columns[j].0, site]]
                * rows[i].1
                * columns[j].1;
            if conjugate { product.conj() } else { product }
        })
    }

    /// Files the `values` of the integrals between two pairs. The first `near` pairs are those within the range.
    fn sort_out(&self, numbers: [usize; 2], near: usize, mut values: Array2<Complex64>, found: &mut Found) {
        let torus = self.torus;
        let [first, second] = numbers.map(|number| torus.pairs[number]);
        let shifts =
            torus.pairs[..near].iter().filter(|shift| (shift.from, shift.to) == (first.from, second.from));
        for shift in shifts.filter(|_| numbers[1] < near) {
            let far_end = [0, 1].map(|axis| shift.cell[axis] + second.cell[axis]);
            let indices @ [a, b, c, d]: [WannierIndex; 4] = [
                (first.from, [0, 0]),
                (first.to, first.cell),
                (second.from, shift.cell),
                (second.to, far_end),
            ];
            if [(a, d), (b, c), (b, d)].into_iter().any(|(from, to)| torus.number(from, to) >= near) {
                continue;
            }
            let value = std::mem::take(&mut values[torus.site(shift.cell)]);
            let keys = [[a, b, c, d], [c, d, a, b], [b, a, d, c], [d, c, b, a]]
                .map(|[a, b, c, d]| [torus.number(a, b), torus.number(c, d), torus.number(a, c)]);
            if keys.iter().any(|key| *key < keys[0]) {
                continue;
            }
            let channel = Channel::of(torus, indices);
            let copies = 4 / keys.iter().filter(|key| **key == keys[0]).count() as u8;
            let integral = Integral {
                functions: indices.map(|own| own.0),
                cells: indices.map(|own| own.1),
                value,
                channel,
                copies,
            };
            found.largest.include(channel, value.norm());
            found.two_centres.extend(shells::bond_of(torus, &integral).map(|_| integral));
            if value.norm() >= found.threshold {
                found.integrals.push(integral);
            } else {
                found.left_out = larger(found.left_out, value.norm());
            }
        }
        found.left_out = larger(found.left_out, largest(values.iter().map(Complex64::norm_sqr)).sqrt());
    }
}

/// The other forms of the integrals between two pairs, which have the same values or their conjugates.
fn forms(torus: &Torus, [first, second]: [usize; 2]) -> [[usize; 2]; 3] {
    let [back, forth] = [first, second].map(|number| torus.reversed(number));
    [[second, first], [back, forth], [forth, back]]
}
