//! Wilson loops along b2. Their phases over 2π are the centres, along a2, of the Wannier functions at fixed k1.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::berry_phase::eigenphases;
use crate::eigensolver::interface::Eigenproblem;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::grading::uniform;
use crate::numerics::hermitian::{DenseEigen, braket};
use crate::numerics::matrices::{adjoint_product, identity, map_singular_values, product};
use crate::operator::position::PositionOperator;
use crate::vector::Reduced;

/// A loop that needs more points has met a gap that is all but closed.
const MOST_POINTS: usize = 5000;

/// The Wilson loops of some isolated bands.
#[derive(Clone)]
pub struct Loops<'a> {
    pub problem: &'a Eigenproblem,
    pub bands: Range<usize>,
    /// The gap minima that are so sharp that a rotation of the states could hide within a link.
    pub sharp_minima: &'a [Reduced],
    /// The position operator. Without it, the sites count as points.
    pub position: Option<&'a PositionOperator>,
    /// A link is halved while it loses more than this of the states' weight, J − ‖M‖².
    pub loss: f64,
}

impl Loops<'_> {
    /// The centres at k1, ascending in [0, 1), unless the states change too fast to follow.
    pub fn centres(&self, k1: f64) -> Result<Option<Vec<f64>>> {
        let count = self.bands.len();
        let Some(links) = self.links(k1)? else { return Ok(None) };
        let mut solver = DenseEigen::new(count);
        let mut whole = identity(count);
        for mut link in links {
            map_singular_values(&mut link, &mut solver, |_| 1.0)?;
            let before = whole.clone();
            product(&mut whole, &before, &link, count);
        }
        let mut centres: Vec<f64> =
            eigenphases(&whole, &mut solver)?.iter().map(|angle| (-angle / TAU).rem_euclid(1.0)).collect();
        centres.sort_by(f64::total_cmp);
        Ok(Some(centres))
    }

    /// The overlap matrix M of each link in turn. The points lie alike at k2 and −k2, so that they break no symmetry.
    fn links(&self, k1: f64) -> Result<Option<Vec<Vec<Complex64>>>> {
        let outline = self.problem.outline();
        let mut solver = self.problem.points(self.bands.clone());
        let mut new: Vec<f64> = uniform(outline.survey[1].max(24)).collect();
        new.extend(
            self.sharp_minima
                .iter()
                .flat_map(|minimum| [minimum.0[1], -minimum.0[1]].map(|k2| k2.rem_euclid(1.0))),
        );
        // Each point's k2 and states, and the link from it to the next if that is short enough.
        let mut points: Vec<(f64, Vec<Complex64>, Option<Vec<Complex64>>)> = Vec::new();
        while !new.is_empty() {
            if points.len() + new.len() > MOST_POINTS {
                return Ok(None);
            }
            let solved =
                solver.solve(&new.iter().map(|&k2| Reduced([k1, k2])).collect::<Vec<_>>(), Wanted::States)?;
            points.extend(
                new.drain(..).enumerate().map(|(index, k2)| (k2, solved.states_at(index).to_vec(), None)),
            );
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            for index in 0..points.len() {
                let (from, states, None) = &points[index] else { continue };
                let (to, ahead) =
                    points.get(index + 1).map_or((1.0, &points[0].1), |(k2, ahead, _)| (*k2, ahead));
                let mut link = vec![Complex64::ZERO; self.bands.len().pow(2)];
                adjoint_product(
                    &mut link,
                    states,
                    &self.carried(k1, [*from, to], ahead),
                    outline.positions.len(),
                );
                if self.bands.len() as f64 - braket(&link, &link).re > self.loss {
                    new.push(0.5 * (from + to));
                } else {
                    points[index].2 = Some(link);
                }
            }
        }
        Ok(points.into_iter().map(|(.., link)| link).collect())
    }

    /// exp(−i e·A) times the `states` at the end of a step e.
    fn carried(&self, k1: f64, [from, to]: [f64; 2], states: &[Complex64]) -> Vec<Complex64> {
        let outline = self.problem.outline();
        let step = Reduced([0.0, to - from]);
        let angles: Vec<f64> = outline.positions.iter().map(|&tau| step.phase(tau)).collect();
        if let Some(position) = self.position {
            let along = position.component(k1, outline.lattice.reciprocal().cartesian(step));
            return along.carry(0.5 * (from + to), &angles, states.to_vec());
        }
        let orbital_phases: Vec<Complex64> = angles.iter().map(|angle| Complex64::cis(-angle)).collect();
        states.iter().zip(orbital_phases.iter().cycle()).map(|(c, twist)| c * twist).collect()
    }
}
