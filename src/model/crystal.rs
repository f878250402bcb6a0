//! From a Hamiltonian with three lattice vectors, as Wannier90 writes them all, to a model in a plane.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::structure::{NamedAtom, Structure};
use super::{Family, Hopping, Lattice, Model, Notes, Orbital, Parameters, Reading, setting};
use crate::error::{Error, Result};
use crate::vector::{Cartesian, Reduced, Vector3, cross, dot, sum};

/// The parameter that selects a crystal's plane in k space.
const K3: &str = "k3";

/// The cell R, the bra and the ket of ⟨bra, 0|H|ket, R⟩.
pub type Element = ([i32; 3], usize, usize);

/// The position operator without the orbitals' centres.
pub type OffDiagonal = BTreeMap<Element, [Complex64; 3]>;

/// A Hermitian Hamiltonian on a three-dimensional lattice, with conjugates and on-site terms listed.
#[derive(Clone)]
pub struct Hamiltonian {
    orbitals: usize,
    elements: Arc<BTreeMap<Element, Complex64>>,
    /// The two lattice vectors that span the plane, in cyclic order, and then the third.
    axes: [usize; 3],
    crystal: bool,
}

/// The lattice and the orbitals as seen in the plane.
#[derive(Clone)]
pub struct Plane {
    pub lattice: Lattice,
    /// The orbitals, whose on-site energies are added to the Hamiltonian's.
    pub orbitals: Vec<Orbital>,
    /// Each orbital's reduced coordinate along the third lattice vector.
    pub heights: Vec<f64>,
    /// The plane's x and y in space.
    pub directions: [Vector3; 2],
    /// The three lattice vectors in space, in the order of the Hamiltonian's cells.
    pub cell: [Vector3; 3],
    /// The orbitals' centres in space.
    pub centres: Vec<Vector3>,
}

impl Plane {
    /// The vector in space that an element spans, R + τ_ket − τ_bra.
    pub fn bond(&self, (cell, bra, ket): Element) -> Vector3 {
        let step = position_in(self.cell, cell.map(f64::from));
        [0, 1, 2].map(|c| step[c] + self.centres[ket][c] - self.centres[bra][c])
    }
}

impl Hamiltonian {
    pub fn new(orbitals: usize, mut elements: BTreeMap<Element, Complex64>) -> Self {
        elements.retain(|_, amplitude| *amplitude != Complex64::ZERO);
        let vacuum = (0..3).rev().find(|&axis| elements.keys().all(|(cell, ..)| cell[axis] == 0));
        let third = vacuum.unwrap_or(2);
        let axes = [(third + 1) % 3, (third + 2) % 3, third];
        Self { orbitals, elements: Arc::new(elements), axes, crystal: vacuum.is_none() }
    }

    pub fn orbitals(&self) -> usize {
        self.orbitals
    }

    pub fn elements(&self) -> &BTreeMap<Element, Complex64> {
        &self.elements
    }

    /// A `cell` of the plane, along the three lattice vectors.
    pub fn cell_of(&self, cell: [i32; 2]) -> [i32; 3] {
        [0, 1, 2].map(|axis| self.axes[..2].iter().position(|&own| own == axis).map_or(0, |a| cell[a]))
    }

    /// A `plane` with each orbital moved by its lattice vector of the `moves`.
    pub fn moved(&self, plane: &Plane, moves: &[[i32; 2]]) -> Plane {
        let mut moved = plane.clone();
        for ((orbital, centre), &cell) in moved.orbitals.iter_mut().zip(&mut moved.centres).zip(moves) {
            orbital.position = orbital.position + Reduced::of_cell(cell);
            *centre = sum(*centre, position_in(plane.cell, self.cell_of(cell).map(f64::from)));
        }
        moved
    }

    /// The plane xy, with a `lattice` and `orbitals` that are given in it. The third lattice vector is taken as long, and along z.
    pub fn flat(&self, lattice: Lattice, orbitals: Vec<Orbital>) -> Plane {
        let in_space = |Cartesian([x, y]): Cartesian| [x, y, 0.0];
        let [first, second] = lattice.vectors().map(in_space);
        let mut cell = [[0.0, 0.0, 10.0 * lattice.area().sqrt()]; 3];
        (cell[self.axes[0]], cell[self.axes[1]]) = (first, second);
        let centres = orbitals.iter().map(|orbital| in_space(lattice.cartesian(orbital.position))).collect();
        let directions = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
        Plane { lattice, heights: vec![0.0; orbitals.len()], orbitals, directions, cell, centres }
    }

    /// The lattice vector across a sheet.
    pub fn vacuum(&self) -> Option<usize> {
        (!self.crystal).then_some(self.axes[2])
    }

