//! The compiled part of the Python package: conversions, and no physics. `chernier/_core.pyi` declares it.

mod callback;
#[path = "../../src/cli/command/mod.rs"]
mod command;
mod functions;
mod hartree_fock;
mod hubbard;
mod job;
mod keywords;
mod model;
mod stored;
mod studies;
mod wannier;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::hartree_fock::{hartree_fock, hartree_fock_sweep};
    #[pymodule_export]
    use crate::hubbard::hubbard;
    #[pymodule_export]
    use crate::model::{
        Model, load, model_from_band_files, model_from_elements, model_from_parts, model_from_states,
        model_from_text,
    };
    #[pymodule_export]
    use crate::stored::{figure, lattice_model};
    #[pymodule_export]
    use crate::studies::{continuum, converge, devices, inspect, inspect_mmn, polarization, scan, sweep};
    #[pymodule_export]
    use crate::wannier::{aligned_origin, overlap_mesh, wannier, wannier_from_mmn, wannier_from_overlaps};

    /// Runs the command, and returns its exit status.
    #[pyo3::pyfunction]
    fn main(arguments: Vec<std::ffi::OsString>) -> u8 {
        crate::command::main(arguments)
    }

    #[pymodule_export]
    const DEFAULT_MEAN_FIELD_MESH: usize = chernier::defaults::MEAN_FIELD_MESH;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const DEFAULT_GRID: usize = chernier::defaults::GRID;
    #[pymodule_export]
    const DEFAULT_TOLERANCE: f64 = chernier::defaults::TOLERANCE;
    #[pymodule_export]
    const DEFAULT_HUBBARD_TOLERANCE: f64 = chernier::defaults::HUBBARD_TOLERANCE;
    #[pymodule_export]
    const DEFAULT_RANGE: usize = chernier::defaults::RANGE;
}
