//! Every interaction integral within a range.
//!
//! The density w_a* w_b of a pair goes to Fourier space. One more transform of two such spectra then gives their integral at every
//! distance from each other. Schwarz's inequality rules out most pairs of pairs without that.

use std::f64::consts::PI;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use ndarray::{Array2, Array3, Zip, s};
use num_complex::Complex64;

use super::integral::{Channel, Integral, forms};
use super::kernel::{Kernel, at_each_distance, greatest};
use super::layers::{Layers, Spectrum, only_layers};
use super::shells;
use super::torus::{Pair, Torus, WannierIndex, cell_length};
use crate::error::Result;
use crate::limits;
use crate::mesh::Mesh;
use crate::numerics::fft::root;
use crate::numerics::largest::{larger, largest};
use crate::numerics::pages::flat_mut;
use crate::numerics::threads;
use crate::numerics::watched::{Watcher, map_watched};
use crate::observables::function::WannierFunction;
use crate::vector::Reduced;

/// Without a threshold, integrals below this part of the largest between densities are left out.
const FAINT: f64 = 1e-4;
const REMEDY: &str = "lower --range, raise --threshold, or choose a smaller mesh or cluster or fewer bands";

#[derive(Default)]
pub struct Found {
    /// The integrals within the range and above the threshold, from the largest.
    pub integrals: Vec<Integral>,
    /// The integrals within the range that involve at most two Wannier indices (n, R), whatever the threshold.
    pub two_centres: Vec<Integral>,
    /// The largest integral that is left out, for pairs up to a cell longer than the range. Below the threshold it may be a bound.
    pub left_out: f64,
    pub threshold: f64,
}

impl Found {
    /// Leaves out the integrals that are not within a shorter `reach`.
    pub fn shorten(&mut self, torus: &Torus, reach: f64) {
        let is_far = |integral: &mut Integral| torus.diameter(integral.indices()) > reach;
        let far = self.integrals.extract_if(.., is_far).map(|integral| integral.value.norm());
        self.left_out = larger(self.left_out, largest(far));
        self.two_centres.retain_mut(|integral| !is_far(integral));
    }
}

/// Refuses a job with this many `functions` on a mesh, if it is too large for memory even with few integrals.
pub fn check_memory(mesh: &Mesh, layers: &Layers, functions: usize) -> Result<()> {
    let [spectrum, kernel, _] = Kernel::bytes(mesh, layers);
    let torus = 64.0 * (functions * functions) as f64 * mesh.points() as f64;
    let spectra = (functions + 3 * rayon::current_num_threads()) as f64 * spectrum;
    limits::check_memory(spectra + kernel + torus, "the Hubbard model", REMEDY)
}

/// Refuses to keep every integral within some `reach`, on a torus with this `count` of cells, if they are too many for memory.
pub fn check_count(mesh: &Mesh, count: usize, functions: usize, reach: f64) -> Result<()> {
    let cells = (1.0 + PI * reach * reach / mesh.lattice.area()).min(count as f64);
    // An integral stands for four forms, and is held twice while the threads' lists are joined.
    let bytes = 0.5 * cells.powi(3) * (functions as f64).powi(4) * size_of::<Integral>() as f64;
    limits::check_memory(bytes, "the Hubbard model", REMEDY)
}

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub functions: &'a [WannierFunction],
    pub layers: &'a Layers,
    pub torus: &'a Torus,
    pub kernel: &'a Kernel,
    /// The greatest distance between any two of an integral's four functions.
    pub reach: f64,
}

/// What the functions' own densities tell of all other integrals.
struct Bounds {
    /// The weights of the norm in which Schwarz's inequality holds.
    weights: Array3<f64>,
    /// A bound on the norm of each pair's density.
    norms: Vec<f64>,
    /// Each layer's part of the densities' squared norms.
    layers: Vec<f64>,
    /// The largest integral between densities, and the largest of those beyond the range.
    largest: f64,
    beyond: f64,
}

impl Bounds {
    /// The layers to keep. Those that are dropped add up to less than `negligible` in the densities' squared norms.
    fn layers_above(&self, negligible: f64) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.layers.len()).collect();
        order.sort_by(|&a, &b| self.layers[a].total_cmp(&self.layers[b]));
        let mut sum = 0.0;
        let faint = order.iter().position(|&layer| {
            sum += self.layers[layer];
            sum >= negligible
        });
        let mut kept = order.split_off(faint.unwrap_or_default());
        kept.sort_unstable();
        kept
    }

    fn norm(&self, spectrum: &Spectrum) -> f64 {
        Zip::from(spectrum)
            .and(&self.weights)
            .fold(0.0, |sum, entry, weight| sum + weight * entry.norm_sqr())
            .sqrt()
    }
}

