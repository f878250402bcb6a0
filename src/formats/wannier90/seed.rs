//! Which form a Hamiltonian's file has, and where the other files of its run are.

use std::path::{Path, PathBuf};

use super::preface::Preface;
use crate::formats::fortran::{Rows, integer, real};
use crate::formats::text::{Text, existing};

pub const TB: &str = "_tb.dat";
pub const HR: &str = "_hr.dat";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    Tb,
    Hr,
    Sparse,
}

/// A file that holds a Hamiltonian, and through its name the other files of its run.
pub struct Seed {
    pub file: PathBuf,
    pub name: String,
    /// The form that the file's name suggests.
    named: Option<Form>,
}

impl Seed {
    /// The run of a Hamiltonian's `file`. The seed is the name up to its last `_hr` or `_tb`, or else up to its extension.
    pub fn of_file(file: &Path) -> Self {
        let whole = file.file_name().unwrap_or_default().to_string_lossy();
        let lower = whole.to_ascii_lowercase();
        let marks = [("_tb", Form::Tb), ("_hr", Form::Hr)]
            .into_iter()
            .filter_map(|(mark, form)| Some((lower.rfind(mark)?, form)));
        let mark = marks.max_by_key(|(at, _)| *at);
        let end = mark.map(|(at, _)| at).or(lower.trim_end_matches(".gz").rfind('.')).unwrap_or(whole.len());
        Self { file: file.to_owned(), name: whole[..end].to_owned(), named: mark.map(|(_, form)| form) }
    }

    /// The run with this seed name. `_tb.dat` is preferred, since it has more digits and needs no companion.
    pub fn named(seed: &Path) -> Option<Self> {
        [TB, HR].into_iter().find_map(|suffix| Some(Self::of_file(&existing(seed, suffix)?)))
    }

    /// Whether the name alone says that the file is a Hamiltonian.
    pub fn has_a_usual_name(&self) -> bool {
        let name = self.file.to_string_lossy().to_ascii_lowercase();
        [TB, HR].iter().any(|suffix| name.trim_end_matches(".gz").ends_with(suffix))
    }

    pub fn companion(&self, suffix: &str) -> Option<PathBuf> {
        let seed = self.file.with_file_name(&self.name);
        existing(&seed, suffix).or_else(|| existing(&seed, &format!("{suffix}.txt")))
    }

    /// The run's `.win`, if it has one. The two spins of a run, such as `SEED.up` and `SEED.dn`, may share one `.win`.
    pub fn win(&self) -> Option<PathBuf> {
        let shared = || {
            let (seed, spin) = self.name.rsplit_once(['.', '_', '-'])?;
            let is_spin =
                ["up", "dn", "down", "dw", "1", "2"].iter().any(|known| spin.eq_ignore_ascii_case(known));
            existing(&self.file.with_file_name(seed), ".win").filter(|_| is_spin)
        };
        self.companion(".win").or_else(shared)
    }

    /// The file's form, judged by its first rows. If they fit none, the file has the form that its name suggests, whose
    /// reader then says what is wrong.
    pub fn form(&self, text: &Text) -> Option<Form> {
        form_of(text).or(self.named)
    }
}

fn form_of(text: &Text) -> Option<Form> {
    if Preface::of(text).is_some() {
        return Some(Form::Hr);
    }
    let mut rows = Rows::after_title(text);
    let is_element =
        |fields: &[&str]| fields.len() == 7 && fields[5..].iter().any(|field| integer(field).is_err());
    let first = rows.peek();
    if first.len() == 3 && first.iter().all(|field| real(field).is_ok()) {
        return Some(Form::Tb);
    }
    let first = rows.count("").ok()?;
    let second = rows.count("").ok()?;
    let third = rows.peek();
    // Degeneracies are positive, and a first element's cell is not.
    if is_element(&third)
        || (third.len() == 7 && third[..3].iter().any(|field| integer(field).is_ok_and(|n| n <= 0)))
    {
        return Some(Form::Sparse);
    }
    integer(third.first()?).ok()?;
    // One number may be a degeneracy, or an older sparse file's count of cells. Only that has as many rows as its first count.
    if third.len() == 1 && first > 1 {
        let mut elements = 0;
        while rows.advance("").is_ok() {
            elements += usize::from(is_element(
                &(0..7)
                    .map(|field| rows.field(field))
                    .take_while(|field| !field.is_empty())
                    .collect::<Vec<_>>(),
            ));
        }
        return Some(if elements == first && second <= first { Form::Sparse } else { Form::Hr });
    }
    Some(Form::Hr)
}
