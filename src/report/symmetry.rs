//! What summaries say of symmetry.

use std::fmt::{self, Formatter};

use super::text::line;
use crate::gauge::group::symmetry::choose::SymmetrySummary;
use crate::model::rotation::KEPT;
use crate::study::inspect::symmetry::{AngularMomenta, BandSymmetry};
use crate::vector::short;

/// How far a symmetry is broken, in words, if that matters.
fn roughness(error: f64) -> String {
    if error > KEPT { format!(" (only to {error:.0e})") } else { String::new() }
}

/// Writes which of a group's `symmetries` its functions keep, and what the others would cost.
pub fn of_functions(f: &mut Formatter, symmetries: &[SymmetrySummary], has_vortices: bool) -> fmt::Result {
    // A rotation implies its powers.
    let is_implied = |own: &SymmetrySummary| {
        let has = |name: &str| symmetries.iter().any(|other| other.name == name && other.kept == own.kept);
        (own.name == "C3" || own.name == "C2") && has("C6") || own.name == "C2" && has("C4")
    };
    let listed = || symmetries.iter().filter(|own| !is_implied(own));
    let kept: Vec<String> =
        listed().filter(|own| own.kept).map(|own| own.name.clone() + &roughness(own.error)).collect();
    if !kept.is_empty() {
        line(
            f,
            "symmetry kept",
            kept.join(", ") + if has_vortices { ", by the smooth functions" } else { "" },
        )?;
    }
    for own in listed().filter(|own| !own.kept) {
        let flag = own.name.strip_prefix('C').and_then(|order| order.parse::<u32>().ok());
        let flag = flag.map_or("--time-reversal".into(), |order| format!("--rotation {order}"));
        let outlook = match (&own.obstacle, own.cost) {
            (Some(obstacle), _) => format!("; no functions keep it, since {obstacle}"),
            (None, Some(cost)) => {
                format!("; {flag} keeps it, with about {}% more spread", short(100.0 * cost, 2))
            }
            (None, None) => String::new(),
        };
        line(f, "symmetry broken", format_args!("{}{}{outlook}", own.name, roughness(own.error)))?;
    }
    Ok(())
}

/// Writes the symmetries of some bands, their eigenvalues, and the functions that those allow.
pub fn of_bands(f: &mut Formatter, symmetry: &BandSymmetry) -> fmt::Result {
    let BandSymmetry {
        rotation,
        centre,
        antiunitary,
        kramers_pairs,
        sectors,
        rotation_error,
        antiunitary_error,
        ..
    } = symmetry;
    let names: Vec<String> = [
        centre.map(|centre| format!("C{rotation} about {centre:.4}{}", roughness(*rotation_error))),
        antiunitary.as_ref().map(|name| {
            format!(
                "{name}{}{}",
                if *kramers_pairs { " with Kramers pairs" } else { "" },
                roughness(*antiunitary_error)
            )
        }),
        (*sectors > 1).then(|| format!("{sectors} spins or valleys that do not mix")),
    ]
    .into_iter()
    .flatten()
    .collect();
    if names.is_empty() {
        write!(f, "\n\nThe bands have no rotation, no time reversal and no C2T.")?;
    } else {
        write!(f, "\n\nSymmetries: {}.", names.join(", "))?;
    }
    table(f, "k point", &symmetry.k_points)?;
    let is_possible = !symmetry.sites.is_empty() || symmetry.free_functions > 0;
    if is_possible {
        write!(f, "\n\nExponentially localized functions can keep C{rotation}.")?;
        table(f, "site", &symmetry.sites)?;
    }
    if symmetry.free_functions > 0 {
        write!(
            f,
            "\n{:>20}  {} functions, in sets of {rotation} that the rotation permutes",
            "anywhere", symmetry.free_functions
        )?;
    }
    symmetry.obstacles.iter().try_for_each(|obstacle| write!(f, "\n\n{obstacle}."))
}

fn table(f: &mut Formatter, heading: &str, rows: &[AngularMomenta]) -> fmt::Result {
    if !rows.is_empty() {
        write!(f, "\n\n{heading:>20}  rotation  angular momenta")?;
    }
    let spelled = |l: &f64| if l.fract() == 0.0 { format!("{l}") } else { format!("{}/2", 2.0 * l) };
    rows.iter().try_for_each(|row| {
        let momenta: Vec<String> = row.momenta.iter().map(spelled).collect();
        write!(f, "\n{:>20}  C{:<7}  {}", format!("{:.4}", row.at), row.order, momenta.join(", "))
    })
}
