//! Maps of the Brillouin zone.

use ndarray::Array2;

use super::view::View;
use crate::continuum::peaks::Peak;
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::model::Lattice;
use crate::plot::{Colour, ColourBar, Figure, Mark, Panel};
use crate::study::on_mesh::summary::MeshSummary;
use crate::study::scan::ScanResult;
use crate::vector::{Cartesian, Reduced};

/// The side of a map of a smooth function.
const SIDE: usize = 96;

/// A bar that ends where 98% of `sizes` do, since a vortex's field has no bound.
pub fn capped(label: &str, sizes: &Array2<f64>) -> ColourBar {
    let mut sorted: Vec<f64> = sizes.iter().copied().collect();
    sorted.sort_by(f64::total_cmp);
    ColourBar { ends: Some([0.0, sorted[sorted.len() * 49 / 50]]), ..ColourBar::new(label) }
}

/// Something smooth in k, which may have narrow peaks.
#[derive(Clone, Copy)]
pub struct Quantity {
    title: &'static str,
    label: &'static str,
    height: fn(&Peak) -> f64,
}

pub const CURVATURE: Quantity =
    Quantity { title: "Berry curvature", label: "Ω (length²)", height: |peak| peak.curvature };
pub const POTENTIAL: Quantity =
    Quantity { title: "Smooth potential", label: "φs (no unit)", height: |peak| peak.potential };

fn is_between_pixels(lattice: &Lattice, peak: &Peak) -> bool {
    peak.width < 2.0 * lattice.reciprocal().area().sqrt() / SIDE as f64
}

impl Quantity {
    /// The map of this quantity's `values` on a mesh through Γ. The nearest pixel to each peak has the peak's own height.
    pub fn map(
        self,
        lattice: &Lattice,
        mut values: Array2<f64>,
        peaks: &[Peak],
        vortices: &[Reduced],
    ) -> Panel {
        let size = <[usize; 2]>::from(values.dim());
        for peak in peaks.iter().rev().filter(|peak| is_between_pixels(lattice, peak)) {
            values[[0, 1].map(|a| (peak.k.0[a] * size[a] as f64).round() as usize % size[a])] =
                (self.height)(peak);
        }
        View::first_zone(lattice).map(
            self.title,
            ColourBar::signed(self.label).showing_background(),
            &values,
            0.0,
            vortices,
        )
    }

    /// The map, and a close-up of the narrowest peak.
    fn panels(
        self,
        lattice: &Lattice,
        continuum: &ContinuumResult,
        values: Array2<f64>,
        at: impl Fn(Cartesian) -> f64,
    ) -> Vec<Panel> {
        const CLOSE_UP: usize = 61;
        let close_up = |peak: &Peak| {
            let top = lattice.reciprocal().cartesian(peak.k);
            let offset = |index: usize| (index as f64 - (CLOSE_UP / 2) as f64) / 6.0;
            let value = |(i, j)| at(top + Cartesian([offset(i), offset(j)]) * peak.width);
            let image = Mark::Image {
                first: Cartesian([offset(0); 2]),
                steps: [Cartesian([1.0 / 6.0, 0.0]), Cartesian([0.0, 1.0 / 6.0])],
                values: Array2::from_shape_fn([CLOSE_UP; 2], value),
                outline: Vec::new(),
            };
            let [x, y] = ["x", "y"].map(|axis| format!("Δk{axis}/{:.1e}", peak.width));
            let panel = Panel::new(format!("Around {:.4}", peak.k), [&x, &y]).with("", image);
            Panel { bar: Some(ColourBar::signed(self.label)), true_shape: true, ..panel }
        };
        let narrowest = continuum.peaks.iter().find(|peak| is_between_pixels(lattice, peak));
        [self.map(lattice, values, &continuum.peaks, &continuum.vortices)]
            .into_iter()
            .chain(narrowest.map(close_up))
            .collect()
    }
}

pub fn curvature(lattice: &Lattice, continuum: &ContinuumResult) -> Figure {
    let at = |k| continuum.electrostatics.potential.charge.at(k);
    let mut panels = CURVATURE.panels(lattice, continuum, continuum.curvature([SIDE; 2]), at);
    panels.insert(1, metric(lattice, &continuum.metric([SIDE; 2]), &continuum.vortices));
    let caption = "The Berry curvature is the smooth charge. Its integral over the zone is 2πC. The trace of the quantum \
                   metric is nowhere below |Ω|, and equals it for an ideal band.";
    Figure { name: "curvature".into(), caption: caption.into(), panels }
}

/// The map of the quantum metric, from the `values` of tr g on a mesh through Γ.
pub fn metric(lattice: &Lattice, values: &Array2<f64>, vortices: &[Reduced]) -> Panel {
    View::first_zone(lattice).map(
        "Quantum metric",
        ColourBar::new("tr g (length²)").showing_background(),
        values,
        0.0,
        vortices,
    )
}

