//! A path through the zone, and the bands along it.

use crate::band::Band;
use crate::band::spectrum::energies_at;
use crate::error::Result;
use crate::model::Lattice;
use crate::model::brillouin::Brillouin;
use crate::numerics::threads;
use crate::plot::{Mark, Panel, Point, plain};
use crate::study::inspect::path::{Corner, corners};
use crate::vector::{Cartesian, Reduced};

pub const UNIT_OF_ENERGY: &str = "the model's unit";
pub const ENERGY: &str = "energy (the model's unit)";

pub struct Path {
    /// The path's k points, each with its distance along the path.
    points: Vec<(f64, Reduced)>,
    corners: Vec<Cartesian>,
    pub ticks: Vec<(f64, String)>,
    zone: Lattice,
    /// The number of steps from one corner to the next.
    steps: usize,
}

impl Path {
    /// The path from Γ along the edge of the zone, and back.
    pub fn new(lattice: &Lattice, orbitals: usize) -> Result<Self> {
        Ok(Self::through(lattice, &corners(lattice, &[])?, orbitals))
    }

    /// The path through the `given` corners. It has fewer points for a model of many `orbitals`.
    pub fn through(lattice: &Lattice, given: &[Corner], orbitals: usize) -> Self {
        let zone = lattice.reciprocal();
        let corners: Vec<Cartesian> = given.iter().map(|corner| zone.cartesian(corner.k)).collect();
        let names: Vec<String> = given.iter().map(|corner| plain(&corner.name)).collect();
        let steps = (2000 / orbitals.max(1)).clamp(4, 48);
        let mut points = vec![(0.0, zone.reduced(corners[0]))];
        let mut ticks = vec![(0.0, names[0].clone())];
        for (ends, name) in corners.windows(2).zip(&names[1..]) {
            let start = points[points.len() - 1].0;
            let way = ends[1] - ends[0];
            let parts = (1..=steps).map(|step| step as f64 / steps as f64);
            points.extend(parts.map(|part| (start + part * way.norm(), zone.reduced(ends[0] + way * part))));
            ticks.push((points[points.len() - 1].0, name.to_string()));
        }
        Self { points, corners, ticks, zone, steps }
    }

    pub fn k_points(&self) -> impl Iterator<Item = Reduced> {
        self.points.iter().map(|&(_, k)| k)
    }

    /// The curve of each of the `bands` along the path.
    pub fn curves(&self, bands: &Band) -> Result<Vec<Vec<Point>>> {
        let energies = threads::try_map(self.points.chunks(self.steps), |part| {
            let points: Vec<_> = part.iter().map(|&(_, k)| k).collect();
            energies_at(&bands.problem, bands.indices.clone(), &points)
        })?
        .concat();
        let curve = |band: usize| {
            self.points.iter().zip(&energies).map(|((x, _), levels)| [*x, levels[band]]).collect()
        };
        Ok((0..bands.indices.len()).map(curve).collect())
    }

    /// The distances along the path at which it passes an image of `k`.
    pub fn passes(&self, brillouin: &Brillouin, k: Reduced) -> Vec<f64> {
        let mut distances = Vec::new();
        for image in brillouin.images(k) {
            for (ends, (start, _)) in self.corners.windows(2).zip(&self.ticks) {
                let way = ends[1] - ends[0];
                let along = (image - ends[0]).dot(way) / way.norm_sqr();
                let aside = (image - ends[0]).cross(way) / way.norm_sqr();
                if aside.abs() < 1e-4 && (-1e-4..1.0001).contains(&along) {
                    distances.push(start + along * way.norm());
                }
            }
        }
        distances
    }

    /// A panel of some `layers`, whose legend ends with the corners' places.
    pub fn panel(&self, layers: Vec<(String, Mark)>) -> Panel {
        let mut key = Vec::new();
        for ((_, name), &k) in self.ticks.iter().zip(&self.corners).filter(|((_, name), _)| name != "Γ") {
            let entry = format!("{name} = {:.3}", self.zone.reduced(k));
            if !key.contains(&entry) {
                key.push(entry);
            }
        }
        let panel = Panel { ticks: self.ticks.clone(), layers, ..Panel::new("Bands", ["k", ENERGY]) };
        // A mark without points gives a line of text in the legend.
        key.chunks(2).fold(panel, |panel, names| panel.with(names.join(", "), Mark::Labels(Vec::new())))
    }
}
