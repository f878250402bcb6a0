//! The directory of `--out`: claimed before the work starts, and filled all at once when it is done.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use ndarray::{ArrayView, Dimension};
use ndarray_npy::{WritableElement, WriteNpyError, WriteNpyExt};

use crate::error::{Error, Result};

const RESULT: &str = "result.json";
const LOCK: &str = ".chernier.lock";

/// The files that each command writes beside `result.json`.
const FILES: &[(&str, &[&str])] = &[
    ("bench", &["bench.csv"]),
    ("wannier", &["wannier.npy", "states.npy", "potential.npy", "curvature.npy", "density.csv"]),
    ("inspect", &["bands.csv", "energies.csv"]),
];

/// A directory for one run's results, which no other run can use while this value lives.
#[derive(Debug)]
pub struct OutputDir {
    path: PathBuf,
    _lock: File,
}

impl OutputDir {
    /// Claims a directory that holds no results, and creates it if need be.
    ///
    /// # Errors
    /// If it holds results, another run is using it, or it cannot be written.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let directory = Self::overwrite(path)?;
        let names = FILES.iter().flat_map(|(_, names)| names.iter());
        match [&RESULT].into_iter().chain(names).find(|name| directory.path.join(name).exists()) {
            None => Ok(directory),
            Some(name) => Err(Error::Input(format!(
                "{} already holds results ({name}); choose another directory, or overwrite them with --force",
                directory.path.display()
            ))),
        }
    }

    /// Claims a directory whose results, if any, are replaced once the new ones are complete.
    ///
    /// # Errors
    /// If another run is using it, or it cannot be written.
    pub fn overwrite(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.exists() && !path.is_dir() {
            return Err(Error::Input(format!("{} is a file; the output needs a directory", path.display())));
        }
        fs::create_dir_all(path).map_err(Error::io(path))?;
        let lock =
            File::options().create(true).append(true).open(path.join(LOCK)).map_err(Error::io(path))?;
        // Some cluster file systems have no locks, which is no reason to refuse the run.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::Input(format!(
                "{} is in use by another run; wait, or choose another",
                path.display()
            )));
        }
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    pub(super) fn stage(&self) -> Result<Staging<'_>> {
        let scratch = tempfile::Builder::new().prefix(".chernier-").tempdir_in(&self.path);
        Ok(Staging {
            directory: &self.path,
            scratch: scratch.map_err(Error::io(&self.path))?,
            names: Vec::new(),
        })
    }
}

/// Files written under a temporary directory, which vanishes unless they are committed.
pub struct Staging<'a> {
    directory: &'a Path,
    scratch: tempfile::TempDir,
    names: Vec<&'static str>,
}

impl Staging<'_> {
    pub fn file(
        &mut self,
        name: &'static str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        debug_assert!(name == RESULT || FILES.iter().any(|(_, names)| names.contains(&name)));
        let written = File::create(self.scratch.path().join(name)).and_then(|file| {
            let mut writer = BufWriter::with_capacity(1 << 16, file);
            write(&mut writer)?;
            writer.into_inner()?.sync_all()
        });
        self.names.push(name);
        written.map_err(Error::io(&self.directory.join(name)))
    }

    pub fn array<T: WritableElement, D: Dimension>(
        &mut self,
        name: &'static str,
        array: ArrayView<T, D>,
    ) -> Result<()> {
        self.file(name, |out| {
            array.write_npy(out).map_err(|fault| match fault {
                WriteNpyError::Io(fault) => fault,
                other => io::Error::other(other),
            })
        })
    }

    pub fn table<Row: serde::Serialize>(
        &mut self,
        name: &'static str,
        header: &[&str],
        rows: impl IntoIterator<Item = Row>,
    ) -> Result<()> {
        self.file(name, |out| {
            let mut table = csv::WriterBuilder::new().has_headers(false).from_writer(out);
            table.write_record(header)?;
            rows.into_iter().try_for_each(|row| table.serialize(row))?;
            table.flush()
        })
    }

    /// Replaces the directory's results. `result.json` goes first and comes last, so that it is only ever
    /// there with its own files.
    pub(super) fn commit(mut self, json: &str) -> Result<()> {
        self.file(RESULT, |out| writeln!(out, "{json}"))?;
        let old = fs::read(self.directory.join(RESULT)).ok();
        let old: serde_json::Value =
            old.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        let outdated =
            FILES.iter().filter(|(command, _)| old["command"] == *command).flat_map(|(_, names)| *names);
        for path in
            [&RESULT].into_iter().chain(outdated).map(|name| self.directory.join(name)).filter(|p| p.exists())
        {
            fs::remove_file(&path).map_err(Error::io(&path))?;
        }
        self.names.iter().try_for_each(|name| {
            let path = self.directory.join(name);
            fs::rename(self.scratch.path().join(name), &path).map_err(Error::io(&path))
        })
    }
}
