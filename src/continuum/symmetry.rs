//! Which rotations a Chern function keeps.
//!
//! The Coulomb gauge is unique once the vortices are placed. So the function keeps just those symmetries of the
//! band that map the vortices onto each other, and a single vortex that a rotation fixes feels no force.
//!
//! No operator is needed to find them. By Wigner's theorem, a map of k that keeps every |⟨u(k)|u(k')⟩| is a unitary one of the
//! states, whatever the origin, the basis and the gauge of the hoppings.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::band::Band;
use crate::band::rotation_centre::PROBES;
use crate::eigensolver::solved::Wanted;
use crate::electrostatics::continuum::{Continuum, pairs};
use crate::electrostatics::optimum::{in_zone, key, tie_for};
use crate::electrostatics::stationary::{is_saddle, stationary_points};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::model::Lattice;
use crate::model::rotation::{
    KEPT, NEARLY_KEPT, ORDERS, Orbit, Rotation, misfit, off_lattice, points_of, rotated,
};
use crate::numerics::largest::{larger, largest};
use crate::numerics::matrices::{adjoint_product, determinant_value};
use crate::numerics::minimise::descend;
use crate::vector::{Cartesian, Reduced};

/// How the finite spread changes around a stationary position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StationaryKind {
    /// The spread rises in every direction.
    Minimum,
    /// The spread rises along one line, and falls along another.
    Saddle,
    /// The spread falls in every direction.
    Maximum,
}

/// A position where the single vortex of a band with |C| = 1 feels no force.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stationary {
    /// The vortex's position, in [0, 1)².
    pub vortex: Reduced,
    /// The finite spread of the function with its vortex there.
    pub finite_spread: f64,
    /// The Wannier centre of the function with its vortex there.
    pub centre: Reduced,
    /// Whether the position is a minimum, a saddle or a maximum of the spread.
    pub kind: StationaryKind,
    /// The order of the largest rotation that keeps the function's density: 1, 2, 3, 4 or 6.
    pub rotation: u32,
}

/// A Chern band, and its continuum results.
pub struct Symmetry<'a> {
    pub band: &'a Band,
    pub continuum: &'a Continuum,
    /// The error of the continuum results.
    pub error: f64,
}

