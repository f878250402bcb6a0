//! Preconditioned L-BFGS (Nocedal and Wright, *Numerical Optimization*, chapter 7), on a group whose points all share
//! one space of steps.

use super::secants::{Secants, dot};
use crate::error::Result;

/// A point with its cost and the cost's gradient.
pub struct Sample<P> {
    pub point: P,
    pub cost: f64,
    pub gradient: Vec<f64>,
}

pub trait Landscape {
    type Point;

    /// The sample that is `length` times `direction` away.
    fn step(&mut self, from: &Self::Point, direction: &[f64], length: f64) -> Sample<Self::Point>;

    /// Multiplies by roughly the inverse of the Hessian.
    fn precondition(&self, at: &Self::Point, vector: &mut [f64]);

    /// The longest step along `direction` that it is safe to try.
    fn longest_step(&self, direction: &[f64]) -> f64;

    /// The size of the rounding in the cost. Smaller changes mean nothing.
    fn noise(&self) -> f64;

    /// A sample that is lower by more than `least_gain`, if other means than a step lead to one.
    fn shortcut(&mut self, _from: &Self::Point, _least_gain: f64) -> Result<Option<Sample<Self::Point>>> {
        Ok(None)
    }

    /// Whether to stop short of the tolerance at a `cost`, from which a step is expected to save `gain`.
    fn should_stop(&self, _cost: f64, _gain: f64) -> bool {
        false
    }

    /// Is told what each step is expected to gain. An error ends the descent.
    fn report(&self, _gain: f64) -> Result<()> {
        Ok(())
    }
}

pub struct Minimum<P> {
    pub sample: Sample<P>,
    /// How much lower the next step was expected to go.
    pub gain: f64,
    /// The largest entry of the next step.
    pub step: f64,
    pub evaluations: usize,
}

/// Descends until a step would gain less than `tolerance`, or for the `most` evaluations.
pub fn minimise<L: Landscape>(
    landscape: &mut L,
    mut sample: Sample<L::Point>,
    tolerance: f64,
    most: usize,
) -> Result<Minimum<L::Point>> {
    let mut history = Secants::default();
    let mut evaluations = 0;
    let mut pace = Pace::default();
    loop {
        let direction =
            history.newton_step(&sample.gradient, &|vector| landscape.precondition(&sample.point, vector));
        let slope = dot(&direction, &sample.gradient);
        let gain = 0.5 * slope.abs();
        landscape.report(gain)?;
        let finished = gain <= tolerance || evaluations >= most || landscape.should_stop(sample.cost, gain);
        if !finished
            && pace.has_slowed(gain)
            && let Some(lower) = landscape.shortcut(&sample.point, 3.0 * gain)?
        {
            sample = lower;
            evaluations += 1;
            history = Secants::default();
            pace = Pace::default();
            continue;
        }
        let found =
            if finished { None } else { search(landscape, &sample, &direction, slope, &mut evaluations) };
        let Some((length, next)) = found else {
            if finished || history.is_empty() {
                let step = super::simd::largest_magnitude(&direction);
                return Ok(Minimum { sample, gain, step, evaluations });
            }
            history = Secants::default();
            continue;
        };
        let before = std::mem::replace(&mut sample, next).gradient;
        history.learn(&direction, length, before, &sample.gradient);
    }
}

/// Tells when a shortcut is worth a try. Each try doubles the wait for the next.
#[derive(Default)]
struct Pace {
    gains: Vec<f64>,
    last_try: usize,
}

impl Pace {
    /// Whether two steps have failed to lower the expected `gain` by a factor of ten.
    fn has_slowed(&mut self, gain: f64) -> bool {
        self.gains.push(gain);
        let steps = self.gains.len();
        let has_slowed = steps > 2 && steps >= 2 * self.last_try && gain > 0.1 * self.gains[steps - 3];
        if has_slowed {
            self.last_try = steps;
        }
        has_slowed
    }
}

/// A length that meets Wolfe's conditions, or at least lowers the cost, and the sample there. Once rounding hides the
/// change of the cost, the slope decides alone (Hager and Zhang, SIAM J. Optim. 16, 170 (2005)).
fn search<L: Landscape>(
    landscape: &mut L,
    start: &Sample<L::Point>,
    direction: &[f64],
    slope: f64,
    evaluations: &mut usize,
) -> Option<(f64, Sample<L::Point>)> {
    const MOST_TRIALS: usize = 12;
    let longest = landscape.longest_step(direction);
    let mut length = longest.min(1.0);
    let mut lower = None;
    for trial in 0..MOST_TRIALS {
        let next = landscape.step(&start.point, direction, length);
        *evaluations += 1;
        let rise = next.cost - start.cost;
        let new_slope = dot(direction, &next.gradient);
        let hidden = rise.abs() <= landscape.noise();
        let too_far = if hidden { new_slope > -0.9 * slope } else { rise > 1e-4 * length * slope };
        if too_far {
            if lower.is_some() {
                break;
            }
            // The minimum of the parabola through what is known.
            let curvature = if hidden { new_slope - slope } else { 2.0 * (rise / length - slope) };
            length *= (-slope / curvature).clamp(0.1, 0.5);
        } else if new_slope < 0.9 * slope && length < longest && (trial == 0 || lower.is_some()) {
            lower = Some((length, next));
            length = longest.min(4.0 * length);
        } else {
            return Some((length, next));
        }
    }
    lower
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Rosenbrock;

    impl Landscape for Rosenbrock {
        type Point = [f64; 2];

        fn step(&mut self, from: &[f64; 2], direction: &[f64], length: f64) -> Sample<[f64; 2]> {
            let [x, y] = [0, 1].map(|axis| from[axis] + length * direction[axis]);
            let valley = y - x * x;
            let gradient = vec![2.0 * (x - 1.0) - 400.0 * x * valley, 200.0 * valley];
            Sample { point: [x, y], cost: 1.0 + (x - 1.0).powi(2) + 100.0 * valley * valley, gradient }
        }

        fn precondition(&self, _: &[f64; 2], vector: &mut [f64]) {
            vector.iter_mut().for_each(|entry| *entry *= 0.01);
        }

        fn longest_step(&self, _: &[f64]) -> f64 {
            100.0
        }

        fn noise(&self) -> f64 {
            1e-15
        }
    }

    #[test]
    fn it_finds_the_end_of_rosenbrocks_valley_beyond_the_costs_rounding() {
        let start = Rosenbrock.step(&[-1.2, 1.0], &[0.0; 2], 0.0);
        let found = minimise(&mut Rosenbrock, start, 1e-22, 200).unwrap();
        assert!(found.evaluations < 100, "{}", found.evaluations);
        assert!(found.sample.point.iter().all(|x| (x - 1.0).abs() < 1e-10), "{:?}", found.sample.point);
    }
}
