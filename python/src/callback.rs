//! A user's function, called from the library's threads.

use std::sync::{Arc, OnceLock};

use chernier::Error;
use pyo3::prelude::*;

#[derive(Clone)]
pub struct Callback {
    function: Arc<Py<PyAny>>,
    /// The first exception that the function raised.
    raised: Arc<OnceLock<PyErr>>,
}

impl Callback {
    pub fn new(function: Bound<PyAny>) -> Self {
        Self { function: Arc::new(function.unbind()), raised: Arc::default() }
    }

    /// Calls the function. An exception interrupts the study.
    pub fn call<T>(&self, call: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> chernier::Result<T> {
        let called = Python::try_attach(|py| call(self.function.bind(py)));
        called.and_then(|value| value.map_err(|error| self.raised.set(error)).ok()).ok_or(Error::Interrupted)
    }

    /// The study's `outcome`, or the exception that ended it.
    pub fn or_raised<T>(&self, py: Python, outcome: PyResult<T>) -> PyResult<T> {
        self.raised.get().map_or(outcome, |error| Err(error.clone_ref(py)))
    }
}
