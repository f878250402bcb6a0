//! Maxima that keep a NaN.

/// The larger of two errors. Unlike [`f64::max`] it keeps a NaN, which would otherwise pass for success.
#[inline(always)]
pub fn larger(first: f64, second: f64) -> f64 {
    if first < second || second.is_nan() { second } else { first }
}

/// The largest of some errors, or NaN if one of them is. It is 0 if there are none.
pub fn largest(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().fold(0.0, larger)
}

/// The lowest and the highest of some `values`.
pub fn span<'a>(values: impl IntoIterator<Item = &'a f64>) -> [f64; 2] {
    let widened = |[low, high]: [f64; 2], &value: &f64| [low.min(value), high.max(value)];
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], widened)
}
