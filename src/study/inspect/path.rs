//! The path of a band structure, through named or given points.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, unknown};
use crate::model::Lattice;
use crate::model::brillouin::Brillouin;
use crate::model::expression::evaluate;
use crate::vector::Reduced;

const MOST_CORNERS: usize = 50;

/// A point of a path. It parses from `K`, `1/3,0.5` or `Q=1/3,0.5`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum PathPoint {
    /// One of the zone's named points, as the figures name them. G stands for Γ.
    Named(String),
    /// Any reduced k point, with a name that may be empty.
    At(String, Reduced),
}

/// A point of a path, with its name and its place.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Corner {
    /// The point's name in the figure.
    pub name: String,
    /// The point's reduced coordinates.
    pub k: Reduced,
}

impl FromStr for PathPoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, place) = text.split_once('=').unwrap_or(("", text));
        match place.split_once(',') {
            Some((first, second)) => {
                Ok(Self::At(name.trim().into(), Reduced([evaluate(first)?, evaluate(second)?])))
            }
            None => Ok(Self::Named(text.trim().into())),
        }
    }
}

/// A point's name as a keyboard would type it.
fn typed(name: &str) -> String {
    name.to_uppercase()
        .replace("GAMMA", "G")
        .replace('Γ', "G")
        .replace(['′', '’', '\''], "P")
        .replace('₁', "1")
}

/// The corners of a path. Without `points`, they go from Γ along the edge of the zone and back.
pub fn corners(lattice: &Lattice, points: &[PathPoint]) -> Result<Vec<Corner>> {
    let zone = lattice.reciprocal();
    let named: Vec<Corner> = Brillouin::new(lattice)
        .path
        .into_iter()
        .map(|(k, name)| Corner { name: name.into(), k: zone.reduced(k) })
        .collect();
    if points.is_empty() {
        return Ok([&named[..], &named[..1]].concat());
    }
    let corner = |(number, point): (usize, &PathPoint)| match point {
        PathPoint::Named(name) => {
            named.iter().find(|own| typed(&own.name) == typed(name)).cloned().ok_or_else(|| {
                let choices = unknown("point", name, named.iter().map(|own| own.name.as_str()));
                Error::Input(format!("{choices}, or K1,K2. G stands for Γ, and Kp for K′"))
            })
        }
        PathPoint::At(_, k) if k.largest().is_nan() || k.largest() > 1e3 => {
            Err(Error::Input(format!("the path's point {k} must be within 1000 zones of Γ")))
        }
        PathPoint::At(name, k) => {
            Ok(Corner { name: if name.is_empty() { format!("P{number}") } else { name.clone() }, k: *k })
        }
    };
    let corners: Vec<Corner> = (1..).zip(points).map(corner).collect::<Result<_>>()?;
    if !(2..=MOST_CORNERS).contains(&corners.len())
        || corners.windows(2).any(|ends| (ends[0].k - ends[1].k).largest() < 1e-9)
    {
        return Err(Error::Input(format!(
            "a path has 2 to {MOST_CORNERS} points, each other than the one before, as in G:K:M:G"
        )));
    }
    Ok(corners)
}
