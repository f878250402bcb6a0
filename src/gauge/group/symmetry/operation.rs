//! The kinds of symmetry, and how they move the points of a mesh.

use std::fmt;

use crate::mesh::Mesh;
use crate::model::Lattice;
use crate::model::rotation::{NEARLY_KEPT, fixed_point, rotated};
use crate::numerics::around;
use crate::vector::{Cartesian, Reduced};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    /// An anticlockwise rotation of this order.
    Rotation(u32),
    TimeReversal,
    /// A half turn times time reversal, which keeps each k.
    C2T,
    /// The phase exp(2πi q/n) on sector q of these n, which the Hamiltonian does not mix.
    Sectors(u32),
}

/// The symmetries that the functions must keep.
#[derive(Debug, Clone, Copy, Default)]
pub struct Demands {
    /// The order of a rotation.
    pub rotation: Option<u32>,
    /// Time reversal, or C2T if the bands have only that.
    pub time_reversal: bool,
}

impl Demands {
    pub fn new(rotation: Option<u32>, time_reversal: bool) -> Self {
        Self { rotation: rotation.filter(|&order| order > 1), time_reversal }
    }

    pub fn is_empty(self) -> bool {
        self.rotation.is_none() && !self.time_reversal
    }
}

/// Why no exponentially localized functions keep a symmetry.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Obstacle {
    Chern(i32),
    OddZ2,
    /// The eigenvalues of a rotation of this order are those of a difference between sets of orbitals, but of no such set.
    Eigenvalues(u32),
    /// Two bands with C2T have an Euler number that is not zero.
    Euler,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Chern(chern) => write!(f, "the Chern number is {chern}"),
            Self::OddZ2 => write!(f, "the Z2 invariant is odd"),
            Self::Eigenvalues(order) => {
                write!(f, "the bands are fragile: no set of orbitals has their C{order} eigenvalues")
            }
            Self::Euler => write!(f, "the bands are fragile: their Euler number is not zero"),
        }
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Rotation(order) => write!(f, "C{order}"),
            Self::TimeReversal => write!(f, "time reversal"),
            Self::C2T => write!(f, "C2T"),
            Self::Sectors(_) => write!(f, "spin or valley"),
        }
    }
}

impl Operation {
    /// The power that gives the identity, or for Kramers pairs its negative.
    pub fn order(self) -> u32 {
        match self {
            Self::Rotation(order) | Self::Sectors(order) => order,
            Self::TimeReversal | Self::C2T => 2,
        }
    }

    pub fn is_antiunitary(self) -> bool {
        matches!(self, Self::TimeReversal | Self::C2T)
    }

    /// The part of a whole turn by which positions are rotated.
    pub fn turns(self) -> f64 {
        match self {
            Self::Rotation(order) => 1.0 / f64::from(order),
            Self::C2T => 0.5,
            Self::TimeReversal | Self::Sectors(_) => 0.0,
        }
    }

    /// The part of a whole turn by which momenta are rotated.
    pub fn k_turns(self) -> f64 {
        (self.turns() + if self.is_antiunitary() { 0.5 } else { 0.0 }).fract()
    }
}

/// How an operation moves the indices of a mesh: by a matrix, and then by a shift.
#[derive(Clone, Copy)]
pub struct PointMap {
    operation: Operation,
    /// The image of a step along each axis.
    axes: [[i32; 2]; 2],
    pub shift: [i32; 2],
}

/// The lattice of a `mesh`'s steps.
pub fn steps_of(mesh: &Mesh) -> Lattice {
    mesh.lattice.reciprocal().stretched(mesh.size.map(|side| 1.0 / side as f64))
}

impl PointMap {
    /// The map that comes nearest to an `operation` about a k point, the `centre`. There is none unless the `mesh` has the shape for it.
    pub fn about(mesh: &Mesh, operation: Operation, centre: Cartesian) -> Option<Self> {
        let steps = steps_of(mesh);
        let turned = |vector: Cartesian| rotated(vector, operation.k_turns());
        let images = steps.vectors().map(|step| steps.reduced(turned(step)));
        let axes = images.map(|image| image.0.map(|n| n.round() as i32));
        let keeps_the_zone = |axis: usize| {
            (0..2).all(|other| {
                (i64::from(axes[axis][other]) * mesh.size[axis] as i64) % mesh.size[other] as i64 == 0
            })
        };
        let fits =
            images.iter().all(|image| image.centred().largest() < NEARLY_KEPT) && (0..2).all(keeps_the_zone);
        let from_origin = centre - mesh.lattice.reciprocal().cartesian(mesh.origin);
        let shift = steps.nearest_cell(steps.reduced(from_origin - turned(from_origin)));
        fits.then_some(Self { operation, axes, shift })
    }

    /// The image of a `step`, in mesh indices.
    pub fn step(self, step: [i32; 2]) -> [i32; 2] {
        [0, 1].map(|axis| step[0] * self.axes[0][axis] + step[1] * self.axes[1][axis])
    }

    /// The image of a `point` of the `mesh`.
    pub fn image(self, mesh: &Mesh, point: usize) -> usize {
        let moved = self.step(mesh.site(point).map(|index| index as i32));
        mesh.point([0, 1].map(|axis| around(0, moved[axis] + self.shift[axis], mesh.size[axis])))
    }

    /// A k point that the map keeps. For one that keeps them all, it is Γ.
    pub fn centre(self, mesh: &Mesh) -> Cartesian {
        if self.operation.k_turns() == 0.0 {
            return Cartesian::default();
        }
        let shift = steps_of(mesh).cartesian(Reduced::of_cell(self.shift));
        mesh.lattice.reciprocal().cartesian(mesh.origin) + fixed_point(self.operation.k_turns(), shift)
    }
}
