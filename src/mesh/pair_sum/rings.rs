//! Nested cores of a box. A function's weight between each and the next tells how far it reaches.

use std::f64::consts::PI;

use super::sites::SiteBox;

/// The rings of a box. Ring n is what core n has and core n − 1 has not. The last core is the whole box.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Rings {
    /// The size of each core.
    pub cores: Vec<[usize; 2]>,
}

impl Rings {
    /// Cores that are about as wide as long, with four to each doubling of the width.
    pub fn new(sites: &SiteBox) -> Self {
        let spacings = [0, 1].map(|axis| sites.line_spacing(axis));
        let mut cores = Vec::new();
        let mut lines = 2_usize;
        while cores.last() != Some(&sites.size) {
            let radius = lines as f64 * spacings[0].min(spacings[1]);
            let side = |axis: usize| 2 * (radius / spacings[axis] - 1e-6).ceil().max(1.0) as usize;
            cores.push([0, 1].map(|axis| side(axis).min(sites.size[axis])));
            lines += ((1 << lines.ilog2()) / 4).max(2);
        }
        cores.dedup();
        Self { cores }
    }

    /// The first core that holds each line of cells along an axis. A cell's ring is the larger of its two lines'.
    pub fn of_lines(&self, sites: &SiteBox, axis: usize) -> Vec<usize> {
        let mut rings = vec![0; sites.size[axis]];
        for (ring, &core) in self.cores.iter().enumerate().rev() {
            rings[sites.corner_of(core)[axis]..][..core[axis]].fill(ring);
        }
        rings
    }

    /// The least distance between two rings: no site of core `inner` is closer than this to one of ring `outer`.
    pub fn distance(&self, sites: &SiteBox, inner: usize, outer: usize) -> f64 {
        if inner >= outer {
            return 0.0;
        }
        let along = |axis: usize| {
            let (least, greatest) = sites.extent(axis);
            let lines_between = (self.cores[outer - 1][axis] - self.cores[inner][axis]) / 2;
            (lines_between as f64 + 1.0 - (greatest - least)).max(0.0) * sites.line_spacing(axis)
        };
        let open_axes = (0..2).filter(|&axis| self.cores[outer - 1][axis] < self.cores[outer][axis]);
        open_axes.map(along).fold(f64::INFINITY, f64::min)
    }

    /// The rings' weights as theory predicts them: a weight |C| V_c²/4πr² lies beyond a distance r. A function without
    /// vortices is given the tail of one.
    pub fn expected_weights(&self, sites: &SiteBox, vortices: usize) -> Vec<f64> {
        let beyond = |core: &[usize; 2]| {
            let open_axes = (0..2).filter(|&axis| core[axis] < sites.size[axis]);
            let radius = open_axes
                .map(|axis| 0.5 * core[axis] as f64 * sites.line_spacing(axis))
                .fold(f64::INFINITY, f64::min);
            (vortices.max(1) as f64 * (sites.cell_area / radius).powi(2) / (4.0 * PI)).min(1.0)
        };
        let outside: Vec<f64> = [1.0].into_iter().chain(self.cores.iter().map(beyond)).collect();
        outside.windows(2).map(|pair| pair[0] - pair[1]).collect()
    }
}
