//! The cell and the centres of a run, from all the files that have them.

use std::path::{Path, PathBuf};

use super::bare::{Lack, lacks_geometry};
use super::centres;
use super::crystal::{Centres, crystal};
use super::run::{Run, disagreement};
use super::seed::{Form, Seed};
use crate::error::{Error, Result};
use crate::formats::atoms::Misfit;
use crate::formats::text::{Text, file_name};
use crate::model::Units;
use crate::model::centres::{AGREEMENT, bond_moment, farthest, plane};
use crate::model::crystal::Crystal;
use crate::vector::Vector3;

/// How far a function's centre may be from its atom in the plane, in Å.
const NEAR_ITS_ATOM: f64 = 1.2;

/// What one file says, or why it cannot be used. Lengths are in Å.
pub struct FileReading<T> {
    pub path: PathBuf,
    pub value: Result<T>,
}

/// The files that give a cell or centres, with the most reliable first.
#[derive(Default)]
pub struct Sources {
    pub cells: Vec<FileReading<[Vector3; 3]>>,
    pub centres: Vec<FileReading<Vec<Vector3>>>,
    /// Whether the first centres are only the atoms' positions.
    pub are_atoms: bool,
    /// What the hoppings say against those atoms.
    pub misfit: Option<Misfit>,
}

/// Adds to a list what a file has, if anything.
fn add<T>(list: &mut Vec<FileReading<T>>, path: &Path, value: Result<Option<T>>) {
    list.extend(value.transpose().map(|value| FileReading { path: path.to_owned(), value }));
}

impl Sources {
    pub fn of_run(seed: &Seed, run: &Run) -> Self {
        let mut sources = Self::default();
        add(&mut sources.cells, &seed.file, Ok(run.cell));
        let diagonal = run.positions.as_ref().map(|positions| FileReading {
            path: positions.path.clone(),
            value: Ok(positions.centres.clone()),
        });
        let (own, beside) = if run.form == Form::Tb { (diagonal, None) } else { (None, diagonal) };
        sources.centres.extend(own);
        if let Some(win) = &run.win {
            add(&mut sources.cells, &win.text.path, win.cell());
        }
        let xyz = seed.companion("_centres.xyz");
        let moved = xyz.as_ref().filter(|_| run.translated.is_none()).and_then(|_| moved_home(seed, run));
        if let Some(path) = xyz.as_ref().filter(|_| moved.is_none()) {
            add(&mut sources.centres, path, Text::read(path).and_then(|text| centres::read(&text)).map(Some));
        }
        if let Some(wout) = &run.wout {
            add(&mut sources.cells, &wout.0.path, wout.cell());
            add(&mut sources.centres, &wout.0.path, wout.centres());
        }
        if let Some(path) =
            seed.companion("_wannier_centre_WT_format.dat").filter(|_| sources.centres.is_empty())
        {
            add(
                &mut sources.centres,
                &path,
                Text::read(&path).and_then(|text| centres::read_wannierberri(&text)).map(Some),
            );
        }
        if sources.centres.is_empty() {
            sources.centres.extend(beside);
        }
        if let Some((translated, wout)) = run.translated.as_ref().zip(run.wout.as_ref()) {
            let found = sources.centres.iter_mut().flat_map(|source| &mut source.value);
            found.for_each(|centres| *centres = translated.moved(centres));
            add(&mut sources.centres, &wout.0.path, Ok(Some(translated.centres().to_vec())));
        }
        if let Some((path, fault)) = xyz.zip(moved).filter(|_| sources.centres.is_empty()) {
            add(&mut sources.centres, &path, Err(fault));
        }
        sources
    }

    pub fn are_enough(&self) -> bool {
        !self.cells.is_empty() && !self.centres.is_empty()
    }
}