pub fn potential(lattice: &Lattice, continuum: &ContinuumResult) -> Figure {
    let at = |k| continuum.electrostatics.potential.at(k).value;
    let panels = POTENTIAL.panels(lattice, continuum, continuum.potential([SIDE; 2]), at);
    let caption = "The potential of the smooth charge. A single vortex is best at its maximum if C = 1, and at its minimum if C = −1.";
    Figure { name: "potential".into(), caption: caption.into(), panels }
}

pub fn fields(view: View, continuum: &ContinuumResult) -> Figure {
    let electric = continuum.electric_field([SIDE; 2]);
    let centre = view.lattice.cartesian(continuum.centre);
    let panel = |title: &str, label: &str, field: &Array2<Cartesian>| {
        let sizes = field.map(|vector| vector.norm());
        let layers = [view.image(&sizes, 0.0), view.directions(field, Reduced::default(), 6, Colour::WHITE)];
        Panel { bar: Some(capped(label, &sizes)), ..view.panel(title, layers, &continuum.vortices) }
    };
    let connection = electric.map(|field| centre + field.perpendicular());
    Figure {
        name: "fields".into(),
        caption: "The Berry connection A in the Coulomb gauge, and the electric field E = ẑ × (⟨A⟩ − A), in which each vortex is \
                  a point charge. Arrows give the direction, and colours the magnitude."
            .into(),
        panels: vec![panel("Berry connection A", "|A| (length)", &connection), panel("Electric field E", "|E| (length)", &electric)],
    }
}

pub fn scan_panels(
    view: View,
    optimum: &[Reduced],
    measured: &Array2<f64>,
    predicted: &Array2<f64>,
) -> Vec<Panel> {
    let panel = |title: &str, label: &str, table| {
        let mut panel = view.map(title, ColourBar::new(label), table, 0.5, optimum);
        panel.layers.last_mut().into_iter().for_each(|(name, _)| *name = "optimal vortex".into());
        panel
    };
    vec![
        panel("Measured in real space", "modified variance (length²)", measured),
        panel("Predicted by electrostatics", "finite spread (length²)", predicted),
    ]
}

pub fn scan(view: View, scan: &ScanResult) -> Figure {
    Figure {
        name: "scan".into(),
        caption: format!(
            "Each pixel is a Wannier function with its vortex there. The measured map spans {}. Taken at the centres of \
             the mesh's faces, the prediction differs from it by a constant, to within {:.1e}.",
            crate::vector::short(scan.deviation.range, 3),
            scan.deviation.at_faces
        ),
        panels: scan_panels(view, &scan.continuum.vortices, &scan.modified_variance, &scan.finite_spread),
    }
}

/// What the overlaps on a `mesh` say of a band: its `curvature`, and its `spreads` against the place of the first of its vortices.
pub fn landscape(
    lattice: &Lattice,
    mesh: &MeshSummary,
    curvature: &Array2<f64>,
    spreads: Option<&Array2<f64>>,
) -> Result<Figure> {
    let &MeshSummary { size, origin, .. } = mesh;
    let links = Mesh::of_lattice(*lattice, size, Vec::new(), 1e-6)?.links;
    // The middle of the first parallelogram, in steps from Γ.
    let middle = [0, 1].map(|axis| {
        origin.0[axis] * size[axis] as f64 + 0.5 * f64::from(links[0].step[axis] + links[1].step[axis])
    });
    let rest = lattice
        .reciprocal()
        .cartesian(Reduced([0, 1].map(|axis| (middle[axis] - middle[axis].round()) / size[axis] as f64)));
    let panel = |title: &str, bar: ColourBar, values: &Array2<f64>| {
        let source = |index: usize, axis: usize| {
            (index as f64 - middle[axis].round()).rem_euclid(size[axis] as f64) as usize
        };
        let rolled = Array2::from_shape_fn(size, |(i, j)| values[[source(i, 0), source(j, 1)]]);
        let mut panel = View::first_zone(lattice).map(title, bar, &rolled, 0.0, &mesh.vortices);
        if let Some((_, Mark::Image { first, .. })) = panel.layers.first_mut() {
            *first = *first + rest;
        }
        panel
    };
    let spreads = spreads
        .map(|values| panel("With the vortex at each place", ColourBar::new("spread (length²)"), values));
    Ok(Figure {
        name: "landscape".into(),
        caption: "The Berry curvature on the mesh. For a Chern band, also the spread against the position of its vortex.".into(),
        panels: [panel(CURVATURE.title, ColourBar::signed(CURVATURE.label).showing_background(), curvature)].into_iter().chain(spreads).collect(),
    })
}

/// The `phases` θ at the points of a mesh with this `origin`.
pub fn phases(lattice: &Lattice, origin: Reduced, vortices: &[Reduced], phases: &Array2<f64>) -> Figure {
    let view = View::first_zone(lattice);
    let stride = phases.nrows().max(phases.ncols()).div_ceil(32);
    let factors = phases.map(|theta| Cartesian([theta.cos(), theta.sin()]));
    let arrows = view.directions(&factors, origin, stride, Colour::BLUE);
    Figure {
        name: "phases".into(),
        caption: "The factor that turns each given state into the optimal one. It is only as smooth as the given gauge.".into(),
        panels: vec![view.panel("exp(iθ)", [arrows], vortices)],
    }
}
