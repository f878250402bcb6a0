//! Supercells: a model's crystal with a larger unit cell.

use std::sync::Arc;

use super::{Hopping, Model, Notes, Orbital, check_orbital_count};
use crate::error::Result;
use crate::limits;
use crate::vector::Reduced;

impl Model {
    /// The model on the lattice N1 a1, N2 a2, with the same parameters. Orbitals are ordered by cell (i, j), with j
    /// faster, and then as before. Plane waves fold into the smaller zone.
    ///
    /// ```
    /// assert_eq!(chernier::Model::load("haldane")?.supercell([2, 3])?.orbitals().len(), 12);
    /// # Ok::<(), chernier::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a side is zero, or the orbitals are too many.
    pub fn supercell(&self, size: [usize; 2]) -> Result<Self> {
        limits::check_sides("supercell", size, limits::ORBITALS)?;
        self.check_is_bare("--supercell")?;
        self.changed(move |model| enlarged(model, size))
    }
}

fn enlarged(model: &Model, size: [usize; 2]) -> Result<Model> {
    let copies = size[0] * size[1];
    let name = format!("{}, {} x {} supercell", model.name, size[0], size[1]);
    let lattice = model.lattice.stretched(size.map(|side| side as f64));
    let larger = match &model.plane_waves {
        Some(plane_waves) => {
            let reduced = |Reduced(k)| Reduced([0, 1].map(|axis| k[axis] * size[axis] as f64));
            Model::of_plane_waves(name, lattice, plane_waves.rebased(reduced, copies))
        }
        None => {
            let (orbitals, hoppings) = repeated(model, size)?;
            Model::new(name, lattice, orbitals, hoppings)?
        }
    };
    let mut notes =
        Notes { occupied: model.notes.occupied.map(|bands| bands * copies), ..model.notes.clone() };
    notes.structure = Arc::new(notes.structure.repeated(size));
    if let Some([x, y]) = model.notes.off_diagonal.as_deref() {
        notes.off_diagonal = Some(Arc::new([enlarged(x, size)?, enlarged(y, size)?]));
    }
    Ok(Model { notes, parameters: model.parameters.clone(), warnings: model.warnings.clone(), ..larger })
}

fn repeated(model: &Model, size: [usize; 2]) -> Result<(Vec<Orbital>, Vec<Hopping>)> {
    const BYTES_PER_HOPPING: usize = 250;
    let count = model.orbitals.len();
    let copies = size[0] * size[1];
    let sides = size.map(|side| side as i32);
    check_orbital_count(count * copies)?;
    limits::check_memory(
        (BYTES_PER_HOPPING * copies * model.hoppings.len()) as f64,
        "the supercell",
        "choose a smaller one",
    )?;
    let mut orbitals = Vec::new();
    let mut hoppings = Vec::new();
    for (i, j) in (0..sides[0]).flat_map(|i| (0..sides[1]).map(move |j| (i, j))) {
        let first = orbitals.len();
        for orbital in &model.orbitals {
            let Reduced(position) = orbital.position + Reduced::of_cell([i, j]);
            let position = [0, 1].map(|axis| position[axis] / size[axis] as f64);
            orbitals.push(Orbital::new(format!("{}[{i},{j}]", orbital.name), position, orbital.energy));
        }
        for hopping in model.hoppings() {
            let target = [i + hopping.cell[0], j + hopping.cell[1]];
            let [m, n] = [0, 1].map(|axis| target[axis].rem_euclid(sides[axis]) as usize);
            let cell = [0, 1].map(|axis| target[axis].div_euclid(sides[axis]));
            hoppings.push(Hopping::new(
                first + hopping.bra,
                (m * size[1] + n) * count + hopping.ket,
                cell,
                hopping.amplitude,
            ));
        }
    }
    Ok((orbitals, hoppings))
}
