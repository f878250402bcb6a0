//! The Python binding of models.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use chernier::{Complex64, Error, Hopping, Lattice, Matrices, Orbital, Reduced};
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray3, PyReadonlyArray4};
use pyo3::prelude::*;

use crate::job::{exception, run};
use crate::keywords::Keywords;

/// The name, the lattice, each orbital's name, position and energy, and each hopping's amplitude, bra, ket and cell.
type Parts = (String, [[f64; 2]; 2], Vec<(String, [f64; 2], f64)>, Vec<(Complex64, usize, usize, [i32; 2])>);

/// The energies, the states, and the component and the reciprocal vector of each plane wave.
type Eigenstates<'py> = (Bound<'py, PyArray2<f64>>, Bound<'py, PyArray3<Complex64>>, Vec<(usize, [i32; 2])>);

#[pyclass(frozen, module = "chernier._core")]
pub struct Model(pub chernier::Model);

#[pymethods]
impl Model {
    fn parts(&self) -> Parts {
        parts(&self.0)
    }

    /// The position operator beside the centres, if results use it.
    fn off_diagonal(&self) -> Option<[Parts; 2]> {
        self.0.off_diagonal().map(|both| both.each_ref().map(parts))
    }

    fn with_off_diagonal(&self, both: [Parts; 2]) -> PyResult<Self> {
        let [x, y] = both;
        self.0
            .clone()
            .with_off_diagonal([model_from_parts(x)?.0, model_from_parts(y)?.0])
            .map(Self)
            .map_err(exception)
    }

    fn with_full_position(&self) -> PyResult<Self> {
        self.0.with_full_position().map(Self).map_err(exception)
    }

    fn with_diagonal_position(&self) -> Self {
        Self(self.0.with_diagonal_position())
    }

    fn as_written(&self, py: Python) -> PyResult<Self> {
        let model = self.0.clone();
        on_own_threads(py, move || model.as_written())
    }

    fn remarks(&self) -> String {
        self.0.remarks()
    }

    fn with_remarks(&self, remarks: &str) -> PyResult<Self> {
        self.0.clone().with_remarks(remarks).map(Self).map_err(exception)
    }

    fn units(&self) -> Option<[&str; 2]> {
        self.0.unit_names()
    }

    fn with_units(&self, length: &str, energy: &str) -> Self {
        Self(self.0.with_units(length, energy))
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    /// A plane-wave model as the text of a model file.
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

    fn with_parameters(&self, py: Python, parameters: Vec<(String, f64)>) -> PyResult<Self> {
        let model = self.0.clone();
        on_own_threads(py, move || model.with_parameters(&borrowed(&parameters)))
    }

    fn supercell(&self, size: [usize; 2]) -> PyResult<Self> {
        self.0.supercell(size).map(Self).map_err(exception)
    }

    fn with_valleys(&self, valleys: usize) -> PyResult<Self> {
        self.0.with_valleys(valleys).map(Self).map_err(exception)
    }

    fn is_interpolated(&self) -> bool {
        self.0.is_interpolated()
    }

    /// The files that hold a model whose bands are given on a mesh.
    fn band_files(&self) -> Option<HashMap<&'static str, Vec<u8>>> {
        self.0.band_files().map(HashMap::from_iter)
    }

    fn hamiltonian<'py>(&self, keywords: Keywords<'py>) -> PyResult<Bound<'py, PyArray3<Complex64>>> {
        let (py, model, (bands, points, tolerance)) =
            (keywords.0.py(), self.0.clone(), self.request(&keywords)?);
        Ok(run(py, None, move |_| chernier::hamiltonian(&model, bands, &points, tolerance))?.into_pyarray(py))
    }

    fn eigenstates<'py>(&self, keywords: Keywords<'py>) -> PyResult<Eigenstates<'py>> {
        let (py, model, (bands, points, tolerance)) =
            (keywords.0.py(), self.0.clone(), self.request(&keywords)?);
        let found = run(py, None, move |_| chernier::bloch_states(&model, bands, &points, tolerance))?;
        Ok((found.energies.into_pyarray(py), found.states.into_pyarray(py), found.waves))
    }

    fn to_hr(&self) -> String {
        self.0.to_hr()
    }
}

