//! From the density of each orbital to that of each place of a [`SiteBox`](crate::mesh::pair_sum::sites::SiteBox).

use super::array::{DeviceArray, REAL, WORD};
use super::context::Gpu;
use super::shader::Shader;
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::sites::places;

pub struct Places {
    orbitals: usize,
    way: Way,
}

enum Way {
    /// Each orbital has a place of its own.
    Kept,
    /// Orbitals at one position are summed, by the table of [`members`].
    Merged { members: DeviceArray, places: usize },
    /// The sites of a plane-wave model, with these sides in each cell, make a fine lattice of one place.
    Unfolded([usize; 2]),
}

/// Where each place's orbitals start in this table, and then those orbitals.
pub fn members(mesh: &Mesh) -> Vec<usize> {
    let places = places(mesh);
    let mut members = vec![places.len() + 1];
    places.iter().for_each(|place| members.push(members[members.len() - 1] + place.orbitals.len()));
    members.extend(places.iter().flat_map(|place| &place.orbitals));
    members
}

impl Places {
    pub fn new(gpu: &Gpu, mesh: &Mesh) -> Result<Self> {
        let way = match (mesh.grid, places(mesh).len()) {
            (Some(sides), _) => Way::Unfolded(sides),
            (None, places) if places == mesh.orbitals() => Way::Kept,
            (None, places) => Way::Merged { members: gpu.table(&words![gpu; members(mesh)], WORD)?, places },
        };
        Ok(Self { orbitals: mesh.orbitals(), way })
    }

    /// Sums the orbitals' densities into those of the places. The result has a layer for each function and place.
    pub fn gather(&self, gpu: &Gpu, by_orbital: DeviceArray) -> Result<DeviceArray> {
        let [rows, layers, columns] = by_orbital.shape;
        let functions = layers / self.orbitals;
        match &self.way {
            Way::Kept => Ok(by_orbital),
            Way::Merged { members, places } => {
                let by_place = gpu.array([rows, functions * places, columns], REAL)?;
                let operands = [by_orbital.rows(), members.whole(), by_place.rows()];
                gpu.launch(Shader::new(&["merge_places"]), by_place.shape, &operands)
                    .args(words![gpu; *places, self.orbitals])
                    .cost(20 * self.orbitals / places)
                    .run()?;
                Ok(by_place)
            }
            Way::Unfolded(sides) => {
                let components = self.orbitals / (sides[0] * sides[1]);
                let fine = gpu.array([rows, sides[0] * functions, sides[1] * columns], REAL)?;
                gpu.launch(Shader::new(&["unfold"]), fine.shape, &[by_orbital.rows(), fine.rows()])
                    .args(words![gpu; *sides, components, functions])
                    .cost(20 * components)
                    .run()?;
                let shape = [sides[0] * rows, functions, sides[1] * columns];
                Ok(DeviceArray { shape, slab_rows: sides[0] * fine.slab_rows, ..fine })
            }
        }
    }
}
