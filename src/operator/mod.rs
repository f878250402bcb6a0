//! Bloch operators. Each kind of model describes its H(k) here, and leaves the solving to an [eigensolver](crate::eigensolver).

pub mod hoppings;
pub mod interface;
pub mod interpolated;
pub mod line;
pub mod outline;
pub mod plane_waves;
pub mod position;
pub mod sectors;
