//! WannierTools' `wt.in`, which names a Hamiltonian's file and gives its geometry.

pub mod input;

use std::path::{Path, PathBuf};

use self::input::{Card, Input};
use super::text::{Text, existing};
use super::wannier90::BOHR;
use super::wannier90::geometry::{Source, Sources, assemble, plane};
use super::wannier90::run::{Run, file_name};
use super::wannier90::seed::{Form, Seed};
use crate::error::Result;
use crate::limits;
use crate::model::centres::bond_moment;
use crate::model::crystal::{Crystal, position_in};
use crate::vector::Vector3;

/// The values of `Package` for which WannierTools takes the Hamiltonian's orbitals as up, down, up, down.
const ALTERNATING: [&str; 5] = ["QE", "QUANTUMESPRESSO", "QUANTUM-ESPRESSO", "PWSCF", "VASP6"];

/// The model of a `wt.in`.
pub fn read(input: &Input) -> Result<Crystal> {
    let (name, line) = hamiltonian_name(input);
    let lacks =
        || input.text.error(line, format!("there is no file {name}; the path starts at this file's folder"));
    let seed = Seed::of_file(&hamiltonian_file(input).ok_or_else(lacks)?);
    let mut crystal = with_run(input, &seed, Run::read(&seed, Text::read(&seed.file)?)?)?;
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

/// The same, for a Hamiltonian that has been read.
pub fn with_run(input: &Input, seed: &Seed, mut run: Run) -> Result<Crystal> {
    let own = file_name(&input.text.path);
    let orbitals = run.hamiltonian.orbitals();
    if input.is("orthogonal_basis", false) || input.is("is_hrfile", false) {
        return Err(input.text.error(None, "this model has overlapping orbitals or no Hamiltonian file, and chernier needs an orthonormal basis"));
    }
    let fields =
        [input.number("electric_field_in_evpa")?, input.number("symmetrical_electric_field_in_evpa")?];
    if input.is("add_zeeman_field", true) || fields.into_iter().flatten().any(|field| field != 0.0) {
        run.warnings.push(format!(
            "{own} adds a Zeeman or an electric field to the Hamiltonian, and chernier does not"
        ));
    }

    let mut lattice = card(input, &["LATTICE"])?;
    let unit = if lattice.is_second(["Angstrom", "Bohr"])? { BOHR } else { 1.0 };
    let cell =
        [lattice.vector(0)?, lattice.vector(0)?, lattice.vector(0)?].map(|vector| vector.map(|x| x * unit));
    let has_spin = input.number("soc")?.is_some_and(|soc| soc > 0.0);
    let listed = input.card(&["WANNIER_CENTRES", "WANNIER_CENTERS"]);
    let are_atoms = listed.is_none();
    let (mut centres, are_cartesian) = match listed {
        Some(mut card) => positions(&mut card, orbitals, 0, cell, unit)?,
        None => projectors(input, orbitals, has_spin, cell, unit)?,
    };
    if are_cartesian && unit != 1.0 {
        run.warnings.push(format!("{own} has its lattice in Bohr, so its Cartesian positions are taken in Bohr too; Direct ones would leave no doubt"));
    }
    let package = input.word("package").map_or("VASP".into(), |(name, _)| name.to_uppercase());
    let alternates = run.form != Form::Sparse && ALTERNATING.iter().any(|name| package.contains(name));
    if has_spin && orbitals.is_multiple_of(2) && (are_atoms || alternates) {
        let doubt = order_spins(&run, cell, &mut centres, alternates)
            .map_err(|fault| fault.in_file(&input.text.path, None))?;
        run.warnings.extend(doubt.map(|doubt| format!("{own} has Package = {package}: {doubt}")));
    }

    let mut sources = Sources { are_atoms, ..Sources::of_run(seed, &run) };
    sources.cells.insert(0, Source { path: input.text.path.clone(), value: Ok(cell) });
    sources.centres.retain(|source| source.value.is_ok());
    sources.centres.insert(0, Source { path: input.text.path.clone(), value: Ok(centres) });
    let is_in_hartree = run.form == Form::Sparse && package == "OPENMX";
    let mut crystal = assemble(seed, run, sources)?;
    crystal.notes.units.take_if(|_| is_in_hartree);
    crystal.notes.occupied = input
        .number("numoccupied")?
        .map(|bands| bands as usize)
        .filter(|bands| (1..=orbitals).contains(bands));
    Ok(crystal)
}

fn card<'a>(input: &'a Input, names: &[&'static str]) -> Result<Card<'a>> {
    input.card(names).ok_or_else(|| input.text.error(None, format!("the card {} is missing", names[0])))
}

/// A row that says Direct or Cartesian, and so many positions, each after `names` words. Also whether they were Cartesian.
fn positions(
    card: &mut Card,
    count: usize,
    names: usize,
    cell: [Vector3; 3],
    unit: f64,
) -> Result<(Vec<Vector3>, bool)> {
    let are_cartesian = card.is_second(["Direct", "Cartesian"])?;
    let place =
        |given: Vector3| if are_cartesian { given.map(|x| x * unit) } else { position_in(cell, given) };
    Ok(((0..count).map(|_| card.vector(names).map(place)).collect::<Result<_>>()?, are_cartesian))
}

/// Each orbital at its atom, with all of spin up before all of spin down.
fn projectors(
    input: &Input,
    orbitals: usize,
    has_spin: bool,
    cell: [Vector3; 3],
    unit: f64,
) -> Result<(Vec<Vector3>, bool)> {
    let mut atoms = card(input, &["ATOM_POSITIONS"])?;
    let mut projectors = card(input, &["PROJECTORS", "PROJECTOR"])?;
    let count = atoms.counts(1)?[0];
    if count > 100 * limits::ORBITALS {
        return Err(atoms.error(&format!("{count} atoms are past the limit")));
    }
    let (places, are_cartesian) = positions(&mut atoms, count, 1, cell, unit)?;
    let counts = projectors.counts(count)?;
    let total = counts.iter().fold(0_usize, |sum, &count| sum.saturating_add(count));
    let spins = 1 + usize::from(has_spin);
    if total.saturating_mul(spins) != orbitals {
        let with = if has_spin { "for each of two spins" } else { "without spin" };
        return Err(projectors.error(&format!(
            "there are {total} {with}, but the Hamiltonian has {orbitals} orbitals; check them and SOC"
        )));
    }
    let one_spin: Vec<Vector3> =
        places.into_iter().zip(counts).flat_map(|(place, count)| std::iter::repeat_n(place, count)).collect();
    Ok((one_spin.repeat(spins), are_cartesian))
}

/// From `centres` with all of spin up first to the Hamiltonian's order. `Package` says whether its spins alternate, but people
/// set that wrongly, and paste centres in either order. So the strong bonds decide where they can. Returns any doubt.
fn order_spins(
    run: &Run,
    cell: [Vector3; 3],
    centres: &mut Vec<Vector3>,
    alternates: bool,
) -> Result<Option<String>> {
    const CLEARLY: f64 = 0.8;
    let half = centres.len() / 2;
    let mut orders = [
        ("spins in two blocks", centres.clone()),
        (
            "spins that alternate",
            (0..centres.len()).map(|orbital| centres[orbital / 2 + half * (orbital % 2)]).collect(),
        ),
    ];
    orders.rotate_left(usize::from(alternates));
    let [(expected, first), (other, second)] = orders;
    let [by_package, by_other] =
        [plane(&run.hamiltonian, cell, first.clone())?, plane(&run.hamiltonian, cell, second.clone())?];
    let apart = by_package
        .orbitals
        .iter()
        .zip(&by_other.orbitals)
        .map(|(a, b)| by_package.lattice.cartesian(a.position - b.position).norm());
    let matters = apart.fold(0.0, f64::max) > 0.01;
    let [own, others] = [&by_package, &by_other].map(|plane| bond_moment(&run.hamiltonian, plane));
    // Centres that come in equal pairs were pasted from Wannier90, and are in the Hamiltonian's order already.
    let is_pasted = alternates
        && others < CLEARLY * own
        && centres.chunks(2).all(|pair| (0..3).all(|c| (pair[0][c] - pair[1][c]).abs() < 0.3));
    *centres = if matters && others < CLEARLY * own { second } else { first };
    Ok(if !matters || own < CLEARLY * others || is_pasted {
        None
    } else if others < CLEARLY * own {
        Some(format!(
            "that implies {expected}, but {other} make the strong bonds much shorter, and are used; check Package"
        ))
    } else {
        Some(format!(
            "the order of the spins is ambiguous, since the bonds fit {other} about as well; {expected} are assumed, as in WannierTools"
        ))
    })
}
