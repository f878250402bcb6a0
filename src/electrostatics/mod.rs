//! The paper's electrostatics (its section III): the Berry curvature is a smooth charge, the vortices are
//! point charges, and the spread of the Wannier function is their energy.

mod along_curve;
pub mod continuum;
pub mod density;
pub mod green;
mod ladder;
pub mod optimum;
pub mod potential;
pub mod refine;
pub mod stationary;
pub mod weierstrass;
