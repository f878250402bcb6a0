//! Vectors. In the plane, reduced and Cartesian ones are different types, so they cannot be mixed up.

use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// Coordinates in units of the lattice vectors (a position) or of the reciprocal ones (a k point).
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Reduced(pub [f64; 2]);

/// Coordinates along x and y, in the model's unit of length or its inverse.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Cartesian(pub [f64; 2]);

macro_rules! vector_space {
    ($vector:ident) => {
        impl Add for $vector {
            type Output = Self;
            fn add(self, other: Self) -> Self {
                Self([self.0[0] + other.0[0], self.0[1] + other.0[1]])
            }
        }

        impl Sub for $vector {
            type Output = Self;
            fn sub(self, other: Self) -> Self {
                self + -other
            }
        }

        impl Neg for $vector {
            type Output = Self;
            fn neg(self) -> Self {
                self * -1.0
            }
        }

        impl Mul<f64> for $vector {
            type Output = Self;
            fn mul(self, factor: f64) -> Self {
                Self(self.0.map(|x| x * factor))
            }
        }

        impl std::iter::Sum for $vector {
            fn sum<I: Iterator<Item = Self>>(vectors: I) -> Self {
                vectors.fold(Self::default(), Add::add)
            }
        }

        /// Shows `(x, y)` to six decimals, or to the precision asked for, without trailing zeros.
        impl fmt::Display for $vector {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let [x, y] = self.0.map(|x| trimmed(x, f.precision().unwrap_or(6)));
                write!(f, "({x}, {y})")
            }
        }
    };
}

vector_space!(Reduced);
vector_space!(Cartesian);

/// A number rounded to this many significant `digits`, which then prints without trailing zeros.
pub(crate) fn short(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

fn trimmed(x: f64, decimals: usize) -> f64 {
    // Adding zero turns −0 into 0.
    format!("{x:.decimals$}").parse().unwrap_or(x) + 0.0
}

impl Reduced {
    pub(crate) fn of_cell(cell: [i32; 2]) -> Self {
        Self(cell.map(f64::from))
    }

    /// The points of a grid, which is each pair of a `k1` and a `k2`, row by row.
    pub(crate) fn grid(k1: &[f64], k2: &[f64]) -> Vec<Self> {
        k1.iter().flat_map(|&k1| k2.iter().map(move |&k2| Self([k1, k2]))).collect()
    }

    /// The equivalent point in [0, 1)². What rounding left just below 1 becomes 0.
    pub(crate) fn wrapped(self) -> Self {
        self.wrapped_within(1e-12)
    }

    /// The equivalent point in [0, 1)², where a coordinate that is within its `error` below 1 becomes 0.
    pub(crate) fn wrapped_within(self, error: f64) -> Self {
        Self(self.0.map(|x| Some(x - x.floor()).filter(|&x| x < 1.0 - error).unwrap_or(0.0)))
    }

    /// This point of the zone as it is shown to some `decimals`, which never round it up to 1.
    pub(crate) fn in_zone(self, decimals: usize) -> Self {
        self.wrapped_within(0.5 * 0.1_f64.powi(decimals as i32))
    }

    /// The equivalent point in [−½, ½]².
    pub(crate) fn centred(self) -> Self {
        Self(self.0.map(|x| x - x.round()))
    }

    /// The larger magnitude of the two coordinates, or NaN if one is.
    pub(crate) fn largest(self) -> f64 {
        std::cmp::max_by(self.0[0].abs(), self.0[1].abs(), f64::total_cmp)
    }

    /// Whether two points are the same up to a lattice vector and rounding.
    pub(crate) fn coincides_with(self, other: Self) -> bool {
        (self - other).centred().largest() < 1e-9
    }

    /// The phase k·r, where one is a reduced k point and the other a reduced position.
    pub(crate) fn phase(self, other: Self) -> f64 {
        std::f64::consts::TAU * (self.0[0] * other.0[0] + self.0[1] * other.0[1])
    }

    /// The lattice vector that brings this position nearest to `anchor` when subtracted. The higher of
    /// two is favoured by `bias`, which settles ties.
    pub(crate) fn cell_from(self, anchor: Self, bias: [f64; 2]) -> [i32; 2] {
        [0, 1].map(|axis| (self.0[axis] - anchor.0[axis] + 0.5 + bias[axis]).floor() as i32)
    }
}

impl Cartesian {
    pub(crate) fn dot(self, other: Self) -> f64 {
        self.0[0] * other.0[0] + self.0[1] * other.0[1]
    }

    pub(crate) fn cross(self, other: Self) -> f64 {
        self.0[0] * other.0[1] - self.0[1] * other.0[0]
    }

    pub(crate) fn norm_sqr(self) -> f64 {
        self.dot(self)
    }

    pub(crate) fn norm(self) -> f64 {
        self.norm_sqr().sqrt()
    }

    /// This vector turned by a right angle, ẑ × self.
    pub(crate) fn perpendicular(self) -> Self {
        Self([-self.0[1], self.0[0]])
    }

    /// This vector as the complex number x + iy.
    pub(crate) fn complex(self) -> Complex64 {
        Complex64::new(self.0[0], self.0[1])
    }
}

/// A point in space, or the d of a two-band Hamiltonian d·σ.
pub(crate) type Vector3 = [f64; 3];

pub(crate) fn sum<T: Add<Output = T> + Copy>(a: [T; 3], b: [T; 3]) -> [T; 3] {
    [0, 1, 2].map(|axis| a[axis] + b[axis])
}

#[inline(always)]
pub(crate) fn cross(a: Vector3, b: Vector3) -> Vector3 {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline(always)]
pub(crate) fn dot(a: Vector3, b: Vector3) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
