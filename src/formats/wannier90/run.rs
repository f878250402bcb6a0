//! A run's Hamiltonian, with the replicas of `_wsvec.dat`, and with nothing that leads across a sheet's vacuum.

use std::collections::BTreeMap;
use std::path::Path;

use num_complex::Complex64;

use super::operator::{Hermiticity, OperatorFile};
use super::positions::Positions;
use super::seed::{Form, Seed};
use super::translated::{self, Translated};
use super::win::Win;
use super::wout::Wout;
use super::wsvec;
use crate::error::{Error, Result};
use crate::formats::text::{Text, file_name};
use crate::model::crystal::{Element, Hamiltonian, OffDiagonal, hermitian_part};
use crate::vector::Vector3;

/// What a Hamiltonian's file and its companions say.
pub struct Run {
    pub form: Form,
    pub hamiltonian: Hamiltonian,
    /// How much the rounding of its digits could change a gap.
    pub rounding: f64,
    pub warnings: Vec<String>,
    /// The cell that the Hamiltonian's own file gives, if any.
    pub cell: Option<[Vector3; 3]>,
    pub positions: Option<Positions>,
    /// Why a `_r.dat` could not be read. Only `--position full` needs one.
    pub position_fault: Option<String>,
    /// The overlaps S, unless the orbitals are orthonormal.
    pub overlap: Option<Hamiltonian>,
    pub translated: Option<Translated>,
    pub win: Option<Win>,
    pub wout: Option<Wout>,
}

impl Run {
    /// Reads a run, given the `text` of its Hamiltonian's file.
    pub fn read(seed: &Seed, text: Text) -> Result<Self> {
        let file = OperatorFile::read(seed, &text, Hermiticity::ToRounding)?;
        drop(text);
        Self::of_file(seed, file)
    }

    /// Reads a run whose orbitals have `overlaps` in a file of the same form as the Hamiltonian's.
    pub fn with_overlaps(seed: &Seed, text: Text, overlaps: &Path) -> Result<Self> {
        let mut run = Self::of_file(seed, OperatorFile::read(seed, &text, Hermiticity::Roughly)?)?;
        let file =
            OperatorFile::read(&Seed::of_file(overlaps), &Text::read(overlaps)?, Hermiticity::Roughly)?;
        if file.orbitals != run.hamiltonian.orbitals() {
            return Err(Error::file(
                overlaps,
                None,
                disagreement(&seed.file, file.orbitals, run.hamiltonian.orbitals()),
            ));
        }
        run.overlap = Some(run.hamiltonian.with_elements(hermitian_part(file.elements)));
        run.warnings.extend(file.warnings);
        Ok(run)
    }

    fn of_file(seed: &Seed, mut file: OperatorFile) -> Result<Self> {
        let orbitals = file.orbitals;
        let win = seed.win().map(|path| read_win(&path, &seed.file, orbitals)).transpose()?;
        // A log that cannot be read is as good as none.
        let wout = seed.companion(".wout").and_then(|path| Text::read(&path).ok()).map(Wout);
        let translated = wout.as_ref().and_then(|wout| Translated::of_log(wout, &file.elements, orbitals));
        match (&translated, &mut file.positions) {
            (Some(translated), Ok(Some(positions))) => translated.apply_to(positions),
            (Some(_), _) => {}
            (None, _) => add_replicas(seed, &mut file, win.as_ref(), wout.as_ref())?,
        }

        let OperatorFile { form, elements, rounding, cell, positions, warnings, .. } = file;
        let position_fault = positions.as_ref().err().cloned();
        let mut positions = positions.ok().flatten();
        let mut elements = hermitian_part(elements);
        if let Some(axis) = wrapped_axis(&elements, orbitals, win.as_ref()) {
            elements = flattened(elements, axis, |a, b| a + b);
            if let Some(Positions { off_diagonal, .. }) = &mut positions {
                *off_diagonal =
                    flattened(std::mem::take(off_diagonal), axis, |a, b| [0, 1, 2].map(|c| a[c] + b[c]));
            }
        }
        let hamiltonian = Hamiltonian::new(orbitals, elements);
        Ok(Self {
            form,
            hamiltonian,
            rounding,
            warnings,
            cell,
            positions,
            position_fault,
            overlap: None,
            translated,
            win,
            wout,
        })
    }
}

