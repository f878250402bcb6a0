//! The compiled part of the Python package: conversions, and no physics. `chernier/_core.pyi` declares it.

mod job;
mod model;
mod studies;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::model::{Model, load, model_from_elements, model_from_parts};
    #[pymodule_export]
    use crate::studies::{
        converge, devices, inspect, lattice_model, overlap_mesh, polarization, scan, wannier,
        wannier_from_mmn, wannier_from_overlaps,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