impl Model {
    /// The bands, the k points and the tolerance that some `keywords` ask for.
    fn request(&self, keywords: &Keywords) -> PyResult<([usize; 2], Vec<Reduced>, f64)> {
        let bands = keywords.get::<Option<_>>("bands")?.unwrap_or(self.0.natural_bands());
        Ok((bands, keywords.points("at")?, keywords.get("tolerance")?))
    }
}

/// Makes a model again. Overlapping orbitals take threads, and a forked process lacks those of the global pool.
fn on_own_threads(
    py: Python,
    make: impl FnOnce() -> chernier::Result<chernier::Model> + Send + 'static,
) -> PyResult<Model> {
    if rayon::current_thread_index().is_some() {
        make().map_err(exception)
    } else {
        run(py, Some(1), move |_| make())
    }
    .map(Model)
}

fn parts(model: &chernier::Model) -> Parts {
    let orbitals =
        model.orbitals().iter().map(|orbital| (orbital.name.clone(), orbital.position.0, orbital.energy));
    let hoppings = model.hoppings().iter().map(|t| (t.amplitude, t.bra, t.ket, t.cell));
    (
        model.name().into(),
        model.lattice().vectors().map(|vector| vector.0),
        orbitals.collect(),
        hoppings.collect(),
    )
}

fn borrowed(parameters: &[(String, f64)]) -> Vec<(&str, f64)> {
    parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect()
}

#[pyfunction]
pub fn load(py: Python, source: PathBuf, parameters: Vec<(String, f64)>) -> PyResult<Model> {
    run(py, None, move |_| chernier::Model::load_with(source, &borrowed(&parameters))).map(Model)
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
pub fn model_from_band_files(files: HashMap<String, Vec<u8>>) -> PyResult<Model> {
    let read = |name: &str| {
        files.get(name).cloned().ok_or_else(|| Error::Input(format!("the pickled model lacks its {name}")))
    };
    chernier::Model::from_band_files(Path::new(""), &read).map(Model).map_err(exception)
}

/// The model of some `energies` and `states`. They are on the `positions` of orbitals, or on a `grid` in each of some `components`.
#[pyfunction]
pub fn model_from_states(
    energies: PyReadonlyArray3<f64>,
    states: PyReadonlyArray4<Complex64>,
    keywords: Keywords,
) -> PyResult<Model> {
    let (name, lattice) =
        (keywords.get::<String>("name")?, Lattice::new(keywords.get("lattice")?).map_err(exception)?);
    let (energies, states) = (energies.as_array().to_owned(), states.as_array().to_owned());
    let model = match keywords.get("sampling")? {
        None => {
            chernier::Model::from_states(&name, lattice, &keywords.points("positions")?, energies, states)
        }
        Some(grid) => {
            let components: Vec<(String, [f64; 2])> = keywords.get("components")?;
            let components =
                components.into_iter().map(|(name, momentum)| (name, Reduced(momentum))).collect();
            chernier::Model::from_sampled_states(
                &name,
                lattice,
                components,
                grid,
                (energies, states),
                keywords.get("counts_down")?,
            )
        }
    };
    model.map(Model).map_err(exception)
}

type Elements = Vec<([i32; 3], usize, usize, Complex64)>;

#[pyfunction]
#[pyo3(signature = (name, cell, positions, elements, overlaps=None, position_operator=None))]
pub fn model_from_elements(
    py: Python,
    name: String,
    cell: [[f64; 3]; 3],
    positions: Vec<[f64; 3]>,
    elements: Elements,
    overlaps: Option<Elements>,
    position_operator: Option<[Elements; 3]>,
) -> PyResult<Model> {
    let mut matrices = Matrices::new(cell, positions, elements);
    let threads = overlaps.is_none().then_some(1);
    matrices.overlaps = overlaps;
    matrices.position_operator = position_operator;
    run(py, threads, move |_| chernier::Model::from_matrices(name, &matrices)).map(Model)
}
