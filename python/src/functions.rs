//! A result's Wannier functions. Their arrays take longer to make than the functions took to find, and so wait until they are asked for.

use std::sync::Arc;

use chernier::ndarray::{Array3, ArrayD, Axis};
use chernier::{Complex64, WannierFunction};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::job::run;

#[pyclass(frozen, module = "chernier._core")]
pub struct Functions(pub Arc<[WannierFunction]>);

#[pymethods]
impl Functions {
    /// The names of the arrays that the functions have.
    fn names(&self) -> Vec<&'static str> {
        let has_field = self.0.iter().any(|function| function.field().is_some());
        ["amplitudes", "states", "field", "field_coordinates"][..if has_field { 4 } else { 2 }].to_vec()
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    /// The array with one of those names.
    fn array<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        let of_each: fn(&WannierFunction) -> Array3<Complex64> = match name {
            "amplitudes" => |function| function.amplitudes().to_owned(),
            "states" => WannierFunction::states,
            "field" => |function| function.field().map(|field| field.values()).unwrap_or_default(),
            _ => {
                let coordinates = self.0[0].field().map(|field| field.coordinates()).unwrap_or_default();
                return Ok(coordinates.into_pyarray(py).into_any());
            }
        };
        let functions = self.0.clone();
        Ok(run(py, None, move |_| Ok(stacked(&functions, of_each)))?.into_pyarray(py).into_any())
    }
}

/// The array of a single function, or those of a group along a last axis.
fn stacked(
    functions: &[WannierFunction],
    array: fn(&WannierFunction) -> Array3<Complex64>,
) -> ArrayD<Complex64> {
    let first = array(&functions[0]);
    if functions.len() == 1 {
        return first.into_dyn();
    }
    let mut all = ArrayD::zeros([first.shape(), &[functions.len()]].concat());
    let arrays = std::iter::once(first).chain(functions[1..].iter().map(array));
    all.axis_iter_mut(Axis(3)).zip(arrays).for_each(|(mut own, array)| own.assign(&array));
    all
}
