//! The sites that a density lives on.

use crate::mesh::Mesh;
use crate::model::Lattice;
use crate::vector::Reduced;

/// An open box of cells, from −⌊N/2⌋ to ⌊(N − 1)/2⌋ along each axis, with the same places in each.
#[derive(Debug, Clone)]
pub struct SiteBox {
    pub lattice: Lattice,
    pub size: [usize; 2],
    /// Each place's position, from the mean orbital position.
    pub offsets: Vec<Reduced>,
    /// The area of the model's own cell, whatever the box's lattice.
    pub cell_area: f64,
}

impl SiteBox {
    /// The box of a mesh's Wannier function, with its [`places`].
    pub fn new(mesh: &Mesh) -> Self {
        let anchor = mesh.anchor();
        let offsets = places(mesh).iter().map(|place| place.position - anchor).collect();
        Self { lattice: mesh.lattice, size: mesh.size, offsets, cell_area: mesh.lattice.area() }
    }

    /// A mesh's sites as a finer lattice with one place. The sites of each cell must form an even grid with these `sides`.
    pub fn unfolded(mesh: &Mesh, sides: [usize; 2]) -> Self {
        Self {
            lattice: mesh.lattice.stretched(sides.map(|side| 1.0 / side as f64)),
            size: [0, 1].map(|axis| mesh.size[axis] * sides[axis]),
            offsets: vec![Reduced::default()],
            cell_area: mesh.lattice.area(),
        }
    }

    /// The box of the cells in the middle, with the given `size`.
    pub fn core(&self, size: [usize; 2]) -> Self {
        Self { size, ..self.clone() }
    }

    /// The indices of the first cell of a core.
    pub fn corner_of(&self, core: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|axis| self.size[axis] / 2 - core[axis] / 2)
    }

    /// The least and the greatest offset along an axis.
    pub fn extent(&self, axis: usize) -> (f64, f64) {
        let coordinates = self.offsets.iter().map(|offset| offset.0[axis]);
        coordinates.fold((f64::MAX, f64::MIN), |(least, greatest), x| (least.min(x), greatest.max(x)))
    }

    /// The largest separation of two sites, in cells along each axis.
    pub fn reach(&self) -> [f64; 2] {
        [0, 1].map(|axis| {
            let (least, greatest) = self.extent(axis);
            (self.size[axis] - 1) as f64 + greatest - least
        })
    }

    /// The distance between neighbouring lines of cells, as one goes along an axis.
    pub fn line_spacing(&self, axis: usize) -> f64 {
        self.lattice.area() / self.lattice.vectors()[1 - axis].norm()
    }
}

/// The orbitals at one position. Their densities can be added before any pair sum.
#[derive(Debug, Clone)]
pub struct Place {
    pub position: Reduced,
    pub orbitals: Vec<usize>,
}

pub fn places(mesh: &Mesh) -> Vec<Place> {
    group(mesh.positions.iter().copied())
        .into_iter()
        .map(|(position, orbitals)| Place { position, orbitals })
        .collect()
}

/// Each distinct point, with the indices at which it comes.
pub fn group(points: impl Iterator<Item = Reduced>) -> Vec<(Reduced, Vec<usize>)> {
    let mut distinct = Distinct::default();
    let mut members = Vec::new();
    for (index, point) in points.enumerate() {
        let number = distinct.index(point);
        members.resize(distinct.list.len(), Vec::new());
        members[number].push(index);
    }
    distinct.list.into_iter().zip(members).collect()
}

/// Numbers points in the order of their first appearance. Points that differ by rounding mostly count as one.
#[derive(Default)]
pub struct Distinct {
    pub list: Vec<Reduced>,
    indices: std::collections::HashMap<[i64; 2], usize>,
}

impl Distinct {
    pub fn index(&mut self, point: Reduced) -> usize {
        *self.indices.entry(point.0.map(|x| (x * 1e14).round() as i64)).or_insert_with(|| {
            self.list.push(point);
            self.list.len() - 1
        })
    }
}
