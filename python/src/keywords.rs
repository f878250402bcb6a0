//! The dictionary in which each function gets its keywords.

use chernier::defaults::AUTOMATIC_MESH;
use chernier::{Method, Reduced};
use clap::ValueEnum;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::job::{InputError, Surroundings};

#[derive(FromPyObject)]
pub struct Keywords<'py>(pub Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        let value = self.0.as_any().get_item(name)?;
        value.extract().map_err(|fault: T::Error| {
            InputError::new_err(format!("{name} cannot be {value:?} ({})", fault.into()))
        })
    }

    pub fn choice<T: ValueEnum>(&self, name: &str) -> PyResult<T> {
        let word: String = self.get(name)?;
        T::from_str(&word, false).map_err(|_| {
            let values = T::value_variants().iter().filter_map(T::to_possible_value);
            let names: Vec<String> = values.map(|value| value.get_name().into()).collect();
            InputError::new_err(format!("{name} must be one of {}, not '{word}'", names.join(", ")))
        })
    }

    pub fn points(&self, name: &str) -> PyResult<Vec<Reduced>> {
        Ok(self.get::<Vec<[f64; 2]>>(name)?.into_iter().map(Reduced).collect())
    }

    /// The mesh, or the library's automatic one in place of None.
    pub fn mesh(&self) -> PyResult<[usize; 2]> {
        match self.get("mesh")? {
            Some(AUTOMATIC_MESH) => Err(InputError::new_err("a mesh needs at least one point")),
            given => Ok(given.unwrap_or(AUTOMATIC_MESH)),
        }
    }

    /// The method of a study that has no mesh: its back end and its device.
    pub fn solver(&self) -> PyResult<Method> {
        let mut method = Method::default();
        method.backend = self.choice("backend")?;
        method.device = self.get("device")?;
        Ok(method)
    }

    pub fn method(&self) -> PyResult<Method> {
        let mut method = self.solver()?;
        method.gauge = self.choice("gauge")?;
        method.sum = self.choice("sum")?;
        method.precision =
            self.get::<Option<String>>("precision")?.map(|_| self.choice("precision")).transpose()?;
        method.max_iterations = self.get("max_iterations")?;
        Ok(method)
    }

    pub fn surroundings(&self) -> PyResult<Surroundings> {
        self.0.extract()
    }
}
