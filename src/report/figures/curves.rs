//! Curves against the mesh, the distance or a parameter.

use crate::mesh::radial_profile::Ring;
use crate::method::BackendChoice;
use crate::model::Lattice;
use crate::observables::tail::far_weight;
use crate::plot::{Colour, Figure, Mark, Panel, Point};
use crate::study::bench::BenchResult;
use crate::study::limit::MeshLimit;
use crate::study::on_mesh::summary::MeshSummary;
use crate::study::polarization::PolarizationPoint;
use crate::vector::{Cartesian, short};

/// A result against a power of 1/N, on its way to a `limit`.
fn approach(panel: Panel, points: Vec<Point>, limit: f64) -> Panel {
    panel
        .with("", Mark::Dashes([&points[..], &[[0.0, limit]]].concat(), Colour::GREY))
        .with("meshes", Mark::Points(points, Colour::BLUE))
        .with("infinite mesh", Mark::Points(vec![[0.0, limit]], Colour::RED))
}

/// The figure of the results against the mesh's size. Theory's spread grows by `log_slope` with ln N.
pub fn convergence(meshes: &[MeshSummary], limit: &MeshLimit, log_slope: f64) -> Figure {
    let points = |point: &dyn Fn(f64, &MeshSummary) -> Point| {
        meshes.iter().map(|mesh| point(mesh.size[0] as f64, mesh)).collect()
    };
    let name = "convergence".into();
    if let Some((smooth, error)) = limit.smooth_spread.zip(limit.smooth_spread_error) {
        let spreads = points(&|side, mesh| [side.powi(-2), mesh.smooth_spread.unwrap_or(0.0)]);
        let panel = Panel::new("The smooth functions", ["1/N²", "total spread (length²)"]);
        let caption = format!("The spread of the smooth functions tends to {smooth:.6} ± {error:.0e}.");
        return Figure { name, caption, panels: vec![approach(panel, spreads, smooth)] };
    }
    let variances = points(&|side, mesh| [1.0 / side, mesh.modified_variance.unwrap_or(0.0)]);
    let variance = Panel::new("Modified variance", ["1/N", "modified variance (length²)"]);
    let last = &meshes[meshes.len() - 1];
    let theory = points(&|side, _| [side, last.spread + log_slope * (side / last.size[0] as f64).ln()]);
    let spread = Panel {
        logarithmic: [true, false],
        ..Panel::new("Marzari–Vanderbilt spread", ["N", "spread (length²)"])
    }
    .with("theory's slope", Mark::Dashes(theory, Colour::BLACK))
    .with("meshes", Mark::Points(points(&|side, mesh| [side, mesh.spread]), Colour::BLUE));
    let caption = format!(
        "The modified variance tends to {:.6} ± {:.0e}. The ordinary spread grows as (Vc |C|/2π) ln N.",
        limit.modified_variance, limit.error
    );
    Figure { name, caption, panels: vec![approach(variance, variances, limit.modified_variance), spread] }
}

/// The weights of some functions against the distance from their centres. Each comes with its number of vortices, or its
/// share of them.
pub fn tail_panel(lattice: &Lattice, functions: &[(f64, Vec<Ring>)]) -> Panel {
    let area = lattice.area();
    let is_smooth = |vortices: f64| vortices < 1e-6;
    let is_power_law = !functions.iter().all(|(vortices, _)| is_smooth(*vortices));
    let mut panel = Panel {
        logarithmic: [is_power_law, true],
        ..Panel::new("The tail", ["distance from the centre (length)", "|w|² in a cell"])
    };
    for (index, (vortices, rings)) in functions.iter().enumerate() {
        let rings = || rings.iter().filter(|ring| !is_power_law || ring.radius > 0.3 * area.sqrt());
        let name =
            if functions.len() == 1 { "mean over a ring".into() } else { format!("function {}", index + 1) };
        panel = panel.with(
            name,
            Mark::Line(rings().map(|ring| [ring.radius, ring.weight]).collect(), Colour::nth(index)),
        );
        if !is_smooth(*vortices) {
            let theory =
                rings().map(|ring| [ring.radius, vortices * far_weight(1, area, ring.radius)]).collect();
            panel = panel.with(
                format!("theory, {} × (Vc/2πr²)²", short(*vortices, 2)),
                Mark::Dashes(theory, Colour::BLACK),
            );
        }
    }
    panel
}

pub fn tail(lattice: &Lattice, chern: i32, rings: &[Ring]) -> Figure {
    let ending = if chern == 0 {
        "It levels off where rounding takes over."
    } else {
        "Near the box's edge, the periodic images add to it."
    };
    let panels = vec![tail_panel(lattice, &[(chern.abs().into(), rings.to_vec())])];
    Figure { name: "tail".into(), caption: format!("The function on the largest mesh. {ending}"), panels }
}

