//! WannierTools' `wt.in`, which names a Hamiltonian's file and gives its geometry.

mod cards;
pub mod input;

use std::path::{Path, PathBuf};

use self::cards::Cards;
use self::input::Input;
use super::atoms::{self, Spins};
use super::text::{Text, existing, file_name};
use super::wannier90::geometry::{FileReading, Sources, assemble};
use super::wannier90::run::Run;
use super::wannier90::seed::{Form, Seed};
use crate::error::{Error, Result};
use crate::model::Units;
use crate::model::centres::{bond_moment, plane};
use crate::model::crystal::Crystal;
use crate::vector::Vector3;

/// The settings that bear on the model.
const READ: [&str; 7] =
    ["hrfile", "overlapfile", "orthogonal_basis", "package", "particle", "soc", "numoccupied"];
/// The values of `Package` for which WannierTools takes the Hamiltonian's orbitals as up, down, up, down.
const ALTERNATING: [&str; 5] = ["QE", "QUANTUMESPRESSO", "QUANTUM-ESPRESSO", "PWSCF", "VASP6"];

/// The model of a `wt.in`.
pub fn read(input: &Input) -> Result<Crystal> {
    let (name, line) = hamiltonian_name(input);
    let lacks =
        || input.text.error(line, format!("there is no file {name}; the path starts at this file's folder"));
    let seed = Seed::of_file(&hamiltonian_file(input).ok_or_else(lacks)?);
    let text = Text::read(&seed.file)?;
    let run = if has_overlaps(input) {
        Run::with_overlaps(&seed, text, &overlap_file(input)?)?
    } else {
        Run::read(&seed, text)?
    };
    let mut crystal = with_run(input, &seed, run)?;
    // The folder says more than Wannier90's default seed name.
    let folder = std::path::absolute(&input.text.path).ok().and_then(|path| path.parent().map(file_name));
    crystal.name =
        folder.filter(|folder| crystal.name == "wannier90" && !folder.is_empty()).unwrap_or(crystal.name);
    Ok(crystal)
}

/// The `wt.in` in a Hamiltonian's folder, if it names that file.
pub fn beside(hamiltonian: &Path) -> Option<Input> {
    let input = Input::parse(Text::read(&existing(&hamiltonian.with_file_name("wt.in"), "")?).ok()?);
    (hamiltonian_file(&input)?.canonicalize().ok()? == hamiltonian.canonicalize().ok()?).then_some(input)
}

fn hamiltonian_name(input: &Input) -> (&str, Option<usize>) {
    input.word("hrfile").map_or(("wannier90_hr.dat", None), |(name, line)| (name, Some(line)))
}

fn hamiltonian_file(input: &Input) -> Option<PathBuf> {
    existing(&input.text.path.with_file_name(hamiltonian_name(input).0), "")
}

pub fn has_overlaps(input: &Input) -> bool {
    input.is("orthogonal_basis", false)
}

fn overlap_file(input: &Input) -> Result<PathBuf> {
    let unnamed = "the orbitals are not orthonormal (Orthogonal_Basis = F), so name the file of their overlaps as Overlapfile";
    let (name, line) = input.word("overlapfile").ok_or_else(|| input.text.error(None, unnamed))?;
    let lacks = || {
        input.text.error(
            line,
            format!("there is no file {name} with the overlaps; the path starts at this file's folder"),
        )
    };
    existing(&input.text.path.with_file_name(name), "").ok_or_else(lacks)
}

fn is_of_phonons(input: &Input) -> bool {
    input.word("particle").is_some_and(|(particle, _)| particle.to_lowercase().contains("phonon"))
}

/// Refuses a `wt.in` whose model is not the Hamiltonian of its file.
fn check_hamiltonian(input: &Input) -> Result<()> {
    let fields =
        [input.number("electric_field_in_evpa")?, input.number("symmetrical_electric_field_in_evpa")?];
    let has_field =
        input.is("add_zeeman_field", true) || fields.into_iter().flatten().any(|field| field != 0.0);
    let fault = if input.is("is_hrfile", false) {
        "this model has no Hamiltonian file (Is_HrFile = F), and chernier needs one"
    } else if has_field {
        "this file adds a Zeeman or an electric field to the Hamiltonian, and chernier cannot; write the field into the \
         Hamiltonian's file, and take Add_Zeeman_Field and the electric field out of this one"
    } else {
        return Ok(());
    };
    Err(input.text.error(None, fault))
}

/// Warnings for the places where the model is not what a reader of the namelists might expect.
fn namelist_warnings(input: &Input) -> Vec<String> {
    let own = file_name(&input.text.path);
    let warnings = [
        is_of_phonons(input).then(|| {
            format!("{own} is of phonons, so its energies, gaps and widths are squared frequencies, and LO-TO splitting is left out")
        }),
        input.overruled(&READ).map(|(name, line)| {
            format!("{own} sets {name} on line {line} in a namelist that came before; as in WannierTools, only the first one is read")
        }),
    ];
    warnings.into_iter().flatten().collect()
}

