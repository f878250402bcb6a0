//! The geometry and the current of one of two bands, in closed form. For the lower band of d·σ,
//!
//! Ω = d·(∂ₓd × ∂ᵧd)/2|d|³, tr g = Σ_a |d × ∂_a d|²/4|d|⁴, and the current is d·(∂_λ d × ∂_k d)/2|d|³.

use multiversion::multiversion;

use super::interface::{GridSolver, RowTask};
use super::pauli::{PauliRow, Waves};
use super::solved::{Solved, Wanted};
use crate::error::Result;
use crate::operator::hoppings::bloch::Bloch;
use crate::operator::hoppings::motion::Motion;
use crate::vector::{Cartesian, cross, dot};

pub struct TwoBands<'a> {
    bloch: &'a Bloch,
    waves: Waves,
    /// The derivative ∂H/∂λ with its waves, if the adiabatic current is wanted.
    motion: Option<(&'a Motion, Waves)>,
    /// The factor on H that makes the band the lower one.
    sign: f64,
    wanted: Wanted,
}

impl<'a> TwoBands<'a> {
    pub fn new(bloch: &'a Bloch, motion: Option<&'a Motion>, sign: f64, task: RowTask) -> Self {
        let waves = |bloch: &Bloch| Waves::new(bloch, task.k2.iter().copied());
        let motion = motion.map(|motion| (motion, waves(&motion.rate)));
        Self { bloch, waves: waves(bloch), motion, sign, wanted: task.wanted }
    }
}

impl GridSolver for TwoBands<'_> {
    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        let mut operators = <[PauliRow; 3]>::default();
        for (line, operator) in self.bloch.lines(k1[0]).iter().zip(&mut operators) {
            self.waves.evaluate(line, operator);
        }
        let mut solved = Solved::new(self.wanted, operators[0][0].len(), 1, 2);
        let Some((motion, waves)) = &self.motion else {
            geometry(self.sign, &operators, &mut solved.curvature, &mut solved.metric, &mut solved.gaps);
            return Ok(solved);
        };
        let mut rate = PauliRow::default();
        waves.evaluate(&motion.rate.line(k1[0]), &mut rate);
        let [h, vx, vy] = &operators;
        for (j, current) in solved.currents.iter_mut().enumerate() {
            let [d, rate, dx, dy] = [h, &rate, vx, vy].map(|[x, y, z]| [x[j], y[j], z[j]]);
            let size = dot(d, d).sqrt();
            let turn = cross(d, rate);
            let on_first = 0.5 - 0.5 * self.sign * d[2] / size;
            let riding = motion.speeds[0] * on_first + motion.speeds[1] * (1.0 - on_first);
            let factor = 0.5 * self.sign * motion.units / size.powi(3);
            *current = Cartesian([dot(turn, dx), dot(turn, dy)]) * factor + riding;
        }
        Ok(solved)
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn geometry(
    sign: f64,
    operators: &[PauliRow; 3],
    curvature: &mut [f64],
    metric: &mut [f64],
    gap: &mut [f64],
) {
    let n = curvature.len();
    let metric = &mut metric[..n];
    let gap = &mut gap[..n];
    let [h, vx, vy] = operators.each_ref().map(|[x, y, z]| [&x[..n], &y[..n], &z[..n]]);
    for j in 0..n {
        let d = [h[0][j], h[1][j], h[2][j]];
        let dx = [vx[0][j], vx[1][j], vx[2][j]];
        let dy = [vy[0][j], vy[1][j], vy[2][j]];
        let turn_x = cross(d, dx);
        let turn_y = cross(d, dy);
        let size = dot(d, d).sqrt();
        let inverse_fourth = 1.0 / (dot(d, d) * dot(d, d));
        curvature[j] = 0.5 * sign * dot(turn_x, dy) * size * inverse_fourth;
        metric[j] = 0.25 * (dot(turn_x, turn_x) + dot(turn_y, turn_y)) * inverse_fourth;
        gap[j] = 2.0 * size;
    }
}