/// Applies the run's `_wsvec.dat`, or says why not.
fn add_replicas(seed: &Seed, file: &mut OperatorFile, win: Option<&Win>, wout: Option<&Wout>) -> Result<()> {
    let name = &seed.name;
    let may_be_translated = wout.is_none() && win.is_some_and(translated::is_asked_for);
    file.warnings.extend(may_be_translated.then(|| {
        format!(
            "with transport or bands_plot_mode = cut, Wannier90 writes H for translated centres, and only {name}.wout has those; \
             spreads may be wrong without it, so copy it from the same run"
        )
    }));
    let Some(path) = seed.companion("_wsvec.dat").filter(|_| file.form != Form::Sparse) else {
        if let Some(win) = win
            && implies_wsvec(win, wout)?
        {
            file.warnings.push(format!(
                "{name}_wsvec.dat is missing, though {} implies one (use_ws_distance is on by default); \
                 without it the bands differ from Wannier90's, so copy it from the same run",
                file_name(&win.text.path)
            ));
        }
        return Ok(());
    };
    let shifts = Text::read(&path)?;
    if wsvec::is_applied(&shifts) {
        return Ok(());
    }
    let no_elements = &mut OffDiagonal::new();
    let off_diagonal = file
        .positions
        .iter_mut()
        .flatten()
        .next()
        .map_or(no_elements, |positions| &mut positions.off_diagonal);
    match wsvec::apply(&shifts, file.orbitals, &file.elements, off_diagonal) {
        Ok(shared) => (file.elements, *off_diagonal) = shared,
        // Another program wrote a file of another name, and has dealt with the replicas or dropped them.
        Err(fault) if !seed.has_a_usual_name() || may_be_translated => file.warnings.push(format!(
            "{} is not applied, since it does not fit {} ({fault})",
            file_name(&path),
            file_name(&seed.file)
        )),
        Err(fault) => return Err(fault),
    }
    Ok(())
}

fn read_win(path: &Path, hamiltonian: &Path, orbitals: usize) -> Result<Win> {
    let win = Win::parse(Text::read(path)?)?;
    match win.integer("num_wann")? {
        Some((count, line)) if count != orbitals as i64 => {
            Err(win.text.error(line, disagreement(hamiltonian, count, orbitals)))
        }
        _ => Ok(win),
    }
}

pub fn disagreement(hamiltonian: &Path, found: impl std::fmt::Display, orbitals: usize) -> String {
    format!(
        "this file has {found} orbitals, but {} has {orbitals}; use the files of one run",
        hamiltonian.display()
    )
}

/// Whether the run must have written a `_wsvec.dat`. Since version 3.0, a run that writes its Hamiltonian also writes
/// shifts, unless they are turned off.
fn implies_wsvec(win: &Win, wout: Option<&Wout>) -> Result<bool> {
    let is = |keyword| win.logical(keyword).map(|found| found.map(|(value, _)| value));
    let writes = is("write_hr")? == Some(true) || is("write_tb")? == Some(true);
    let by_default = writes && wout.and_then(Wout::major_version).is_none_or(|version| version >= 3);
    Ok(is("use_ws_distance")?.unwrap_or(by_default) && is("write_ndegen_applied")? != Some(true))
}

/// The lattice vector along which a sheet hops only because some of its centres came out across the vacuum. Either the run
/// had one k point along it, or the hoppings along it all vanish when each orbital is moved by some multiple of it.
fn wrapped_axis(
    elements: &BTreeMap<Element, Complex64>,
    orbitals: usize,
    win: Option<&Win>,
) -> Option<usize> {
    if (0..3).any(|axis| elements.keys().all(|(cell, ..)| cell[axis] == 0)) {
        return None;
    }
    let grid = win.and_then(|win| win.integers("mp_grid").ok()?).map(|(grid, _)| grid).unwrap_or_default();
    let can_be_undone = |&axis: &usize| {
        let mut steps = BTreeMap::new();
        let is_one_step = elements
            .keys()
            .all(|&(cell, bra, ket)| *steps.entry((bra, ket)).or_insert(cell[axis]) == cell[axis]);
        is_one_step && has_layers(&steps, orbitals)
    };
    (0..3).rev().find(|&axis| grid.get(axis) == Some(&1)).or_else(|| (0..3).rev().find(can_be_undone))
}

/// Whether each orbital can be given a layer, such that each of the `steps` from a bra to a ket is the difference of theirs.
fn has_layers(steps: &BTreeMap<(usize, usize), i32>, orbitals: usize) -> bool {
    let mut layers = vec![None; orbitals];
    for first in 0..orbitals {
        let mut waiting = if layers[first].is_none() { vec![(first, 0)] } else { Vec::new() };
        while let Some((bra, layer)) = waiting.pop() {
            match layers[bra].replace(layer) {
                Some(known) if known != layer => return false,
                Some(_) => {}
                None => waiting
                    .extend(steps.range((bra, 0)..(bra + 1, 0)).map(|(&(_, ket), step)| (ket, layer + step))),
            }
        }
    }
    true
}

/// An operator with the elements of all cells along an `axis` added up.
fn flattened<T: Copy + Default>(
    elements: BTreeMap<Element, T>,
    axis: usize,
    add: impl Fn(T, T) -> T,
) -> BTreeMap<Element, T> {
    let mut sums = BTreeMap::new();
    for ((mut cell, bra, ket), value) in elements {
        cell[axis] = 0;
        let sum = sums.entry((cell, bra, ket)).or_default();
        *sum = add(*sum, value);
    }
    sums
}
