//! A result's files appear in their directory all at once, or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use ndarray::{Array2, ArrayView, Dimension};
use ndarray_npy::{WritableElement, WriteNpyError, WriteNpyExt};

use crate::error::{Error, Result};
use crate::model::Model;
use crate::run::directory::{JOURNAL, OutputDir, RESULT, SCRATCH, is_among, outputs, present};

pub const UNCONVERGED: &str = "NOT CONVERGED";

/// Files written under a temporary directory, which vanishes unless they are committed.
pub struct Staging<'a> {
    directory: &'a Path,
    scratch: tempfile::TempDir,
    command: &'a str,
    names: Vec<String>,
    /// Whether the result converged. If not, every table and every file with a title says so in its first line.
    converged: bool,
}

impl<'a> Staging<'a> {
    pub fn new(directory: &'a OutputDir, command: &'a str, converged: bool) -> Result<Self> {
        let directory = directory.path();
        let scratch =
            tempfile::Builder::new().prefix(SCRATCH).tempdir_in(directory).map_err(Error::io(directory))?;
        Ok(Self { directory, scratch, command, names: Vec::new(), converged })
    }

    pub fn is_converged(&self) -> bool {
        self.converged
    }

    pub fn file(&mut self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        debug_assert!(is_among(name, &outputs(|command| command == self.command)), "{name}");
        self.any_file(name, write)
    }

    /// Writes files that are named after a user's Wannier90 run, whose own are the `inputs`. Even `--force` replaces only
    /// those that an earlier result of that seed put here.
    pub fn seed_files(&mut self, seed: &str, inputs: &[PathBuf], files: Vec<(String, String)>) -> Result<()> {
        let ours = self.old_result()["seed"]["name"] == seed;
        let inputs: Vec<PathBuf> = inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        for (name, text) in files {
            let path = self.directory.join(&name);
            if path.canonicalize().is_ok_and(|path| !ours || inputs.contains(&path)) {
                return Err(not_ours(&path));
            }
            self.titled_file(&name, &text)?;
        }
        Ok(())
    }

    /// Writes a lattice model as the files of a Wannier90 run with this seed name.
    pub fn wannier90_folder(&mut self, seed: &str, model: &Model) -> Result<()> {
        self.titled_file(&format!("{seed}_hr.dat"), &model.to_hr())?;
        model
            .geometry_files()
            .iter()
            .try_for_each(|(suffix, text)| self.signed_file(&format!("{seed}{suffix}"), text))
    }

    /// Writes a file whose name a user's own may have. It replaces only one that is signed as ours in its first two lines.
    pub fn signed_file(&mut self, name: &str, text: &str) -> Result<()> {
        let path = self.directory.join(name);
        let is_ours = |old: &str| old.lines().take(2).any(|line| line.contains(" by chernier "));
        if path.exists() && !fs::read_to_string(&path).is_ok_and(|old| is_ours(&old)) {
            return Err(not_ours(&path));
        }
        self.titled_file(name, text)
    }

    /// Writes a file for other programs. Its title, if it has one, is the first of its first two lines that names chernier.
    pub fn titled_file(&mut self, name: &str, text: &str) -> Result<()> {
        let title = text.lines().take(2).find(|line| !self.converged && line.contains(" chernier "));
        let marked = title.map(|title| text.replacen(title, &format!("{title}; {UNCONVERGED}"), 1));
        self.any_file(name, |out| out.write_all(marked.as_deref().unwrap_or(text).as_bytes()))
    }

    fn old_result(&self) -> serde_json::Value {
        let bytes = fs::read(self.directory.join(RESULT)).ok();
        bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
    }

    fn any_file(&mut self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let written = File::create(self.scratch.path().join(name)).and_then(|file| {
            let mut writer = BufWriter::with_capacity(1 << 16, file);
            write(&mut writer)?;
            writer.into_inner()?.sync_all()
        });
        self.names.push(name.to_owned());
        written.map_err(Error::io(&self.directory.join(name)))
    }

    pub fn array<T: WritableElement, D: Dimension>(
        &mut self,
        name: &str,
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
        name: &str,
        header: &[&str],
        rows: impl IntoIterator<Item = Row>,
    ) -> Result<()> {
        let converged = self.converged;
        self.file(name, |out| {
            let mut table = csv::WriterBuilder::new().has_headers(false).from_writer(out);
            table.write_record(header.iter().chain((!converged).then_some(&"not_converged")))?;
            for row in rows {
                if converged { table.serialize(row)? } else { table.serialize((row, 1))? }
            }
            table.flush()
        })
    }

    /// Writes one table of numbers as both `STEM.csv` and `STEM.npy`.
    pub fn numbers(&mut self, stem: &str, header: &[&str], rows: Vec<Vec<f64>>) -> Result<()> {
        self.table(&format!("{stem}.csv"), header, &rows)?;
        let array = Array2::from_shape_fn([rows.len(), header.len()], |(row, column)| rows[row][column]);
        self.array(&format!("{stem}.npy"), array.view())
    }

    /// Replaces the directory's results. `result.json` goes first and comes last, so that it is only ever
    /// there with its own files.
    pub(super) fn commit(mut self, json: &str) -> Result<()> {
        self.file(RESULT, |out| writeln!(out, "{json}"))?;
        let old = self.old_result();
        let mut outdated = outputs(|command| old["command"] == command);
        // A study's journal is its own by now. Any other is that of the results that are replaced.
        outdated.retain(|name| name != JOURNAL);
        if !outputs(|command| command == self.command).contains(&JOURNAL.into()) {
            outdated.push(JOURNAL.into());
        }
        for path in present(self.directory, &outdated)?.iter().map(|name| self.directory.join(name)) {
            fs::remove_file(&path).map_err(Error::io(&path))?;
        }
        self.names.iter().try_for_each(|name| {
            let path = self.directory.join(name);
            fs::rename(self.scratch.path().join(name), &path).map_err(Error::io(&path))
        })
    }
}

fn not_ours(path: &Path) -> Error {
    Error::file(
        path,
        None,
        "this is a file of yours, which is never overwritten; choose another directory for the output",
    )
}
