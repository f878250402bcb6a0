//! What the geometry must know of a Bloch operator beside its eigenproblems.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::position::PositionOperator;
use crate::error::{Error, Result, check_band_order};
use crate::limits;
use crate::model::Lattice;
use crate::model::structure::Structure;
use crate::vector::Reduced;

#[derive(Debug, Clone)]
pub struct Outline {
    pub lattice: Lattice,
    /// The sites on which a state has its coefficients c.
    pub positions: Vec<Reduced>,
    /// The part of the position operator beyond the sites' positions, unless the sites are points.
    pub off_diagonal: Option<Arc<PositionOperator>>,
    pub structure: Arc<Structure>,
    /// The unit of length in Å, if it is known.
    pub angstroms: Option<f64>,
    pub levels: Levels,
    pub scale: Scale,
    /// The sides of a mesh that resolves H(k). They are multiples of 6, which hit Γ, M and K.
    pub survey: [usize; 2],
    pub cost: Cost,
    pub basis: Option<PlaneWaveBasis>,
    /// The error that interpolation leaves in spreads and centres, in cells, if the bands are given on a mesh.
    pub interpolation_error: Option<f64>,
}

/// The plane waves that a result was found with.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlaneWaveBasis {
    /// The number of plane waves, in all components together.
    pub plane_waves: usize,
    /// The largest |G − κ|, in inverse lengths.
    pub cutoff: f64,
    /// The points of a cell, along each lattice vector, at which a state is sampled.
    pub grid: [usize; 2],
}

/// The eigenvalues at a point. Their indices count from 0, and the numbers that users know from 1.
#[derive(Debug, Clone, Copy)]
pub struct Levels {
    pub count: usize,
    /// The number of eigenvalues, from the first, that have no band number.
    pub unnumbered: usize,
    /// The number of bands before the first level, which the operator does not describe.
    pub omitted: usize,
    /// Whether these levels are the whole spectrum.
    pub is_whole: bool,
}

/// The map from eigenvalues to energies. An eigenvalue e is of order one, and stands for the energy
/// `offset + direction · unit · e`.
#[derive(Debug, Clone, Copy)]
pub struct Scale {
    pub offset: f64,
    pub unit: f64,
    /// The sign of the map, which is −1 if the bands are counted downwards.
    pub direction: f64,
    /// How much the rounding of a file could change a gap, in the unit of the eigenvalues.
    pub rounding: f64,
    /// Eigenvalues that are closer than this cannot be told apart.
    pub noise: f64,
}

/// Rough costs, by which meshes are chosen and searches end.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cost {
    /// The nanoseconds for the geometry at one point.
    pub geometry: f64,
    /// The nanoseconds for the states at a point that is on no mesh.
    pub states: usize,
    /// The bytes that one thread's eigensolver holds.
    pub bytes: usize,
    /// The most points of an adaptive mesh, which bounds the time that it can take.
    pub most_points: usize,
    /// A gap minimum that is wider than this along a reduced axis is not worth a graded mesh.
    pub narrow: f64,
}

impl Outline {
    /// The `tolerance` to which it is worth refining continuum results. Interpolated bands need not be refined far beyond their own error.
    pub fn worthwhile(&self, tolerance: f64) -> f64 {
        tolerance.max(1e-3 * self.interpolation_error.unwrap_or_default())
    }
}

impl Levels {
    /// The levels of a whole spectrum of `count` bands.
    pub fn whole(count: usize) -> Self {
        Self { count, unnumbered: 0, omitted: 0, is_whole: true }
    }

    /// The levels' indices, from the numbers of the first and the last band.
    pub fn indices(self, [first, last]: [usize; 2]) -> Result<Range<usize>> {
        let (least, count) = (self.omitted + 1, self.omitted + self.count - self.unnumbered);
        if let Some(number) = [first, last].into_iter().find(|number| !(least..=count).contains(number)) {
            let numbers = match number {
                _ if self.is_whole => format!("numbered {least} to {count}"),
                0 => "numbered from 1".into(),
                _ => format!(
                    "numbered from 1, and it is past the limit of {} plane waves",
                    limits::PLANE_WAVES
                ),
            };
            return Err(Error::Input(format!("there is no band {number}: this model's bands are {numbers}")));
        }
        check_band_order([first, last])?;
        Ok(self.unnumbered + first - least..self.unnumbered + last - self.omitted)
    }

    pub fn number(self, index: usize) -> usize {
        self.omitted + index + 1 - self.unnumbered
    }

    /// The numbers of the first and the last band, from the levels' `indices`.
    pub fn numbers(self, indices: &Range<usize>) -> [usize; 2] {
        [self.number(indices.start), self.number(indices.end - 1)]
    }

    /// Some levels with their neighbours.
    pub fn around(self, indices: &Range<usize>) -> Range<usize> {
        indices.start.saturating_sub(1)..(indices.end + 1).min(self.count)
    }
}

impl Scale {
    /// The energy of an `eigenvalue`, in the model's unit.
    pub fn energy(self, eigenvalue: f64) -> f64 {
        self.offset + self.direction * self.unit * eigenvalue
    }
}
