//! Numbers and names for people: only the digits that mean something, and users' text as mere text.

use std::f64::consts::PI;
use std::fmt;

use crate::error::name_bands;
use crate::method::Precision;
use crate::model::position::PositionError;
use crate::model::{Lattice, Model};
use crate::plot::plain;
use crate::study::provenance::Origin;
use crate::vector::{Reduced, short};

/// A group's optimisation is stationary in the total alone, so one function's results have about half its digits.
pub const FUNCTION_DIGITS: usize = 6;
/// A valley of minima that is flat but for the mesh can leave a few parts in 1e9 of the total.
pub const TOTAL_DIGITS: usize = 8;

/// The significant digits of mesh results.
pub fn digits(precision: Precision) -> usize {
    match precision {
        Precision::F32 => 5,
        Precision::F64 => 10,
    }
}

/// The decimals that an error relative to one leaves, up to ten.
pub fn digits_within(error: f64) -> usize {
    (-error.log10()).clamp(1.0, 10.0) as usize
}

/// A value to this many significant `digits` of `scale`, or of itself if it is larger.
pub fn significant(value: f64, scale: f64, digits: usize) -> String {
    let magnitude = value.abs().max(scale).max(f64::MIN_POSITIVE).log10().floor() as i32;
    if !(-4..6).contains(&magnitude) {
        return format!("{value:.*e}", digits - 1);
    }
    let text = format!("{value:.*}", (digits as i32 - 1 - magnitude).max(0) as usize);
    if text.parse() == Ok(0.0) { text.trim_start_matches('-').to_owned() } else { text }
}

/// A continuum spread with the digits that its `error` supports. The error is in units of the cell's `area`, or of the
/// quantum `metric` if it is larger.
pub fn refined(value: f64, area: f64, metric: f64, error: f64) -> String {
    let magnitude = value.abs().max(0.1 * area).log10().floor();
    match magnitude + 1.0 - (error * area.max(metric)).log10().ceil() {
        digits if digits >= 1.0 => significant(value, 0.1 * area, digits.min(10.0) as usize),
        _ => "unknown".into(),
    }
}

/// A k point in reduced and Cartesian coordinates, such as "(0.5, 0), k = (π, 0)".
pub fn k_point(lattice: &Lattice, k: Reduced, decimals: usize) -> String {
    let (zone, k) = (lattice.reciprocal(), k.in_zone(decimals));
    let scale = zone.area().sqrt() / PI;
    let [x, y] = zone.cartesian(k).0.map(|component| {
        let text = significant(component / PI, scale, decimals + 1);
        match if text.contains('.') && !text.contains('e') {
            text.trim_end_matches('0').trim_end_matches('.')
        } else {
            &text
        } {
            "0" => "0".to_owned(),
            "1" => "π".to_owned(),
            "-1" => "-π".to_owned(),
            multiple => format!("{multiple}π"),
        }
    });
    format!("{k:.decimals$}, k = ({x}, {y})")
}

/// One line of a summary.
pub fn line(f: &mut fmt::Formatter, label: &str, value: impl fmt::Display) -> fmt::Result {
    writeln!(f, "  {label:<18} {value}")
}

/// The line of a summary that says what finite differences leave uncertain, if the position operator comes from them.
pub fn position_error(f: &mut fmt::Formatter, error: Option<PositionError>) -> fmt::Result {
    let Some(PositionError { mesh: [n1, n2, n3], spread, centre }) = error else { return Ok(()) };
    let [spread, centre] = [spread, centre].map(|error| significant(error, 0.0, 2));
    line(
        f,
        "position operator",
        format_args!("from a mesh of {n1} x {n2} x {n3}: spreads ± {spread} Å², centres ± {centre} Å"),
    )
}

/// Some `digits` of a spread of this `size`, or fewer if the position operator has an `error`. Two uncertain ones are kept.
pub fn digits_with(digits: usize, size: f64, error: Option<PositionError>) -> usize {
    error.map_or(digits, |error| digits.min(digits_within(error.spread / size) + 2))
}

/// The model's name and parameters, such as "qwz (u = 1, delta = 0)", without any control character that a file put in the
/// name.
pub fn title(provenance: &Origin) -> String {
    let name = plain(provenance.model.name());
    let parameters: Vec<String> = provenance
        .model
        .model()
        .into_iter()
        .flat_map(Model::parameters)
        .map(|(name, value)| format!("{name} = {}", short(value, 10)))
        .chain(
            provenance
                .model
                .model()
                .is_some_and(Model::has_full_position)
                .then(|| "full position operator".into()),
        )
        .collect();
    if parameters.is_empty() { name } else { format!("{name} ({})", parameters.join(", ")) }
}

/// The opening of the summary of a band or a group.
pub fn band_heading(
    f: &mut fmt::Formatter,
    provenance: &Origin,
    bands: [usize; 2],
    chern: impl fmt::Display,
) -> fmt::Result {
    let orbitals = provenance.model.model().map_or(0, |model| model.orbitals().len());
    let count = (orbitals > 0).then(|| format!(" of {orbitals}"));
    writeln!(f, "{}, {}{}", title(provenance), name_bands(bands), count.unwrap_or_default())?;
    line(f, "Chern number", chern)
}

/// The last line of a summary, such as "0.004 s on AMD EPYC, 2 threads (cpu, f64)".
pub fn footer(Origin { backend, seconds, .. }: &Origin) -> String {
    let method = format!("{:?}, {:?}", backend.kind, backend.precision).to_lowercase();
    format!("{} s on {} ({method})", significant(*seconds, 1e-3, 2), backend.device)
}

/// A name for a table's cell. A leading apostrophe stops a spreadsheet from running it as a formula.
pub fn cell_text(name: &str) -> String {
    let name = plain(name);
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_scale() {
        assert_eq!(significant(0.846_122_400_763, 0.0, 5), "0.84612");
        assert_eq!(significant(-1e-17, 1.0, 4), "0.000");
        assert_eq!(significant(1234.5678, 1.0, 6), "1234.57");
        assert_eq!(significant(2.5e-20, 0.0, 3), "2.50e-20");
    }
}
