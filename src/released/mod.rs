//! The names that programs already use for `wannier` and `converge`, one for each kind of input. Each wraps
//! [`localize`](crate::localize) or [`extrapolate`](crate::extrapolate), and reports what that found.

pub mod converge;
pub mod overlaps;
pub mod parts;
pub mod wannier;
mod wraps;