    /// The bra, the ket, the cell in the plane and |t|² of each element.
    pub fn bonds(&self) -> impl Iterator<Item = (usize, usize, [i32; 2], f64)> {
        let in_plane = |cell: [i32; 3]| [0, 1].map(|axis| cell[self.axes[axis]]);
        self.elements.iter().map(move |(&(cell, bra, ket), t)| (bra, ket, in_plane(cell), t.norm_sqr()))
    }

    /// Another Hermitian operator on the same lattice.
    pub fn with_elements(&self, elements: BTreeMap<Element, Complex64>) -> Self {
        Self { elements: Arc::new(elements), ..*self }
    }

    /// The parts along a plane's x and y of a vector operator, which need not be Hermitian yet.
    pub fn in_plane(&self, operator: &OffDiagonal, plane: &Plane) -> [Self; 2] {
        plane.directions.map(|direction| {
            let along = |r: &[Complex64; 3]| (0..3).map(|axis| r[axis] * direction[axis]).sum();
            self.with_elements(hermitian_part(
                operator.iter().map(|(&element, r)| (element, along(r))).collect(),
            ))
        })
    }

    /// The model's parameters. A crystal has the parameter `k3`, and a sheet has none.
    pub fn parameter_names(&self) -> Vec<&'static str> {
        if self.crystal { vec![K3] } else { vec![] }
    }

    /// Projects a cell and Cartesian centres: a sheet along its normal, and a crystal along a3.
    pub fn plane(&self, mut cell: [Vector3; 3], centres: &[Vector3]) -> Result<Plane> {
        // A sheet needs no third vector.
        if let Some(third) = self.vacuum().filter(|&third| cell[third] == [0.0; 3]) {
            cell[third] = cross(cell[self.axes[0]], cell[self.axes[1]]);
        }
        project(cell, self.axes, if self.crystal { Projection::Crystal } else { Projection::Sheet }, centres)
    }

    /// The operator in the plane, as a model. Hoppings out of it take the phase exp(2πi k3 (R3 + τ3' − τ3)).
    fn projected(&self, name: &str, plane: &Plane, k3: f64) -> Result<Model> {
        let mut orbitals: Vec<Orbital> =
            plane.orbitals.iter().map(|orbital| Orbital { energy: 0.0, ..orbital.clone() }).collect();
        let mut hoppings: BTreeMap<_, Complex64> = BTreeMap::new();
        for (&(cell, bra, ket), &amplitude) in &*self.elements {
            let [r1, r2, r3] = self.axes.map(|axis| cell[axis]);
            let rise = f64::from(r3) + plane.heights[ket] - plane.heights[bra];
            let amplitude = amplitude * Complex64::cis(TAU * k3 * rise);
            let key = ([r1, r2], bra, ket);
            let conjugate = ([-r1, -r2], ket, bra);
            if key == conjugate {
                orbitals[bra].energy += amplitude.re;
            } else if key > conjugate {
                *hoppings.entry(key).or_default() += amplitude;
            }
        }
        let hoppings = hoppings.into_iter().map(|((cell, bra, ket), t)| Hopping::new(bra, ket, cell, t));
        Model::new(name, plane.lattice, orbitals, hoppings.collect())
    }
}

/// The Hermitian part (H + H†)/2.
pub fn hermitian_part(elements: BTreeMap<Element, Complex64>) -> BTreeMap<Element, Complex64> {
    let mut symmetric: BTreeMap<_, Complex64> = BTreeMap::new();
    for (element, value) in elements.into_iter().filter(|(_, value)| *value != Complex64::ZERO) {
        *symmetric.entry(element).or_default() += value / 2.0;
        *symmetric.entry(conjugate(element)).or_default() += value.conj() / 2.0;
    }
    symmetric
}

pub fn conjugate((cell, bra, ket): Element) -> Element {
    (cell.map(|n| -n), ket, bra)
}

/// The normal of the plane that a cell is projected on.
pub enum Projection {
    /// For a sheet: the cross product of the first two lattice vectors.
    Sheet,
    /// For a crystal: the third lattice vector.
    Crystal,
}

