//! Figures in real space.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::slice::from_ref;

use num_complex::Complex64;

use super::curves::tail_panel;
use super::field::Picture;
use super::frame;
use super::view::View;
use crate::model::{Lattice, Model};
use crate::observables::function::WannierFunction;
use crate::plot::{Colour, ColourBar, Figure, Mark, Panel};
use crate::study::on_mesh::summary::GroupFunction;
use crate::vector::Reduced;

/// Orbitals that a reader could not tell apart, in the home cell.
struct Site {
    position: Reduced,
    /// The site's orbitals, each with the cell in which that orbital lies at this site.
    orbitals: Vec<(usize, [i32; 2])>,
}

fn sites(model: &Model) -> Vec<Site> {
    let lattice = model.lattice();
    let mut sites = Vec::<Site>::new();
    // Wannier centres stray from their atom by a good part of an Å.
    let together = if model.notes.units.as_ref().is_some_and(|units| units.length == "Å") {
        0.6
    } else {
        0.15 * (lattice.area() / model.orbitals().len() as f64).sqrt()
    };
    for (index, orbital) in model.orbitals().iter().enumerate() {
        let cell = |site: &Site| lattice.nearest_cell(site.position - orbital.position);
        let distance = |site: &Site| {
            lattice.cartesian(site.position - orbital.position - Reduced::of_cell(cell(site))).norm()
        };
        match sites.iter_mut().find(|site| distance(site) < together.min(0.3 * lattice.area().sqrt())) {
            Some(site) => site.orbitals.push((index, cell(site))),
            None => sites.push(Site { position: orbital.position, orbitals: vec![(index, [0, 0])] }),
        }
    }
    sites
}

/// From a site to each neighbour that it has a strong hopping with: that site's index, and the vector.
fn strong_bonds(model: &Model, sites: &[Site]) -> Vec<(usize, Reduced)> {
    let homes: BTreeMap<usize, (usize, [i32; 2])> = sites
        .iter()
        .enumerate()
        .flat_map(|(n, site)| site.orbitals.iter().map(move |&(orbital, cell)| (orbital, (n, cell))))
        .collect();
    let mut strengths = BTreeMap::new();
    for t in model.elements() {
        let [(from, first), (to, second)] = [t.bra, t.ket].map(|orbital| homes[&orbital]);
        *strengths.entry((from, to, [0, 1].map(|a| t.cell[a] + first[a] - second[a]))).or_insert(0.0) +=
            t.amplitude.norm_sqr();
    }
    strengths.retain(|&(from, to, cell), _| (from, cell) < (to, cell.map(|n| -n)));
    let strongest = strengths.values().fold(0.0, |most: f64, &strength| most.max(strength));
    let strong = strengths.into_iter().filter(|(_, strength)| *strength > 0.2 * strongest);
    strong
        .map(|((from, to, cell), _)| {
            (from, Reduced::of_cell(cell) + sites[to].position - sites[from].position)
        })
        .collect()
}

/// The function on the lattice around its centre. A site of several orbitals has their weight, and the largest one's phase.
pub fn core(title: &str, model: &Model, function: &WannierFunction, centre: Reduced) -> Panel {
    let lattice = model.lattice();
    let sites = sites(model);
    let amplitudes = function.amplitudes();
    let first = function.first_cell();
    let spacing = (lattice.area() / sites.len() as f64).sqrt();
    let is_shown = |r: Reduced| {
        lattice
            .cartesian(r - centre)
            .0
            .iter()
            .all(|x| x.abs() < (4.2 * spacing).min(2.7 * lattice.area().sqrt()))
    };
    let bonds = strong_bonds(model, &sites);
    let mut discs = Vec::new();
    let mut segments = Vec::new();
    for (n, i, j) in ndarray::indices([sites.len(), 33, 33]) {
        let home = lattice.nearest_cell(centre - sites[n].position);
        let cell = [home[0] + i as i32 - 16, home[1] + j as i32 - 16];
        let r = Reduced::of_cell(cell) + sites[n].position;
        if !is_shown(r) {
            continue;
        }
        let amplitude = |&(orbital, own): &(usize, [i32; 2])| {
            let [i, j] = [0, 1].map(|axis| (cell[axis] + own[axis] - first[axis]) as usize);
            amplitudes.get([i, j, orbital]).copied().unwrap_or_default()
        };
        let own: Vec<Complex64> = sites[n].orbitals.iter().map(amplitude).collect();
        let phase = own.iter().max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr())).map_or(0.0, |w| w.arg());
        discs.push((
            lattice.cartesian(r).0,
            Complex64::from_polar(own.iter().map(|w| w.norm_sqr()).sum::<f64>().sqrt(), phase),
        ));
        let ends = bonds.iter().filter(|(from, step)| *from == n && is_shown(r + *step));
        segments.extend(ends.map(|&(_, step)| [r, r + step].map(|end| lattice.cartesian(end).0)));
    }
    let shortest = bonds.iter().map(|&(_, step)| lattice.cartesian(step).norm()).fold(spacing, f64::min);
    Panel { bar: Some(ColourBar::phase()), ..frame(title) }
        .with("strong hoppings", Mark::Segments(segments, Colour::GREY))
        .with("", Mark::Discs(discs, 0.48 * shortest.max(0.6 * spacing)))
        .with("Wannier centre", Mark::Points(vec![lattice.cartesian(centre).0], Colour::BLACK))
}

