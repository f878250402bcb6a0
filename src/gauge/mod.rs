//! The method: the stages in their order, on any back end and for states from anywhere.
//!
//! [`coulomb`] finds the gauge from link phases alone. [`solve`] gives it those of a model's band and builds the
//! function, [`overlaps`] gives it those of a file, and [`scanner`] moves its vortex. [`group`] reduces several
//! bands to smooth functions and at most one such band.

pub mod any_backend;
pub mod best_faces;
pub mod coulomb;
pub mod group;
pub mod job;
pub mod modified_variance;
pub mod overlaps;
pub mod scanner;
pub mod solve;
pub mod spread_map;
pub mod stopwatch;
pub mod unit_vortex;
pub mod vortices;