impl Symmetry<'_> {
    fn zone(&self) -> Lattice {
        self.band.outline().lattice.reciprocal()
    }

    /// All stationary positions, from the least spread. The `known` positions are included unchanged. `centre` gives a
    /// function's centre.
    pub fn stationary(
        &self,
        known: &[Reduced],
        centre: impl Fn(Cartesian) -> Reduced,
    ) -> Result<Vec<Stationary>> {
        let Self { continuum, .. } = self;
        let known: Vec<Cartesian> = known.iter().map(|&k| self.zone().cartesian(k)).collect();
        let describe = |k: Cartesian| {
            let jet = continuum.potential.at(k);
            let [[xx, _], [_, yy]] = jet.hessian;
            let kind = match (is_saddle(&jet), continuum.sign() * (xx + yy) > 0.0) {
                (true, _) => StationaryKind::Saddle,
                (false, true) => StationaryKind::Maximum,
                (false, false) => StationaryKind::Minimum,
            };
            let vortex = in_zone(self.zone().reduced(k), self.error);
            let finite_spread = continuum.finite_spread(&[k]);
            Ok(Stationary {
                vortex,
                finite_spread,
                centre: centre(k),
                kind,
                rotation: self.rotation(vortex)?,
            })
        };
        let mut all: Vec<Stationary> = stationary_points(&continuum.potential, &known)
            .into_iter()
            .map(describe)
            .collect::<Result<_>>()?;
        all.sort_by(|a, b| a.finite_spread.total_cmp(&b.finite_spread));
        // Positions that tie come in the order in which the optimum is chosen.
        let tie = tie_for(self.error) / PI * self.band.outline().lattice.area();
        all.chunk_by_mut(|a, b| b.finite_spread - a.finite_spread < tie)
            .for_each(|tied| tied.sort_by_key(|own| key(&own.vortex)));
        Ok(all)
    }

    /// The order of the largest rotation about a `vortex` that the band has.
    pub fn rotation(&self, vortex: Reduced) -> Result<u32> {
        let allowed = self.allowed();
        for order in ORDERS {
            if self.breaking(vortex, order, allowed)? <= allowed {
                return Ok(order);
            }
        }
        Ok(1)
    }

    /// The best of `all` stationary positions that keeps a rotation of this `order`, with a warning if it only nearly does.
    pub fn best_with(&self, order: u32, all: &[Stationary]) -> Result<(Reduced, Option<String>)> {
        if let Some(best) = all.iter().find(|own| own.rotation.is_multiple_of(order)) {
            return Ok((best.vortex, None));
        }
        for own in all {
            let breaking = self.breaking(own.vortex, order, NEARLY_KEPT)?;
            if breaking <= NEARLY_KEPT {
                return Ok((own.vortex, Some(nearly(order, breaking))));
            }
        }
        Err(lacking(order, all.iter().map(|own| own.rotation).max()))
    }

    /// The k points about which the band may have a rotation. The potential is stationary at any such point, but may be too flat to show it.
    fn centres(&self) -> Vec<Cartesian> {
        [vec![Cartesian::default()], stationary_points(&self.continuum.potential, &[])].concat()
    }

    /// The order of the largest rotation of the band that maps several `vortices` onto each other.
    pub fn rotation_of_several(&self, vortices: &[Reduced]) -> Result<u32> {
        let (zone, centres) = (self.zone(), self.centres());
        let allowed = self.allowed();
        let vortices: Vec<Cartesian> = vortices.iter().map(|&k| zone.cartesian(k)).collect();
        for order in ORDERS {
            for &centre in &centres {
                let image = |k: Cartesian| centre + rotated(k - centre, 1.0 / f64::from(order));
                let are_kept = vortices.iter().all(|&k| {
                    vortices.iter().any(|&other| off_lattice(&zone, image(k) - other) <= 10.0 * allowed)
                });
                if are_kept && self.breaking(zone.reduced(centre), order, allowed)? <= allowed {
                    return Ok(order);
                }
            }
        }
        Ok(1)
    }

    /// The best places for several vortices that a rotation of this `order` maps onto each other, with a warning if the band only nearly has it. The
    /// search starts from the `free` optimum, and from some other points.
    pub fn best_of_several(&self, order: u32, free: &[Reduced]) -> Result<(Vec<Reduced>, Option<String>)> {
        /// The rounds in which each orbit that is free to move goes to its minimum.
        const ROUNDS: usize = 6;
        let (zone, centres) = (self.zone(), self.centres());
        let breakings = centres
            .iter()
            .map(|&centre| self.breaking(zone.reduced(centre), order, NEARLY_KEPT))
            .collect::<Result<Vec<f64>>>()?;
        let least = breakings.iter().copied().fold(1.0, f64::min);
        if least > NEARLY_KEPT {
            let orders = centres
                .iter()
                .map(|&centre| self.rotation(zone.reduced(centre)))
                .collect::<Result<Vec<u32>>>()?;
            return Err(lacking(order, orders.into_iter().max()));
        }
        let first = breakings.iter().position(|&breaking| breaking <= least.max(self.allowed())).unwrap_or(0);
        let rotation = Rotation { lattice: zone, centre: centres[first], order };
        let area = self.band.outline().lattice.area();
        // Vortices that coincide have no finite spread.
        let spread = |orbits: &[Orbit]| {
            Some(self.continuum.finite_spread(&points_of(orbits)) / area)
                .filter(|x| x.is_finite())
                .unwrap_or(f64::MAX)
        };
        let seeds: Vec<Cartesian> =
            free.iter().copied().chain(PROBES.map(Reduced)).map(|k| zone.cartesian(k)).collect();
        let mut best = (f64::INFINITY, Vec::new());
        for mut orbits in rotation.arrangements(free.len(), &seeds) {
            let movable: Vec<usize> =
                (0..orbits.len()).filter(|&n| orbits[n].order == 1 && order > 1).collect();
            for &n in movable.iter().cycle().take(if movable.len() > 1 { ROUNDS * movable.len() } else { 1 })
            {
                let start = zone.reduced(orbits[n].points[0]);
                let mut moved_to = |k: Reduced| {
                    orbits[n] = rotation.orbit(zone.cartesian(k), 1);
                    Ok(spread(&orbits))
                };
                let (_, k) = descend(&mut moved_to, start, 0.03, |_, _| false)?;
                moved_to(k)?;
            }
            if spread(&orbits) < best.0 - tie_for(self.error) {
                best = (spread(&orbits), points_of(&orbits));
            }
        }
        let vortices = best.1.into_iter().map(|k| in_zone(zone.reduced(k), self.error)).collect();
        Ok((vortices, (least > self.allowed()).then(|| nearly(order, least))))
    }

    /// How far a rotation may seem broken and still count as kept.
    fn allowed(&self) -> f64 {
        KEPT + 10.0 * self.error.min(0.1 * NEARLY_KEPT)
    }

    /// The largest relative change under a rotation about a `vortex`: of the lattice, of the potential, and of the states'
    /// overlaps. It stops at the first that is past `enough`.
    fn breaking(&self, vortex: Reduced, order: u32, enough: f64) -> Result<f64> {
        let potential = &self.continuum.potential;
        let of_lattice = misfit(&potential.lattice, order);
        if of_lattice > enough {
            return Ok(of_lattice);
        }
        let middle = self.zone().cartesian(vortex);
        let steps = PROBES.map(|step| potential.lattice.reciprocal().cartesian(Reduced(step)));
        let points = [steps, steps.map(|step| rotated(step, 1.0 / f64::from(order)))]
            .map(|steps| steps.map(|step| middle + step));
        let [before, after] = points.map(|points| points.map(|k| potential.at(k).value));
        // A potential that is nearly flat says little, and leaves it to the states.
        let scale = largest(before.map(f64::abs)).max(0.01);
        let so_far =
            larger(of_lattice, largest(before.iter().zip(after).map(|(a, b)| (a - b).abs())) / scale);
        // Orbitals that are not points have no overlaps between distant k.
        if so_far > enough || self.band.outline().off_diagonal.is_some() {
            return Ok(so_far);
        }
        let states = self.states(points.as_flattened())?;
        let overlap = |bra: usize, ket: usize| {
            let bands = self.band.indices.len();
            let mut matrix = vec![Complex64::ZERO; bands * bands];
            adjoint_product(&mut matrix, &states[bra], &states[ket], states[bra].len() / bands);
            determinant_value(&mut matrix, bands).norm()
        };
        let count = PROBES.len();
        Ok(larger(
            so_far,
            largest(pairs(count).map(|(v, w)| (overlap(v, w) - overlap(v + count, w + count)).abs())),
        ))
    }

    /// The cell-periodic states u = exp(−i k·τ) c at each point.
    fn states(&self, points: &[Cartesian]) -> Result<Vec<Vec<Complex64>>> {
        let points: Vec<Reduced> = points.iter().map(|&k| self.zone().reduced(k)).collect();
        let solved = self.band.problem.points(self.band.indices.clone()).solve(&points, Wanted::States)?;
        let twisted = |(index, k): (usize, &Reduced)| {
            let sites = self.band.outline().positions.iter().cycle();
            solved
                .states_at(index)
                .iter()
                .zip(sites)
                .map(|(c, &tau)| c * Complex64::cis(-k.phase(tau)))
                .collect()
        };
        Ok(points.iter().enumerate().map(twisted).collect())
    }
}

