//! What each figure shows. All are in the model's true geometry and units.

pub mod bands;
pub mod curves;
mod field;
pub mod hubbard;
pub mod lattice;
mod path;
pub mod phases;
pub mod view;
pub mod zone;

use crate::model::Units;
use crate::plot::{Figure, Panel};

pub fn name_units(figure: &mut Figure, units: &Units) {
    figure.name_unit("the model's unit", &units.energy);
    figure.name_unit("length", &units.length);
}

/// An empty panel in real space.
fn frame(title: &str) -> Panel {
    Panel { true_shape: true, ..Panel::new(title, ["x (length)", "y (length)"]) }
}