impl Job<'_> {
    pub fn integrals(&self, threshold: Option<f64>, watcher: Watcher) -> Result<Found> {
        self.search(threshold, false, watcher)
    }

    /// Only the integrals that have at most two Wannier indices.
    pub fn two_centres(&self) -> Result<Vec<Integral>> {
        Ok(self.search(Some(f64::INFINITY), true, &|_| Ok(()))?.two_centres)
    }

    fn search(&self, threshold: Option<f64>, only_two_centres: bool, watcher: Watcher) -> Result<Found> {
        let (torus, count, mesh) = (self.torus, self.functions.len(), self.functions[0].mesh());
        let near = torus.within(self.reach);
        let further =
            if only_two_centres { near } else { torus.within(self.reach + cell_length(&mesh.lattice)) };
        let mut bounds = self.bounds(near, further);
        let threshold = threshold.unwrap_or(FAINT * bounds.largest);
        // Integrals that are sure to be below this floor are not computed.
        let floor = threshold.min(FAINT * bounds.largest);
        let layers = bounds.layers_above(if self.layers.sites().is_none() { 1e-3 * floor } else { 0.0 });
        let of_those_layers = self.kernel.with_layers(&layers);
        let kernel = of_those_layers.as_ref().unwrap_or(self.kernel);
        bounds.weights = kernel.weights(layers.len());
        let conjugate = |pair: usize| self.layers.of_the_conjugate(&self.spectrum(pair), &layers);

        // Each integral is computed in the form that has its shorter pair first, in that pair's leading direction. A pair is strong if its
        // squared norm reaches the floor. Two weak pairs stay below it, so only the spectra up to the last strong pair are stored.
        let leading = |number: &usize| *number <= torus.reversed(*number);
        let may_be_strong =
            |&number: &usize| number < count || (!only_two_centres && bounds.norms[number].powi(2) >= floor);
        let candidates: Vec<usize> = (0..near).filter(leading).filter(may_be_strong).collect();
        let measured = threads::map(&candidates, |&number| bounds.norm(&conjugate(number)));
        for (&number, norm) in candidates.iter().zip(measured) {
            (bounds.norms[number], bounds.norms[torus.reversed(number)]) = (norm, norm);
        }
        let last =
            candidates.iter().rfind(|&&number| number < count || bounds.norms[number].powi(2) >= floor);
        let firsts: Vec<usize> = (0..=last.copied().unwrap_or_default()).filter(leading).collect();
        let bytes =
            (16 * (firsts.len() + 3 * rayon::current_num_threads())) as f64 * bounds.weights.len() as f64;
        limits::check_memory(bytes, "the Hubbard model", REMEDY)?;
        let spectra = threads::map(&firsts, |&number| conjugate(number));
        let strongest = largest(firsts.iter().map(|&first| bounds.norms[first]));

        let seconds: Vec<usize> = (0..further).filter(leading).collect();
        let kept = AtomicUsize::new(0);
        let watcher = |done: f64| {
            limits::check_memory(
                (2 * size_of::<Integral>() * kept.load(Relaxed)) as f64,
                "the Hubbard model",
                REMEDY,
            )?;
            watcher(done)
        };
        let parts = map_watched(&seconds, &watcher, |&own| {
            let mut found = Found { threshold, ..Found::default() };
            let floor = if own < near { floor } else { floor.max(bounds.beyond) };
            if strongest * bounds.norms[own] < floor {
                return Ok(Found { left_out: strongest * bounds.norms[own], ..found });
            }
            let whole = self.spectrum(own);
            let (forth, conjugate) =
                (only_layers(&whole, &layers), self.layers.of_the_conjugate(&whole, &layers));
            let (norm, reversed) = (bounds.norm(&forth), torus.reversed(own));
            let back = (reversed != own).then(|| (reversed, self.of_the_reversed(own, conjugate.clone())));
            // A weak pair meets itself too, for its exchange and pair hopping. A table of shells shows those to two more digits.
            let is_weak = firsts.binary_search(&own).is_err();
            let itself = (is_weak && norm * norm >= if own < near { 0.01 * floor } else { floor })
                .then_some((&own, &conjugate));
            found.left_out = if is_weak { (norm * norm).min(floor) } else { 0.0 };
            for (second, density) in [(own, forth)].into_iter().chain(back) {
                let potential = kernel.potential_of(&density);
                let is_least = |first: usize| {
                    let [back, forth] = [first, second].map(|number| torus.reversed(number));
                    [[second, first], [back, forth], [forth, back]]
                        .iter()
                        .all(|&form| [first, second] <= form)
                };
                for (&first, stored) in
                    firsts.iter().zip(&spectra).chain(itself).filter(|&(&first, _)| is_least(first))
                {
                    let is_a_bond = first == own || (own < near && first < count);
                    match bounds.norms[first] * norm {
                        bound if bound < floor && !is_a_bond => {
                            found.left_out = larger(found.left_out, bound)
                        }
                        _ => self.sort_out(
                            [first, second],
                            near,
                            at_each_distance(stored, &potential),
                            &mut found,
                        ),
                    }
                }
            }
            kept.fetch_add(found.integrals.len(), Relaxed);
            Ok(found)
        })?;
        let mut found = Found { threshold, left_out: bounds.beyond, ..Found::default() };
        for part in parts {
            found.integrals.extend(part.integrals);
            found.two_centres.extend(part.two_centres);
            found.left_out = larger(found.left_out, part.left_out);
        }
        // The integrals are sorted from the largest. Those whose sizes differ by rounding keep their order.
        found
            .integrals
            .sort_by_cached_key(|integral| std::cmp::Reverse((integral.value.norm() as f32).to_bits() >> 4));
        Ok(found)
    }

    /// The bounds for the first `further` pairs, of which `near` are within the range. At each point, a pair's density is at most the
    /// geometric mean of its two functions' densities.
    fn bounds(&self, near: usize, further: usize) -> Bounds {
        const ROUNDING: f64 = 1e-14;
        let (torus, count) = (self.torus, self.functions.len());
        let densities = threads::map(0..count, |number| self.spectrum(number));
        let weights = self.kernel.weights(self.layers.count());
        let heaviest = largest(weights.iter().copied());
        let of_layer = |layer: usize| {
            let own = |density: &Spectrum| {
                Zip::from(density.slice(s![.., .., layer]))
                    .and(weights.slice(s![.., .., layer]))
                    .fold(0.0, |sum, entry, weight| sum + weight * entry.norm_sqr())
            };
            densities.iter().map(own).sum()
        };
        let layers = (0..self.layers.count()).map(of_layer).collect();
        let mut bounds = Bounds { weights, layers, norms: vec![0.0; further], largest: 0.0, beyond: 0.0 };
        for (to, density) in densities.iter().enumerate() {
            let potential = self.kernel.potential_of(density);
            let with_each =
                threads::map(&densities, |from| [density, &potential].map(|own| at_each_distance(from, own)));
            let rounding = ROUNDING * largest(with_each.iter().map(|[overlaps, _]| greatest(overlaps)));
            for (number, pair) in torus.pairs.iter().enumerate().filter(|(_, pair)| pair.to == to) {
                let [overlap, integral] =
                    [0, 1].map(|n| with_each[pair.from][n][torus.cells.site(pair.cell)].re.abs());
                bounds.largest = larger(bounds.largest, integral);
                bounds.beyond = larger(bounds.beyond, if number < near { 0.0 } else { integral });
                if let Some(norm) = bounds.norms.get_mut(number) {
                    *norm = (heaviest * (overlap + rounding)).sqrt();
                }
            }
        }
        bounds
    }

    fn spectrum(&self, pair: usize) -> Spectrum {
        let Pair { from, to, cell, .. } = self.torus.pairs[pair];
        self.layers.of_pair(
            self.functions[0].mesh(),
            [from, to].map(|n| self.functions[n].amplitudes()),
            cell,
        )
    }

    /// The spectrum of a `pair` from its other end. That density is the pair's `conjugate`, moved by the pair's cell.
    fn of_the_reversed(&self, pair: usize, mut conjugate: Spectrum) -> Spectrum {
        let (mesh, layers) = (self.functions[0].mesh(), conjugate.dim().2);
        let [forth, back] =
            [pair, self.torus.reversed(pair)].map(|number| Reduced::of_cell(self.torus.pairs[number].cell));
        let around = Complex64::cis(-mesh.origin.phase(forth + back));
        let [rows, columns] = [0, 1].map(|axis| {
            Vec::from_iter(
                (0..mesh.size[axis]).map(|index| root(index as i64 * forth.0[axis] as i64, mesh.size[axis])),
            )
        });
        for (entries, (i, j)) in
            flat_mut(conjugate.view_mut()).chunks_exact_mut(layers).zip(ndarray::indices(mesh.size))
        {
            let phase = around * rows[i] * columns[j];
            entries.iter_mut().for_each(|entry| *entry *= phase);
        }
        conjugate
    }

    /// Files the `values` of the integrals between two pairs. The first `near` pairs are those within the range.
    fn sort_out(&self, numbers: [usize; 2], near: usize, mut values: Array2<Complex64>, found: &mut Found) {
        let torus = self.torus;
        let [first, second] = numbers.map(|number| torus.pairs[number]);
        let shifts =
            torus.pairs[..near].iter().filter(|shift| (shift.from, shift.to) == (first.from, second.from));
        let may_be_a_bond =
            first.is_of_one() || [numbers[1], torus.reversed(numbers[1])].contains(&numbers[0]);
        for shift in shifts.filter(|_| numbers[1] < near) {
            let site = torus.cells.site(shift.cell);
            if !may_be_a_bond && values[site].norm_sqr() < found.threshold * found.threshold {
                continue;
            }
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
            let value = std::mem::take(&mut values[site]);
            let keys = forms(indices).map(|form| torus.key(form));
            if keys.iter().any(|key| *key < keys[0]) {
                continue;
            }
            let integral = Integral {
                functions: indices.map(|own| own.0),
                cells: indices.map(|own| own.1),
                value,
                channel: Channel::of(torus, indices),
                copies: 4 / keys.iter().filter(|key| **key == keys[0]).count() as u8,
            };
            found.two_centres.extend(shells::bond_of(torus, &integral).map(|_| integral));
            if value.norm() >= found.threshold {
                found.integrals.push(integral);
            } else {
                found.left_out = larger(found.left_out, value.norm());
            }
        }
        let [rows, columns] = torus.cells.size;
        found.left_out = larger(found.left_out, greatest(values.slice(s![..rows, ..columns])));
    }
}