/// Refuses a `rotation` that no lattice has, or one beside given `vortices`.
pub fn check_rotation(rotation: Option<u32>, vortices: &[Reduced]) -> Result<()> {
    Err(Error::Input(match rotation {
        Some(order) if order != 1 && !ORDERS.contains(&order) => {
            format!("a lattice has rotations of the order 1, 2, 3, 4 or 6, not {order}")
        }
        Some(_) if !vortices.is_empty() => {
            "--rotation chooses the vortex, so leave out one of the two".into()
        }
        _ => return Ok(()),
    }))
}

/// The warning for a band whose rotation of some `order` is only nearly kept.
fn nearly(order: u32, breaking: f64) -> String {
    format!("the band has a {order}-fold rotation only to {breaking:.0e}, and so has the function")
}

/// The refusal of a rotation of some `order`, for a band whose largest has the order `most`.
fn lacking(order: u32, most: Option<u32>) -> Error {
    let remedy = match most {
        Some(most @ 2..) => format!("the most symmetric one has --rotation {most}"),
        _ => "it has none, so leave --rotation out".into(),
    };
    Error::NotConverged(format!(
        "no function of this band keeps a {order}-fold rotation, since the band lacks it; {remedy}"
    ))
}

/// What a `mesh` leaves of a `rotation` about the `vortex`. That must be the centre of its face, and a triangle has no half turn.
pub fn kept_by_mesh(mesh: &Mesh, vortex: Reduced, rotation: u32) -> u32 {
    let steps = mesh.lattice.reciprocal().stretched(mesh.size.map(|side| 1.0 / side as f64));
    let point = mesh.lattice.reciprocal().cartesian(mesh.origin - vortex);
    let from_the_centre =
        mesh.lattice.reciprocal().cartesian((mesh.centre_of(mesh.face_of(vortex)) - vortex).centred());
    let is_kept = |&order: &u32| {
        rotation.is_multiple_of(order)
            && misfit(&steps, order) < 10.0 * KEPT
            && off_lattice(&steps, rotated(point, 1.0 / f64::from(order)) - point) < 0.1
            && from_the_centre.norm() < 0.05 * steps.area().sqrt()
    };
    ORDERS.into_iter().find(is_kept).unwrap_or(1)
}
