//! The directory of `--out`, which is claimed before the work starts.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub const RESULT: &str = "result.json";
pub const REPORT: &str = "report.html";
pub const JOURNAL: &str = "study.journal";
/// The start of the names of temporary directories.
pub const SCRATCH: &str = ".chernier-";
const LOCK: &str = ".chernier.lock";

/// What each command writes beside its result and its report: files, and then figures. A figure is `NAME.svg`
/// with its data in `NAME.plot.csv`. A `#` stands for any number.
const OUTPUTS: [(&str, &[&str], &[&str]); 11] = [
    (
        "wannier",
        &[
            "wannier.npy",
            "states.npy",
            "potential.npy",
            "curvature.npy",
            "density.csv",
            "band_hr.dat",
            "band_model_hr.dat",
            "interactions.csv",
            "phases.npy",
            "functions.csv",
            "gauge.npy",
            "metric.npy",
            "field.npy",
            "field_coordinates.npy",
            "stationary.csv",
            "spread.npy",
        ],
        &[
            "density",
            "curvature",
            "potential",
            "fields",
            "phases",
            "landscape",
            "centres",
            "function_#",
            "components",
            "components_#",
            "bands",
        ],
    ),
    (
        "continuum",
        &["potential.npy", "curvature.npy", "metric.npy", "stationary.csv"],
        &["curvature", "potential", "fields"],
    ),
    ("inspect", &["bands.csv", "gaps.csv", "energies.csv", "wilson.csv"], &["bands", "wilson"]),
    ("scan", &[JOURNAL, "scan.csv", "modified_variance.npy", "spread.npy", "finite_spread.npy"], &["scan"]),
    (
        "converge",
        &[JOURNAL, "converge.csv", "converge.npy", "tail.csv", "tail.npy"],
        &["convergence", "tail"],
    ),
    ("polarization", &[JOURNAL, "polarization.csv", "polarization.npy"], &["polarization", "terms"]),
    (
        "paper",
        &["paper.csv"],
        &["fields", "lattice", "singular_gauge", "functions", "scan", "polarization", "convergence"],
    ),
    (
        "sweep",
        &[
            JOURNAL,
            "sweep.csv",
            "transitions.csv",
            "chern.npy",
            "z2.npy",
            "gap.npy",
            "bandwidth.npy",
            "trace_excess.npy",
            "curvature_deviation.npy",
            "quantum_metric.npy",
            "finite_spread_in_cells.npy",
        ],
        &["sweep"],
    ),
    (
        "hubbard",
        &[
            "band_hr.dat",
            "shells.csv",
            "integrals.csv",
            "integrals.npy",
            "integral_indices.npy",
            "FCIDUMP",
            "FCIDUMP_orbitals.csv",
            "electrons_momenta.npy",
            "electrons_energies.npy",
            "electrons_form_factors.npy",
            "electrons_waves.npy",
            "electrons_potential.npy",
            "electrons_integrals.npy",
            "electrons_diagham_energies.dat",
            "electrons_diagham_interaction.dat",
            "holes_momenta.npy",
            "holes_energies.npy",
            "holes_form_factors.npy",
            "holes_waves.npy",
            "holes_potential.npy",
            "holes_integrals.npy",
            "holes_diagham_energies.dat",
            "holes_diagham_interaction.dat",
        ],
        &["bands", "terms"],
    ),
    (
        "hartree-fock",
        &[
            JOURNAL,
            "mean_field.json",
            "mean_field.toml",
            "mean_field_energies.npy",
            "mean_field_states.npy",
            "minima.csv",
            "density.npy",
            "curvature.npy",
            "sweep.csv",
        ],
        &["bands", "density", "curvature", "sweep"],
    ),
    ("bench", &["bench.csv"], &["bench"]),
];

/// The names of the files of the commands that are `wanted`.
pub fn outputs(wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let mut names = vec![RESULT.to_owned(), REPORT.to_owned()];
    for (_, files, figures) in OUTPUTS.iter().filter(|(command, ..)| wanted(command)) {
        names.extend(files.iter().map(|&name| name.to_owned()));
        names.extend(figures.iter().flat_map(|name| [format!("{name}.svg"), format!("{name}.plot.csv")]));
    }
    names
}

