//! Least squares, and extrapolation to zero.

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;

/// The coefficients that best give each point's value from its terms, if there are points enough.
pub fn least_squares<const N: usize>(points: &[([f64; N], f64)]) -> Option<[f64; N]> {
    if points.len() < N {
        return None;
    }
    let terms = Mat::from_fn(points.len(), N, |point, term| points[point].0[term]);
    let solution = terms.qr().solve_lstsq(Mat::from_fn(points.len(), 1, |point, _| points[point].1));
    Some(std::array::from_fn(|term| solution[(term, 0)]))
        .filter(|found: &[f64; N]| found.iter().all(|c| c.is_finite()))
}

/// The weight of each value in the value at zero of the polynomial through them, at these different `places`.
pub fn weights_at_zero(places: &[f64]) -> Vec<f64> {
    let weight =
        |own: &f64| places.iter().filter(|other| *other != own).map(|other| other / (other - own)).product();
    places.iter().map(weight).collect()
}
