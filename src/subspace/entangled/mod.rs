//! Disentanglement: J of the states in an energy window at each k, chosen so that the invariant spread is least.
//!
//! The problem is that of Souza, Marzari and Vanderbilt, Phys. Rev. B 65, 035109 (2001). What is chosen is a group like any
//! other, and may have a Chern number. The windows' edges make it jump between mesh points, so it has no continuum results.

pub mod choice;
mod descent;
mod frames;
pub mod frozen_error;
pub mod model;
mod multilevel;
pub mod options;
mod search;
mod starts;
pub mod windows;
