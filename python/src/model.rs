//! Models.

use std::path::PathBuf;

use chernier::{Complex64, Hopping, Lattice, Orbital};
use pyo3::prelude::*;

use crate::job::{exception, run};

/// The name, the lattice, each orbital's name, position and energy, and each hopping's amplitude, bra, ket and cell.
type Parts = (String, [[f64; 2]; 2], Vec<(String, [f64; 2], f64)>, Vec<(Complex64, usize, usize, [i32; 2])>);

#[pyclass(frozen, module = "chernier._core")]
pub struct Model(pub chernier::Model);

#[pymethods]
impl Model {
    fn parts(&self) -> Parts {
        let orbitals = self
            .0
            .orbitals()
            .iter()
            .map(|orbital| (orbital.name.clone(), orbital.position.0, orbital.energy));
        let hoppings = self.0.hoppings().iter().map(|t| (t.amplitude, t.bra, t.ket, t.cell));
        (
            self.0.name().into(),
            self.0.lattice().vectors().map(|vector| vector.0),
            orbitals.collect(),
            hoppings.collect(),
        )
    }

    /// The numbers of a plane-wave model.
    fn text(&self) -> Option<String> {
        self.0.plane_wave_text()
    }

    fn components(&self) -> Vec<(&str, [f64; 2])> {
        self.0.components().iter().map(|component| (component.name.as_str(), component.momentum.0)).collect()
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        self.0.parameters().collect()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn with_parameters(&self, parameters: Vec<(String, f64)>) -> PyResult<Self> {
        self.0.with_parameters(&borrowed(&parameters)).map(Self).map_err(exception)
    }

    fn supercell(&self, size: [usize; 2]) -> PyResult<Self> {
        self.0.supercell(size).map(Self).map_err(exception)
    }

    fn to_hr(&self) -> String {
        self.0.to_hr()
    }
}

fn borrowed(parameters: &[(String, f64)]) -> Vec<(&str, f64)> {
    parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect()
}

#[pyfunction]
pub fn load(py: Python, source: PathBuf, parameters: Vec<(String, f64)>) -> PyResult<Model> {
    run(py, Some(1), move |_| chernier::Model::load_with(source, &borrowed(&parameters))).map(Model)
}

#[pyfunction]
pub fn model_from_parts(parts: Parts) -> PyResult<Model> {
    let (name, lattice, orbitals, hoppings) = parts;
    let orbitals =
        orbitals.into_iter().map(|(name, position, energy)| Orbital::new(name, position, energy)).collect();
    let hoppings = hoppings
        .into_iter()
        .map(|(amplitude, bra, ket, cell)| Hopping::new(bra, ket, cell, amplitude))
        .collect();
    Lattice::new(lattice)
        .and_then(|lattice| chernier::Model::new(name, lattice, orbitals, hoppings))
        .map(Model)
        .map_err(exception)
}

#[pyfunction]
pub fn model_from_text(text: &str) -> PyResult<Model> {
    chernier::Model::from_text(text).map(Model).map_err(exception)
}

#[pyfunction]
pub fn model_from_elements(
    name: String,
    cell: [[f64; 3]; 3],
    positions: Vec<[f64; 3]>,
    elements: Vec<([i32; 3], usize, usize, Complex64)>,
) -> PyResult<Model> {
    chernier::Model::from_elements(name, cell, &positions, elements).map(Model).map_err(exception)
}