/// What the figures of a sweep show.
pub struct Swept<'a> {
    pub lattice: &'a Lattice,
    pub parameter: &'a str,
    pub last_band: usize,
    pub points: &'a [PolarizationPoint],
}

/// A panel for each Cartesian component in which something `moves`, or else for x.
fn components(
    result: &Swept,
    moves: fn(&PolarizationPoint) -> Cartesian,
    fill: impl Fn(Panel, usize) -> Panel,
) -> Vec<Panel> {
    let floor = 1e-8 / result.lattice.area().sqrt();
    let moving = [0, 1].map(|axis| result.points.iter().any(|point| moves(point).0[axis].abs() > floor));
    let panel = |axis: usize| {
        let name = ["x", "y"][axis];
        let panel = Panel::new(format!("Along {name}"), [result.parameter, &format!("ΔP{name} (−e/length)")]);
        fill(Panel { heights: vec![-floor, floor], ..panel }, axis)
    };
    (0..2).filter(|&axis| moving[axis] || (axis == 0 && !moving[1])).map(panel).collect()
}

fn curve(result: &Swept, value: impl Fn(&PolarizationPoint) -> Option<f64>) -> Vec<[f64; 2]> {
    result.points.iter().filter_map(|point| Some([point.value, value(point)?])).collect()
}

pub fn polarization(result: &Swept) -> Figure {
    let mut panels = components(
        result,
        |point| point.polarization,
        |panel, axis| {
            panel
                .with(
                    "the paper's formula",
                    Mark::Line(curve(result, |point| Some(point.polarization.0[axis])), Colour::BLUE),
                )
                .with(
                    "integrated current",
                    Mark::Points(curve(result, |point| Some(point.current.0[axis])), Colour::BLACK),
                )
        },
    );
    let mut caption = "The change of polarization since the first point.".to_owned();
    if result.points.iter().any(|point| point.ribbon.is_some()) {
        let bulk = if result.last_band == 1 {
            "bulk".into()
        } else {
            format!("bulk, bands 1 to {}", result.last_band)
        };
        panels.push(
            Panel {
                heights: panels[0].heights.clone(),
                ..Panel::new("Ribbon against bulk", [result.parameter, "ΔP along a1 (−e/length)"])
            }
            .with(bulk, Mark::Line(curve(result, |point| point.ribbon_bulk), Colour::BLUE))
            .with("ribbon's dipole", Mark::Points(curve(result, |point| point.ribbon), Colour::RED)),
        );
        caption += " The ribbon fills every band up to the chosen one, so it is compared with their sum.";
    }
    Figure { name: "polarization".into(), caption, panels }
}

pub fn terms(result: &Swept) -> Figure {
    let either = |point: &PolarizationPoint| {
        Cartesian([0, 1].map(|axis| point.centre_term.0[axis].abs() + point.vortex_term.0[axis].abs()))
    };
    let panels = components(result, either, |panel, axis| {
        panel
            .with(
                "Wannier centre",
                Mark::Line(curve(result, |point| Some(point.centre_term.0[axis])), Colour::GREEN),
            )
            .with("vortices", Mark::Line(curve(result, |point| Some(point.vortex_term.0[axis])), Colour::RED))
            .with(
                "their sum",
                Mark::Dashes(curve(result, |point| Some(point.polarization.0[axis])), Colour::BLACK),
            )
    });
    let caption = "The two terms of the paper's formula. Where the optimal vortex jumps they both do, and their sum does not.";
    Figure { name: "terms".into(), caption: caption.into(), panels }
}

pub fn bench(result: &BenchResult) -> Figure {
    let mut panel =
        Panel { logarithmic: [true; 2], ..Panel::new("One Wannier function", ["k points", "time (s)"]) };
    for (index, kind) in
        [BackendChoice::Cpu, BackendChoice::Gpu, BackendChoice::Reference].into_iter().enumerate()
    {
        let runs = || result.runs.iter().filter(move |run| run.backend.kind == kind);
        let times: Vec<_> = runs().map(|run| [(run.size[0] * run.size[1]) as f64, run.seconds]).collect();
        if let Some(run) = runs().next() {
            let name = format!("{}: {}", format!("{kind:?}").to_lowercase(), run.backend.device);
            panel = panel
                .with("", Mark::Line(times.clone(), Colour::nth(index)))
                .with(name, Mark::Points(times, Colour::nth(index)));
        }
    }
    Figure {
        name: "bench".into(),
        caption: "The best time of each back end, without the continuum results.".into(),
        panels: vec![panel],
    }
}
