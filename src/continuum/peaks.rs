//! The narrow peaks of a band's curvature, and what they mean for a user's mesh.

use std::cell::LazyCell;

use serde::{Deserialize, Serialize};

use crate::band::inner_mesh::GapMinimum;
use crate::electrostatics::refine::Refined;
use crate::mesh::Mesh;
use crate::model::Lattice;
use crate::vector::Reduced;

/// A point where the gap is narrow, and so the Berry curvature may peak.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Peak {
    /// The peak's k point, to a small part of its width.
    pub k: Reduced,
    /// The distance in k, in inverse lengths, within which the gap grows by √2.
    pub width: f64,
    /// The Berry curvature Ω at the peak.
    pub curvature: f64,
    /// The quantum metric's trace, tr g, at the peak.
    #[serde(default)]
    pub metric: f64,
    /// The smooth potential φ_s at the peak.
    pub potential: f64,
}

/// The peaks of some continuum results, in the basis of `lattice`, from the narrowest.
pub fn peaks(Refined { continuum, gap_minima, .. }: &Refined, lattice: &Lattice) -> Vec<Peak> {
    let potential = &continuum.potential;
    let zone = continuum.potential.lattice.reciprocal();
    let width = |gap_minimum: &GapMinimum| {
        (gap_minimum.widths[0] * zone.vectors()[0].norm())
            .min(gap_minimum.widths[1] * zone.vectors()[1].norm())
    };
    let metric = LazyCell::new(|| continuum.metric_density());
    let mut gap_minima = gap_minima.clone();
    let mut peaks = Vec::<Peak>::new();
    gap_minima.sort_by(|a, b| width(a).total_cmp(&width(b)));
    for gap_minimum in &gap_minima {
        let place = zone.cartesian(gap_minimum.k);
        let k = lattice.reciprocal().reduced(place).wrapped();
        if peaks
            .iter()
            .all(|peak| lattice.reciprocal().cartesian((k - peak.k).centred()).norm() > width(gap_minimum))
        {
            peaks.push(Peak {
                k,
                width: width(gap_minimum),
                curvature: potential.charge.at(place),
                metric: metric.at(place),
                potential: potential.at(place).value,
            });
        }
    }
    peaks
}

/// The peaks that are much narrower than a step of the mesh, and in which the states change fast.
fn narrow<'a>(mesh: &Mesh, peaks: &'a [Peak]) -> impl Iterator<Item = &'a Peak> + use<'a> {
    let step = mesh.links[0].vector.norm().max(mesh.links[1].vector.norm());
    // A Dirac cone has tr g δ² = ½. Its curvature is as large, but that of two cones in a group can cancel.
    peaks.iter().filter(move |peak| peak.width < 0.25 * step && peak.metric * peak.width * peak.width > 0.01)
}

/// A warning, if the mesh steps over a peak.
pub fn unresolved(mesh: &Mesh, peaks: &[Peak]) -> Option<String> {
    let peak = narrow(mesh, peaks).next()?;
    Some(format!(
        "the gap is narrow at k = {:.5} (reduced), within a distance of {:.1e} that the mesh steps over, so mesh results are far \
         from those of an infinite one; continuum results do not depend on it",
        peak.k, peak.width
    ))
}

/// Names a finer mesh that `holds` the Chern number. One with a point on each narrow peak does, however coarse it is.
pub fn finer_mesh(
    mesh: &Mesh,
    peaks: &[Peak],
    most_points: usize,
    holds: impl Fn([usize; 2]) -> bool,
) -> String {
    let zone = mesh.lattice.reciprocal();
    let narrow: Vec<&Peak> = narrow(mesh, peaks).collect();
    let is_on_peaks = |axis: usize, side: usize| {
        let miss =
            |peak: &Peak| (peak.k.0[axis] - (peak.k.0[axis] * side as f64).round() / side as f64).abs();
        narrow.iter().all(|peak| miss(peak) * zone.vectors()[axis].norm() < 0.5 * peak.width)
    };
    let sides = |axis: usize| {
        (mesh.size[axis] + 1..=most_points.isqrt()).filter(move |&side| is_on_peaks(axis, side))
    };
    let squares = sides(0)
        .filter(|&side| mesh.size[0] == mesh.size[1] && side <= 2 * mesh.size[0] && is_on_peaks(1, side));
    let on_peaks =
        squares.take(2).map(|side| [side; 2]).chain(sides(0).zip(sides(1)).take(3).map(Into::into));

    let finer = |size: &[usize; 2]| Some(size.map(|side| side + side.div_ceil(4)));
    let mut sizes =
        std::iter::successors(finer(&mesh.size), finer).take_while(|size| size[0] * size[1] <= most_points);
    // Any other mesh can hold the Chern number by luck, so the next one must too.
    let found = on_peaks
        .take_while(|_| !narrow.is_empty())
        .find(|&size| holds(size))
        .or_else(|| sizes.find(|size| holds(*size) && finer(size).is_some_and(&holds)));
    let remedy = match found {
        Some([rows, columns]) if rows == columns => format!("--mesh {rows} would do"),
        Some([rows, columns]) => format!("--mesh {rows}x{columns} would do"),
        None => "no mesh that was tried would do, since the band's gap is too narrow".into(),
    };
    if peaks.is_empty() && found.is_some() {
        remedy
    } else {
        remedy + ", and `chernier continuum` gives the results that need no mesh"
    }
}