/// Why the centres of `_centres.xyz` cannot be used, if they cannot.
fn moved_home(seed: &Seed, run: &Run) -> Option<Error> {
    let win = run.win.as_ref()?;
    let name = &seed.name;
    let message = format!(
        "with translate_home_cell on, Wannier90 moves the centres in {name}_centres.xyz but not the \
         hoppings, so they do not belong together; copy {name}.wout too, or set write_tb = true and use {name}_tb.dat"
    );
    win.logical("translate_home_cell")
        .map_or_else(Some, |found| found.filter(|(on, _)| *on).map(|(_, line)| win.text.error(line, message)))
}

/// Takes the best geometry, and warns where another source disagrees with it.
pub fn assemble(seed: &Seed, mut run: Run, sources: Sources, units: Option<Units>) -> Result<Crystal> {
    let mut cells = sources.cells.into_iter();
    let mut centres = sources.centres.into_iter();
    let lacks = |what| lacks_geometry(seed, &run, what);
    let first_cell = cells.next().ok_or_else(|| lacks(Lack::Cell))?;
    let first =
        centres.next().ok_or_else(|| lacks(Lack::Centres(first_cell.value.as_ref().ok().copied())))?;
    let cell = first_cell.value?;
    let hamiltonian = &run.hamiltonian;
    let warnings = &mut run.warnings;
    let differs = |other: &[Vector3; 3]| {
        (0..3).any(|a| {
            hamiltonian.vacuum() != Some(a) && (0..3).any(|c| (other[a][c] - cell[a][c]).abs() > 0.005)
        })
    };
    if let Some(other) = cells.find(|other| other.value.as_ref().is_ok_and(differs)) {
        let [used, other] = [&first_cell.path, &other.path].map(|path| file_name(path));
        warnings.push(format!("{used} and {other} have different lattices; that of {used} is used, so check that they are of one run"));
    }

    let in_plane = |FileReading { path, value }: FileReading<Vec<Vector3>>| {
        let centres = value?;
        if centres.len() != hamiltonian.orbitals() {
            return Err(Error::file(
                &path,
                None,
                disagreement(&seed.file, centres.len(), hamiltonian.orbitals()),
            ));
        }
        let is_absent = centres.iter().all(|&centre| centre == [0.0; 3]);
        Ok((
            file_name(&path),
            is_absent,
            plane(hamiltonian, cell, centres).map_err(|fault| fault.in_file(&first_cell.path, None))?,
        ))
    };
    let (mut name, mut is_absent, mut chosen) = in_plane(first)?;
    if run.form == Form::Tb && run.positions.is_none() {
        warnings.push(format!(
            "{} has no position operator, so the centres of {name} are used",
            file_name(&seed.file)
        ));
    }
    let mut misfit = sources.misfit;
    let mut allowed = if sources.are_atoms { NEAR_ITS_ATOM } else { AGREEMENT };
    for other in centres.map(in_plane) {
        let (other_name, other_is_absent, other) = match other {
            Ok(other) => other,
            Err(fault) => {
                warnings.push(format!(
                    "the centres of {name} could not be compared with another file's: {fault}"
                ));
                continue;
            }
        };
        let Some((orbital, distance)) = farthest(&chosen, &other, is_absent)
            .filter(|(_, distance)| *distance > allowed && !other_is_absent)
        else {
            continue;
        };
        let is_better =
            is_absent || bond_moment(hamiltonian, &other) < 0.98 * bond_moment(hamiltonian, &chosen);
        warnings.push(match (is_absent, is_better) {
            (true, _) => format!("the centres in {name} are all zero, so those of {other_name} are used"),
            (_, true) => format!("{name} and {other_name} disagree about the centres, by {distance:.2} Å for orbital {orbital}; those of {other_name} are used, since they make the strong bonds shorter"),
            (_, false) => format!("{name} and {other_name} disagree about the centres, by {distance:.2} Å for orbital {orbital}; those of {name} are used, so check that the files are of one run"),
        });
        if is_better {
            name = other_name;
            is_absent = false;
            chosen = other;
            allowed = AGREEMENT;
            misfit = None;
        }
    }
    let are_its_own = name == file_name(&seed.file);
    Ok(crystal(&seed.name, &run, Centres { plane: chosen, source: name, are_its_own, misfit }, units))
}
