//! A smooth periodic change of variable x(s) that crowds evenly spaced s around some narrow features.
//!
//! ds/dx is proportional to 1 + Σ ¼/√(δ² + sin²(π (x − x_feature))/π²), so each octave of the distance from a feature gets
//! as many points, down to its width δ. The map is analytic, so the trapezoid rule and Fourier series in s converge
//! exponentially. Without narrow features, x = s.

use super::threads;
use std::f64::consts::PI;

const STRENGTH: f64 = 0.25;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Grading {
    singularities: Vec<Singularity>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Singularity {
    x: f64,
    /// The feature's width δ, times π.
    core: f64,
    /// The integral of the feature's density over a period.
    whole: f64,
    /// The integral of the feature's density from the feature to x = 0.
    to_origin: f64,
}

/// The mapped variable s and its derivatives ds/dx and d²s/dx² at a point.
#[derive(Debug, Clone, Copy)]
pub struct MappedPoint {
    pub s: f64,
    pub slope: f64,
    pub bend: f64,
}

/// The x at s = j/n, and the weights of the trapezoid rule there.
#[derive(Debug, Clone)]
pub struct Nodes {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
}

/// Carlson's elliptic integral R_F, by the duplication theorem (DLMF 19.26.18 and 19.36.1).
fn carlson(mut arguments: [f64; 3]) -> f64 {
    loop {
        let mean = arguments.iter().sum::<f64>() / 3.0;
        let [x, y, z] = arguments.map(|argument| 1.0 - argument / mean);
        if x.abs().max(y.abs()).max(z.abs()) < 2e-3 {
            let e2 = x * y - z * z;
            let e3 = x * y * z;
            return (1.0 - e2 / 10.0 + e3 / 14.0 + e2 * e2 / 24.0 - 3.0 * e2 * e3 / 44.0) / mean.sqrt();
        }
        let [x, y, z] = arguments.map(f64::sqrt);
        arguments = arguments.map(|argument| 0.25 * (argument + x * y + y * z + z * x));
    }
}

impl Singularity {
    fn new(x: f64, width: f64) -> Self {
        let core = PI * width;
        let singularity = Self {
            x,
            core,
            whole: 2.0 * STRENGTH * carlson([0.0, core * core + 1.0, core * core]),
            to_origin: 0.0,
        };
        Self { to_origin: singularity.integral(0.0), ..singularity }
    }

    /// The integral of this feature's density, from the feature to `x`.
    fn integral(&self, x: f64) -> f64 {
        let periods = (x - self.x).round();
        let square = self.core * self.core;
        let (sin, cos) = (PI * (x - self.x - periods)).sin_cos();
        periods * self.whole + STRENGTH * sin * carlson([square * cos * cos, square + sin * sin, square])
    }

    /// This feature's density at `x`, and the density's slope.
    fn density(&self, x: f64) -> [f64; 2] {
        let (sin, cos) = (PI * (x - self.x - (x - self.x).round())).sin_cos();
        let square = self.core * self.core + sin * sin;
        let density = STRENGTH * PI / square.sqrt();
        [density, -density * PI * sin * cos / square]
    }
}

impl Grading {
    /// The grading for the position and the width of each feature. One that lies within a wider one's width serves for
    /// both.
    pub fn new(singularities: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut wanted: Vec<_> = singularities.into_iter().collect();
        let mut singularities: Vec<Singularity> = Vec::new();
        wanted.sort_by(|a, b| a.1.total_cmp(&b.1));
        for (x, width) in wanted {
            if singularities
                .iter()
                .all(|singularity| (x - singularity.x - (x - singularity.x).round()).abs() > width)
            {
                singularities.push(Singularity::new(x, width));
            }
        }
        Self { singularities }
    }

    pub fn is_uniform(&self) -> bool {
        self.singularities.is_empty()
    }

    /// The integral of the density, to which the number of nodes that it needs is proportional.
    pub fn mass(&self) -> f64 {
        1.0 + self.singularities.iter().map(|singularity| singularity.whole).sum::<f64>()
    }

    pub fn at(&self, x: f64) -> MappedPoint {
        let mut place = MappedPoint { s: x, slope: 1.0, bend: 0.0 };
        let mass = self.mass();
        for singularity in &self.singularities {
            let [slope, bend] = singularity.density(x);
            place = MappedPoint {
                s: place.s + (singularity.integral(x) - singularity.to_origin),
                slope: place.slope + slope,
                bend: place.bend + bend,
            };
        }
        MappedPoint { s: place.s / mass, slope: place.slope / mass, bend: place.bend / mass }
    }

    /// x(s) for 0 ≤ s < 1, by Newton's method within a shrinking bracket.
    pub fn inverse(&self, s: f64) -> f64 {
        let mut low = 0.0;
        let mut high = 1.0;
        let mut x = s;
        for _ in 0..200 {
            let place = self.at(x);
            let newton = x - (place.s - s) / place.slope;
            if (newton - x).abs() <= 2.0 * f64::EPSILON / place.slope.min(1.0) {
                return newton;
            }
            (low, high) = if place.s < s { (x, high) } else { (low, x) };
            // Newton's steps can bounce across a feature for ever, and those that do are long.
            let is_safe = low < newton && newton < high && (newton - x).abs() < 0.5 * (high - low);
            x = if is_safe { newton } else { 0.5 * (low + high) };
        }
        x
    }

    pub fn nodes(&self, count: usize) -> Nodes {
        let node = |j: usize| {
            let x = self.inverse(j as f64 / count as f64);
            (x, 1.0 / (self.at(x).slope * count as f64))
        };
        let worth_a_thread = if self.is_uniform() { count } else { 32 };
        let (points, weights) =
            threads::map_with(0..count, worth_a_thread, || (), |(), task| node(task)).into_iter().unzip();
        Nodes { points, weights }
    }
}

/// The coordinates i/count of a uniform mesh.
pub fn uniform(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| i as f64 / count as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_hundred_nodes_integrate_peaks_of_any_width() {
        for width in [1e-2, 1e-4, 1e-7] {
            let Nodes { points, weights } =
                Grading::new([(0.0, width), (0.3, 1e-3), (0.3002, 2e-3)]).nodes(401);
            assert!(points.is_sorted());
            // The mean of 1/(a² + sin² πx) is 1/(a √(1 + a²)).
            let core = PI * width;
            let offsets = points.iter().map(|x| x - x.round());
            let mean: f64 =
                offsets.zip(&weights).map(|(x, w)| w / (core * core + (PI * x).sin().powi(2))).sum();
            assert!((mean * core * core.hypot(1.0) - 1.0).abs() < 1e-13 + 1e-16 / width, "{width}");
        }
    }
}
