//! The symmetries of a group of bands, and the gauges that keep them.
//!
//! A symmetry g acts on the states by the sewing matrices B(k), and on symmetric functions by matrices d(k) that permute them with phases. A gauge
//! keeps it if U(g k) d(k) = B(k) U(k) (Sakuma, Phys. Rev. B 87, 235109 (2013)). An antiunitary g conjugates U(k) on the right.
//!
//! `detect` finds B from the energies and the overlaps, so that no operator need be given. `content` says which d are possible, and
//! `invariants` why there may be none. `keep` makes nearly symmetric functions exactly so, `search` finds symmetric ones from nothing, and
//! `choose` decides between them and the functions of least spread.

mod action;
pub mod choose;
pub mod content;
pub mod detect;
mod intertwiner;
mod invariants;
mod keep;
pub mod operation;
pub mod representation;
mod search;
pub mod sewing;