/// The model of a `wt.in` whose Hamiltonian has been read already.
pub fn with_run(input: &Input, seed: &Seed, mut run: Run) -> Result<Crystal> {
    check_hamiltonian(input)?;
    let own = file_name(&input.text.path);
    let in_input = |fault: Error| fault.in_file(&input.text.path, None);
    let orbitals = run.hamiltonian.orbitals();
    let package = input.word("package").map_or("VASP".into(), |(name, _)| name.to_uppercase());
    let alternates = run.form != Form::Sparse && ALTERNATING.iter().any(|name| package.contains(name));
    let expected = match input.number("soc")?.is_some_and(|soc| soc > 0.0) {
        false => Spins::None,
        true if alternates => Spins::Alternating,
        true => Spins::Blocks,
    };
    let mut cards = Cards::new(input)?;
    let cell = cards.cell;
    let listed = cards.centres(orbitals)?;
    let atoms = listed.is_none().then(|| cards.atoms(orbitals, expected)).transpose()?;
    let in_blocks = if expected == Spins::None { expected } else { Spins::Blocks };
    let in_blocks = listed.unwrap_or_else(|| atoms::centres(atoms.iter().flatten(), in_blocks));

    let is_ordered = expected != Spins::None && orbitals.is_multiple_of(2) && (atoms.is_some() || alternates);
    let (mut spins, mut warning) = if is_ordered {
        order_spins(&run, cell, &in_blocks, expected).map_err(in_input)?
    } else {
        (Spins::None, None)
    };
    let misfit_with = |spins| match &atoms {
        Some(atoms) => atoms::misfit(&run.hamiltonian, cell, atoms, spins).map_err(in_input),
        None => Ok(None),
    };
    let mut misfit = misfit_with(spins)?;
    // With the wrong atoms, the bonds say nothing of the spins.
    if misfit.is_some() && warning.take().is_some() {
        spins = expected;
        misfit = misfit_with(spins)?;
    }
    run.warnings.extend(namelist_warnings(input).into_iter().chain(cards.warnings));
    run.warnings.extend(warning.map(|warning| format!("{own} has Package = {package}: {warning}")));

    let mut sources = Sources { are_atoms: atoms.is_some(), misfit, ..Sources::of_run(seed, &run) };
    sources.cells.insert(0, FileReading { path: input.text.path.clone(), value: Ok(cell) });
    sources.centres.retain(|source| source.value.is_ok());
    sources
        .centres
        .insert(0, FileReading { path: input.text.path.clone(), value: Ok(spins.ordered(&in_blocks)) });
    let is_in_hartree = run.form == Form::Sparse && package == "OPENMX";
    let mut units = Some(Units::of_wannier90()).filter(|_| !is_in_hartree);
    if let Some(units) = units.as_mut().filter(|_| is_of_phonons(input)) {
        units.energy = "frequency²".into();
    }
    let occupied = input.number("numoccupied")?.map(|bands| bands as usize);
    run.occupied = occupied.filter(|bands| (1..=orbitals).contains(bands));
    assemble(seed, run, sources, units)
}

/// Puts centres that are `in_blocks` of spin into the Hamiltonian's order, with any warning. `Package` gives the `expected`
/// order, but people set that wrongly, and paste centres in either order. So the strong bonds decide where they can.
fn order_spins(
    run: &Run,
    cell: [Vector3; 3],
    in_blocks: &[Vector3],
    expected: Spins,
) -> Result<(Spins, Option<String>)> {
    const CLEARLY: f64 = 0.8;
    let by_package = plane(&run.hamiltonian, cell, expected.ordered(in_blocks))?;
    let by_other = plane(&run.hamiltonian, cell, expected.other().ordered(in_blocks))?;
    let apart = by_package
        .orbitals
        .iter()
        .zip(&by_other.orbitals)
        .map(|(a, b)| by_package.lattice.cartesian(a.position - b.position).norm());
    let matters = apart.fold(0.0, f64::max) > 0.01;
    let [own, others] = [&by_package, &by_other].map(|plane| bond_moment(&run.hamiltonian, plane));
    // Centres that come in equal pairs were pasted from Wannier90, and are in the Hamiltonian's order already.
    let is_pasted = expected == Spins::Alternating
        && in_blocks.chunks(2).all(|pair| (0..3).all(|c| (pair[0][c] - pair[1][c]).abs() < 0.3));
    let [implied, other] = [expected, expected.other()].map(Spins::in_words);
    Ok(if !matters || own < CLEARLY * others {
        (expected, None)
    } else if others < CLEARLY * own {
        let warning = format!(
            "that implies {implied}, but {other} make the strong bonds much shorter, and are used; check Package"
        );
        (expected.other(), Some(warning).filter(|_| !is_pasted))
    } else {
        let warning = format!(
            "the order of the spins is ambiguous, since the bonds fit {other} about as well; {implied} are assumed, as in WannierTools"
        );
        (expected, Some(warning))
    })
}