/// The plane of the first two `axes` of a cell, with Cartesian `centres` in it.
pub fn project(
    cell: [Vector3; 3],
    axes: [usize; 3],
    projection: Projection,
    centres: &[Vector3],
) -> Result<Plane> {
    let [first, second, third] = axes.map(|axis| cell[axis]);
    let across = cross(first, second);
    let volume = dot(across, third);
    let flatness = volume.abs() / (norm(first) * norm(second) * norm(third));
    if flatness.is_nan() || flatness < 1e-6 {
        return Err(Error::Input(format!("the lattice is flat: the vectors {cell:?} span no volume")));
    }
    let normal = unit(match projection {
        Projection::Sheet => across,
        Projection::Crystal => third,
    });
    // The plane counts as xy if taking it so changes no length by more than rounding.
    let [x, y] = if normal[0].hypot(normal[1]) < 1e-7 {
        [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
    } else {
        let y = unit(cross(normal, first));
        [cross(y, normal), y]
    };
    let project = |r: Vector3| [dot(r, x), dot(r, y)];
    let lattice = Lattice::new([first, second].map(project))?;
    let orbital = |(index, &centre): (usize, &Vector3)| {
        Orbital::new((index + 1).to_string(), lattice.reduced(Cartesian(project(centre))).0, 0.0)
    };
    Ok(Plane {
        lattice,
        directions: [x, y],
        cell,
        centres: centres.to_vec(),
        orbitals: centres.iter().enumerate().map(orbital).collect(),
        heights: centres.iter().map(|&centre| dot(across, centre) / volume).collect(),
    })
}

/// The distance between the planes that a cell's first two vectors span.
pub fn height([first, second, third]: [Vector3; 3]) -> f64 {
    dot(unit(cross(first, second)), third).abs()
}

/// A Hamiltonian whose geometry has no parameters.
#[derive(Clone)]
pub struct Crystal {
    pub name: String,
    pub hamiltonian: Hamiltonian,
    pub plane: Plane,
    /// The atoms, if a file names them.
    pub atoms: Vec<NamedAtom>,
    pub warnings: Vec<String>,
    pub notes: Notes,
    /// The x and y parts of the position operator that are not on its diagonal.
    pub off_diagonal: Option<[Hamiltonian; 2]>,
    /// The overlaps S, unless the orbitals are orthonormal.
    pub overlap: Option<Hamiltonian>,
    /// The crystal as its files have it, if this one is mended.
    pub as_written: Option<Box<Crystal>>,
}

impl Family for Crystal {
    fn parameter_names(&self) -> Vec<&str> {
        self.hamiltonian.parameter_names()
    }

    fn member(&self, settings: &Parameters, reading: Reading) -> Result<Model> {
        if let Some(as_written) = self.as_written.as_ref().filter(|_| reading == Reading::AsWritten) {
            return Ok(as_written.member(settings, reading)?.named(&self.name));
        }
        let k3 = setting(settings, K3).filter(|_| self.hamiltonian.crystal);
        let projected =
            |operator: &Hamiltonian| operator.projected(&self.name, &self.plane, k3.unwrap_or(0.0));
        let mut model = projected(&self.hamiltonian)?;
        for (orbital, given) in model.orbitals.iter_mut().zip(&self.plane.orbitals) {
            orbital.energy += given.energy;
        }
        if self.hamiltonian.crystal {
            model.parameters.push((K3.into(), k3.unwrap_or(0.0)));
            model.warnings.extend(k3.is_none().then(|| {
                "the model hops along all three lattice vectors, so this is its plane k3 = 0; \
                 choose one with --set k3=VALUE"
                    .to_owned()
            }));
        }
        model.warnings.extend_from_slice(&self.warnings);
        let Plane { lattice, directions, cell, centres, .. } = &self.plane;
        let structure =
            Structure::new(lattice, *directions, cell[self.hamiltonian.axes[2]], centres, &self.atoms);
        model.notes = Notes { structure: Arc::new(structure), ..self.notes.clone() };
        if let Some([x, y]) = &self.off_diagonal {
            model.notes.off_diagonal = Some(Arc::new([projected(x)?, projected(y)?]));
        }
        match &self.overlap {
            Some(overlap) => model.orthogonalised(&projected(overlap)?),
            None => Ok(model),
        }
    }
}

/// The Cartesian position of a point with reduced coordinates in a cell.
pub fn position_in(cell: [Vector3; 3], reduced: Vector3) -> Vector3 {
    [0, 1, 2].map(|c| dot(cell.map(|vector| vector[c]), reduced))
}

/// The reduced coordinates of a Cartesian position.
pub fn reduced_in(cell: [Vector3; 3], position: Vector3) -> Vector3 {
    [0, 1, 2].map(|axis| {
        let across = cross(cell[(axis + 1) % 3], cell[(axis + 2) % 3]);
        dot(across, position) / dot(across, cell[axis])
    })
}

pub fn norm(a: Vector3) -> f64 {
    dot(a, a).sqrt()
}

fn unit(a: Vector3) -> Vector3 {
    a.map(|x| x / norm(a))
}
