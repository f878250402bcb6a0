//! A run's Hamiltonian, with the replicas of `_wsvec.dat`, and with nothing that leads across a sheet's vacuum.

use std::collections::BTreeMap;
use std::path::Path;

use num_complex::Complex64;

use super::operator::{Hermiticity, OperatorFile};
use super::positions::Positions;
use super::seed::{Form, Seed};
use super::translated::{self, Translated};
use super::wigner_seitz::{RunMesh, covers, mesh_of};
use super::win::Win;
use super::wout::Wout;
use super::wsvec;
use crate::error::{Error, Result};
use crate::formats::text::{Text, file_name};
use crate::limits;
use crate::model::crystal::{Element, Hamiltonian, OffDiagonal, hermitian_part};
use crate::model::structure::NamedAtom;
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
    /// Why a `_r.dat` could not be read.
    pub position_fault: Option<String>,
    /// The overlaps S, unless the orbitals are orthonormal.
    pub overlap: Option<Hamiltonian>,
    /// The number of occupied bands, if a `wt.in` gives it.
    pub occupied: Option<usize>,
    /// The k mesh that the Hamiltonian was made on, if the files tell it.
    pub mesh: Option<RunMesh>,
    /// Whether the run used replicas, and no `_wsvec.dat` gave them.
    pub lacks_replicas: bool,
    pub translated: Option<Translated>,
    /// Whether Wannier90 may have written H for translated centres, and there is no log to give those.
    pub may_be_translated: bool,
    /// Whether chernier wrote the Hamiltonian. Its orbitals have not been moved since, however long their bonds are.
    pub is_by_chernier: bool,
    pub win: Option<Win>,
    pub wout: Option<Wout>,
}

impl Run {
    /// The atoms that the run's `.win` names, in a `cell`.
    pub fn atoms(&self, cell: [Vector3; 3]) -> Vec<NamedAtom> {
        self.win.as_ref().map_or_else(Vec::new, |win| win.atoms(cell))
    }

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
        let may_be_translated = wout.is_none() && win.as_ref().is_some_and(translated::is_asked_for);
        let stated_mesh = win.as_ref().and_then(mesh_of_win);
        let mesh = stated_mesh.or_else(|| mesh_of(&file.degeneracies));
        let mut lacks_replicas = false;
        match &translated {
            Some(translated) => file.positions.iter_mut().flatten().for_each(|own| translated.apply_to(own)),
            None if add_replicas(seed, &mut file, may_be_translated)? => {}
            // Cells that do not cover the supercell once were written by another program, which has dealt with the replicas.
            None => {
                lacks_replicas = win.as_ref().map_or(Ok(false), |win| implies_wsvec(win, wout.as_ref()))?
                    && stated_mesh.is_some_and(|mesh| covers(&file.degeneracies, mesh));
            }
        }

        let OperatorFile { form, elements, rounding, cell, positions, warnings, is_by_chernier, .. } = file;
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
            occupied: None,
            mesh,
            lacks_replicas,
            translated,
            may_be_translated,
            is_by_chernier,
            win,
            wout,
        })
    }

    /// The cell of the run's own files, if they give one.
    pub fn own_cell(&self) -> Option<[Vector3; 3]> {
        let of_win = || self.win.as_ref()?.cell().ok()?;
        self.cell.or_else(of_win).or_else(|| self.wout.as_ref()?.cell().ok()?)
    }

    /// Whether the `.win` asks for the position operator that does not depend on the origin.
    pub fn is_translation_invariant(&self) -> bool {
        self.win.as_ref().is_some_and(|win| win.is_on("transl_inv_full"))
    }
}

fn mesh_of_win(win: &Win) -> Option<RunMesh> {
    let (sides, _) = win.integers("mp_grid").ok()??;
    let within = |side: i64| i32::try_from(side).ok().filter(|side| (1..=4 * limits::RANGE).contains(side));
    sides.into_iter().map(within).collect::<Option<Vec<i32>>>()?.try_into().ok()
}

/// Applies the run's `_wsvec.dat`, and returns whether there is one.
fn add_replicas(seed: &Seed, file: &mut OperatorFile, may_be_translated: bool) -> Result<bool> {
    let Some(path) = seed.companion("_wsvec.dat").filter(|_| file.form != Form::Sparse) else {
        return Ok(false);
    };
    let shifts = Text::read(&path)?;
    if wsvec::is_applied(&shifts) {
        return Ok(true);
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
    Ok(true)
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
