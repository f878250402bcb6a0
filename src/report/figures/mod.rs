//! What each figure shows. All are in the model's true geometry and units.

pub mod bands;
pub mod curves;
mod field;
pub mod hubbard;
pub mod lattice;
pub mod mean_field;
mod path;
pub mod phases;
pub mod view;
pub mod zone;

use crate::model::Units;
use crate::plot::{Figure, Panel};

/// Puts the names of the `units` into a figure's labels. A model without units gets labels without them.
pub fn name_units(figure: &mut Figure, units: Option<&Units>) {
    figure.name_unit(path::UNIT_OF_ENERGY, units.map(|units| units.energy.as_str()));
    figure.name_unit("length", units.map(|units| units.length.as_str()));
}

/// Some `panels` as JSON, for the Python package to draw.
pub fn as_json(panels: Vec<Panel>, units: Option<&Units>, heading: &str) -> String {
    let mut figure = Figure { name: String::new(), caption: String::new(), panels };
    name_units(&mut figure, units);
    figure.json(heading)
}

/// An empty panel in real space.
fn frame(title: &str) -> Panel {
    Panel { true_shape: true, ..Panel::new(title, ["x (length)", "y (length)"]) }
}
