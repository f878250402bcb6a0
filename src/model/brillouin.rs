//! The first Brillouin zone: its outline and its named points.

use super::Lattice;
use crate::vector::{Cartesian, Reduced};

pub struct Brillouin {
    zone: Lattice,
    /// The zone's corners, anticlockwise.
    pub corners: Vec<Cartesian>,
    /// The named points on a path from Γ along the zone's boundary.
    pub path: Vec<(Cartesian, &'static str)>,
}

impl Brillouin {
    pub fn new(lattice: &Lattice) -> Self {
        const CLOSE: f64 = 1e-4;
        let zone = lattice.reciprocal();
        let [u, v] = zone.short_basis().map(|cell| zone.vector(cell));
        let cosine = u.dot(v) / (u.norm() * v.norm());
        // The neighbours whose bisectors bound the zone, in order, from the one nearest to the x axis.
        let mut neighbours = vec![u, v];
        neighbours.extend((cosine.abs() > CLOSE).then(|| u - v * cosine.signum()));
        neighbours.extend(neighbours.clone().into_iter().map(|b| b * -1.0));
        let angle = |b: &Cartesian| (b.complex().arg() + 0.6).rem_euclid(std::f64::consts::TAU);
        neighbours.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        let corner = |(a, b): (&Cartesian, &Cartesian)| {
            (a.perpendicular() * b.norm_sqr() - b.perpendicular() * a.norm_sqr()) * (0.5 / a.cross(*b))
        };
        let corners: Vec<Cartesian> =
            neighbours.iter().zip(neighbours.iter().cycle().skip(1)).map(corner).collect();

        let side = |n: usize| neighbours[n] * 0.5;
        let equal = neighbours.iter().all(|b| (b.norm() / u.norm() - 1.0).abs() < CLOSE);
        let boundary = match (neighbours.len(), equal) {
            (4, true) => vec![(side(0), "X"), (corners[0], "M"), (side(1), "Y")],
            (4, false) => vec![(side(0), "X"), (corners[0], "S"), (side(1), "Y")],
            (_, true) => vec![(corners[0], "K"), (side(1), "M"), (corners[1], "K′")],
            (_, false) => {
                vec![(side(0), "X"), (corners[0], "H"), (side(1), "C"), (corners[1], "H₁"), (side(2), "Y")]
            }
        };
        Self { zone, corners, path: [vec![(Cartesian::default(), "Γ")], boundary].concat() }
    }

    /// The image of a point in the zone.
    pub fn folded(&self, k: Reduced) -> Cartesian {
        self.zone.cartesian(k - Reduced::of_cell(self.zone.nearest_cell(k)))
    }

    /// All images of `k` in the zone. A point on the boundary has several.
    pub fn images(&self, k: Reduced) -> Vec<Cartesian> {
        let nearest = self.folded(k);
        let [u, v] = self.zone.short_basis().map(|cell| self.zone.vector(cell));
        let around = (0..9).map(|n| nearest + u * f64::from(n / 3 - 1) + v * f64::from(n % 3 - 1));
        around.filter(|image| image.norm() < nearest.norm() + 1e-4 * u.norm()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_outline_encloses_one_zone_and_its_corners_are_nearest_to_gamma() {
        for mesh in crate::mesh::tests::assorted() {
            let Brillouin { zone, corners, .. } = Brillouin::new(&mesh.lattice);
            let area: f64 =
                corners.iter().zip(corners.iter().cycle().skip(1)).map(|(a, b)| 0.5 * a.cross(*b)).sum();
            assert!((area / zone.area() - 1.0).abs() < 1e-12);
            assert!(corners.iter().all(|&corner| zone.nearest_cell(zone.reduced(corner * 0.999)) == [0, 0]));
        }
    }
}