/// Whether a file's `name` is one of some [`outputs`].
pub fn is_among(name: &str, outputs: &[String]) -> bool {
    let matches = |output: &String| {
        let Some((start, end)) = output.split_once('#') else { return name == output };
        let number = name.strip_prefix(start).and_then(|rest| rest.strip_suffix(end));
        number.is_some_and(|number| number.parse::<u16>().is_ok())
    };
    outputs.iter().any(matches)
}

/// The files of a directory that are among some [`outputs`], with the result first.
pub fn present(directory: &Path, outputs: &[String]) -> Result<Vec<String>> {
    let entries = fs::read_dir(directory).map_err(Error::io(directory))?.flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    let mut numbered: Vec<String> =
        names.filter(|name| !outputs.contains(name) && is_among(name, outputs)).collect();
    numbered.sort();
    // Asking for each by name finds it on a file system that ignores case, too.
    Ok(outputs.iter().filter(|name| directory.join(name).exists()).cloned().chain(numbered).collect())
}

/// A directory for one run's results, which no other run can use while this value lives.
#[derive(Debug)]
pub struct OutputDir {
    path: PathBuf,
    replaces: bool,
    _lock: File,
}

impl OutputDir {
    /// Claims a directory that holds no results, and creates it if need be.
    ///
    /// # Errors
    /// If it holds results, another run is using it, or it cannot be written.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        Self::claim(path.as_ref(), false)?.without_results()
    }

    /// Claims a directory whose results, if any, are replaced once the new ones are complete. A journal in it
    /// is replaced when the work starts.
    ///
    /// # Errors
    /// If another run is using it, or it cannot be written.
    pub fn overwrite(path: impl AsRef<Path>) -> Result<Self> {
        Self::claim(path.as_ref(), true)
    }

    /// Claims a directory to carry on with the study in its journal. Without a journal, this is [`Self::new`].
    ///
    /// # Errors
    /// As [`Self::new`]. The study itself refuses a journal that is not its own.
    pub fn resume(path: impl AsRef<Path>) -> Result<Self> {
        let directory = Self::claim(path.as_ref(), false)?;
        if directory.journal().exists() { Ok(directory) } else { directory.without_results() }
    }

    fn claim(path: &Path, replaces: bool) -> Result<Self> {
        if path.exists() && !path.is_dir() {
            return Err(Error::Input(format!("{} is a file; the output needs a directory", path.display())));
        }
        fs::create_dir_all(path).map_err(Error::io(path))?;
        let lock =
            File::options().create(true).append(true).open(path.join(LOCK)).map_err(Error::io(path))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Input(format!(
                    "{} is in use by another run; wait, or choose another",
                    path.display()
                )));
            }
            // Some cluster file systems have no locks, which is no reason to refuse the run.
            Err(TryLockError::Error(_)) => {}
            // A run that was killed while saving leaves its half-written files, which only take room.
            Ok(()) => {
                let entries = fs::read_dir(path).map_err(Error::io(path))?.flatten();
                let scratch =
                    entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(SCRATCH));
                scratch.for_each(|entry| drop(fs::remove_dir_all(entry.path())));
            }
        }
        Ok(Self { path: path.to_owned(), replaces, _lock: lock })
    }

    fn without_results(self) -> Result<Self> {
        let Some(name) = present(&self.path, &outputs(|_| true))?.into_iter().next() else {
            return Ok(self);
        };
        let resume = if self.journal().exists() { "carry on with --resume, " } else { "" };
        Err(Error::Input(format!(
            "{} already holds results ({name}); {resume}choose another directory, or overwrite them with --force",
            self.path.display()
        )))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn journal(&self) -> PathBuf {
        self.path.join(JOURNAL)
    }

    pub(crate) fn replaces(&self) -> bool {
        self.replaces
    }
}