/// Each function of a band or a group with this `chern` number near its centre, and then all their tails. A single field has
/// its phase too.
pub fn overview(
    model: &Model,
    functions: &[WannierFunction],
    summaries: &[GroupFunction],
    chern: i32,
) -> Vec<Panel> {
    let mut panels = Vec::new();
    let mut tails = Vec::new();
    for (number, (function, summary)) in (1..).zip(functions.iter().zip(summaries)) {
        let title =
            if functions.len() == 1 { "Near the centre".into() } else { format!("Function {number}") };
        if let Some(field) = function.field() {
            let picture = Picture::new(model, field, summary);
            panels.push(picture.density(&title));
            panels.extend((functions.len() == 1).then(|| picture.main_phase()));
        } else {
            panels.push(core(&title, model, function, summary.centre));
        }
        tails.push((summary.vortex_share * f64::from(chern.abs()), function.radial_profile(summary.centre)));
    }
    panels.push(tail_panel(model.lattice(), &tails));
    panels
}

/// The figure of one function's density.
pub fn density(model: &Model, function: &WannierFunction, summary: &GroupFunction, chern: i32) -> Figure {
    let caption = if function.field().is_some() {
        "The Wannier function on the moiré cells: its density, the phase of its heaviest component, and its tail. The phase is that of \
         exp(−iκ·r) ψ, where κ is the component's momentum, and it fades with the amplitude."
    } else {
        "The Wannier function: near its centre, with each disc's area for the weight and its colour for the phase, and far from it."
    };
    Figure {
        name: "density".into(),
        caption: caption.into(),
        panels: overview(model, from_ref(function), from_ref(summary), chern),
    }
}

/// The figure of each component of a plane-wave model's `function`.
pub fn components(model: &Model, function: &WannierFunction, summary: &GroupFunction) -> Option<Figure> {
    let caption = "The density and the phase of each component of the Wannier function. Each phase fades with that component's amplitude.";
    let panels = Picture::new(model, function.field()?, summary).components();
    Some(Figure { name: "components".into(), caption: caption.into(), panels })
}

/// All that overlaps tell of where a group's functions and vortices are.
pub fn centres(lattice: &Lattice, functions: &[GroupFunction], vortices: &[Reduced]) -> Figure {
    let corners = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5]];
    let cell = corners.map(|corner| lattice.cartesian(Reduced(corner)).0).to_vec();
    let mut panel = frame("Centres and widths").with("the cell", Mark::Dashes(cell, Colour::GREY));
    for (index, function) in functions.iter().enumerate() {
        let centre = lattice.cartesian(function.centre);
        let on_circle = |step: i32| {
            centre.complex() + Complex64::from_polar(function.spread.sqrt(), TAU * f64::from(step) / 60.0)
        };
        let circle = (0..=60).map(on_circle).map(|z| [z.re, z.im]).collect();
        panel =
            panel.with(format!("function {}", index + 1), Mark::Points(vec![centre.0], Colour::nth(index)));
        panel = panel.with("", Mark::Line(circle, Colour::nth(index)));
    }
    Figure {
        name: "centres".into(),
        caption: "Each function's centre, within a circle whose radius is the root of its spread, and the vortices.".into(),
        panels: vec![panel, View::first_zone(lattice).panel("Vortices", [], vortices)],
    }
}

/// A few cells of a model, with its orbitals and hoppings.
pub fn bonds(model: &Model) -> Figure {
    let cells: Vec<[i32; 2]> = (0..3).flat_map(|r1| (0..3).map(move |r2| [r1, r2])).collect();
    let site = |cell: [i32; 2], orbital: usize| {
        model.lattice().cartesian(Reduced::of_cell(cell) + model.orbitals()[orbital].position)
    };
    let mut panel = frame("The lattice");
    for (t, from) in model.hoppings().iter().flat_map(|t| cells.iter().map(move |&cell| (t, cell))) {
        let to = [from[0] + t.cell[0], from[1] + t.cell[1]];
        let [bra, ket] = [site(from, t.bra), site(to, t.ket)];
        if cells.contains(&to) && t.amplitude.im == 0.0 {
            let colour = if t.amplitude.norm() < 0.75 { Colour::GREY } else { Colour::BLACK };
            panel = panel.with(format!("hopping {}", t.amplitude.re), Mark::Line(vec![bra.0, ket.0], colour));
        } else if cells.contains(&to) {
            let along = (bra - ket) * (0.25 * t.amplitude.im.signum());
            let name = format!("hopping {}i along the arrow", t.amplitude.im.abs());
            panel = panel.with("", Mark::Dashes(vec![bra.0, ket.0], Colour::GREEN));
            panel = panel.with(name, Mark::Arrows(vec![(((bra + ket) * 0.5).0, along.0)], Colour::GREEN));
        }
    }
    for (index, orbital) in model.orbitals().iter().enumerate() {
        let points = cells.iter().map(|&cell| site(cell, index).0).collect();
        panel = panel.with(
            format!("orbital {}", orbital.name),
            Mark::Points(points, Colour::nth(index + 1 - 2 * (index % 2))),
        );
    }
    Figure {
        name: "lattice".into(),
        caption: "The model's orbitals and hoppings.".into(),
        panels: vec![panel],
    }
}
