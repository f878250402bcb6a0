//! A run's Hamiltonian, with the replicas of `_wsvec.dat`, and with nothing that leads across a sheet's vacuum.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use num_complex::Complex64;

use super::elements::Elements;
use super::positions::{self, Positions};
use super::seed::{Form, Seed};
use super::win::Win;
use super::wout::Wout;
use super::{hr, sparse, tb, wsvec};
use crate::error::Result;
use crate::formats::text::Text;
use crate::model::crystal::{Element, Hamiltonian, OffDiagonal, hermitian_part};
use crate::vector::Vector3;

/// What a Hamiltonian's file and its companions say.
pub struct Run {
    pub form: Form,
    pub hamiltonian: Hamiltonian,
    /// How much the rounding of its digits could change a gap.
    pub rounding: f64,
    pub warnings: Vec<String>,
    /// That of a `_tb.dat`.
    pub cell: Option<[Vector3; 3]>,
    pub positions: Option<Positions>,
    /// Why a `_r.dat` could not be read. Only `--position full` needs one.
    pub position_fault: Option<String>,
    /// S, unless the orbitals are orthonormal.
    pub overlap: Option<Hamiltonian>,
    pub win: Option<Win>,
    pub wout: Option<Wout>,
}

impl Run {
    /// From the `text` of the seed's file.
    pub fn read(seed: &Seed, text: Text) -> Result<Self> {
        let unknown = || text.error(None, "this is no Hamiltonian in the form of a _hr.dat or a _tb.dat");
        let form = seed.form(&text).ok_or_else(unknown)?;
        let mut cell = None;
        let mut positions = None;
        let mut position_fault = None;
        let dense = |elements: Elements| Ok((elements.orbitals, elements.hermitian()?, elements.rounding()));
        let (orbitals, mut elements, rounding) = match form {
            Form::Hr => {
                let elements = hr::read(&text)?;
                let read = |path: PathBuf| {
                    positions::read(&Text::read(&path)?, elements.orbitals, elements.degeneracies())
                };
                match seed.companion("_r.dat").map(read).transpose() {
                    Ok(found) => positions = found,
                    Err(fault) => position_fault = Some(format!("its file cannot be used: {fault}")),
                }
                dense(elements)?
            }
            Form::Sparse => sparse::read(&text).map(|read| (read.orbitals, read.elements, read.rounding))?,
            Form::Tb => {
                let tb = tb::read(&text)?;
                cell = Some(tb.cell);
                positions = tb.positions;
                dense(tb.elements)?
            }
        };
        drop(text);

        let win = seed.win().map(|path| read_win(&path, &seed.file, orbitals)).transpose()?;
        // A log that cannot be read is as good as none.
        let wout = seed.companion(".wout").and_then(|path| Text::read(&path).ok()).map(Wout);
        let shifts = seed
            .companion("_wsvec.dat")
            .filter(|_| form != Form::Sparse)
            .map(|path| Text::read(&path))
            .transpose()?;
        let mut warnings = Vec::new();
        let mut no_elements = OffDiagonal::new();
        let off_diagonal =
            positions.as_mut().map_or(&mut no_elements, |positions| &mut positions.off_diagonal);
        match (shifts, &win) {
            (Some(shifts), _) if !wsvec::is_applied(&shifts) => {
                elements = wsvec::apply(&shifts, orbitals, elements, off_diagonal)?
            }
            (None, Some(win)) if implies_wsvec(win, wout.as_ref())? => warnings.push(format!(
                "{0}_wsvec.dat is missing, though {1} implies one (use_ws_distance is on by default); \
                 without it the bands differ from Wannier90's, so copy it from the same run",
                seed.name,
                file_name(&win.text.path)
            )),
            _ => {}
        }

        let mut elements = hermitian_part(elements);
        if let Some(axis) = wrapped_axis(&elements, orbitals, win.as_ref()) {
            elements = flattened(elements, axis, |a, b| a + b);
            *off_diagonal =
                flattened(std::mem::take(off_diagonal), axis, |a, b| [0, 1, 2].map(|c| a[c] + b[c]));
        }
        Ok(Self {
            form,
            hamiltonian: Hamiltonian::new(orbitals, elements),
            rounding,
            warnings,
            cell,
            positions,
            position_fault,
            overlap: None,
            win,
            wout,
        })
    }
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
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

/// Since version 3.0, a run that writes its Hamiltonian also writes shifts, unless they are turned off.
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

/// With the elements of all cells along an `axis` added up.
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
