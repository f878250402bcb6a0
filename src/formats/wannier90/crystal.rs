//! From a run and its geometry to a crystal. What the files leave out or get wrong is mended here: centres in the wrong cell, the
//! replicas of a missing `_wsvec.dat`, and the finite differences of the position operator.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::finite_differences::FiniteDifferences;
use super::positions::Positions;
use super::run::Run;
use super::wigner_seitz::Replicas;
use crate::formats::atoms::Misfit;
use crate::formats::text::file_name;
use crate::model::bond_fit::BondFit;
use crate::model::centres::{AGREEMENT, plane};
use crate::model::crystal::{Crystal, Hamiltonian, OffDiagonal, Plane};
use crate::model::{Notes, OperatorError, Units};
use crate::vector::{Cartesian, dot};

/// Elements of the position operator below this, in Å, are the rounding of a file's digits.
const ROUNDING: f64 = 2e-6;

/// The orbitals' centres as a file gives them.
pub struct Centres {
    pub plane: Plane,
    /// The name of the file.
    pub source: String,
    /// Whether the centres were written together with the Hamiltonian, and so belong to it.
    pub are_its_own: bool,
    /// What the hoppings say against centres that are only atoms' positions.
    pub misfit: Option<Misfit>,
}

/// The crystal of a run whose orbitals are at some `centres`.
pub fn crystal(name: &str, run: &Run, centres: Centres, units: Option<Units>) -> Crystal {
    let written = Crystal {
        name: name.into(),
        hamiltonian: run.hamiltonian.clone(),
        plane: centres.plane.clone(),
        atoms: run.atoms(centres.plane.cell),
        warnings: run.warnings.clone(),
        notes: Notes { rounding: run.rounding, units, occupied: run.occupied, ..Notes::default() },
        off_diagonal: None,
        overlap: run.overlap.clone(),
        as_written: None,
    };
    let mut mended = written.clone();
    let are_moved = fit_centres(&mut mended, centres, run);
    let plane = mended.plane.clone();
    let replicas = run.mesh.filter(|_| run.lacks_replicas);
    let replicas = replicas.map(|mesh| Replicas::new(mesh, &plane, run.hamiltonian.vacuum()));
    if let Some(replicas) = &replicas {
        mended.hamiltonian = run.hamiltonian.with_elements(replicas.applied(run.hamiltonian.elements()));
    }
    let mended = with_operator(mended, run, |positions| {
        let mut positions = positions.clone();
        if are_moved {
            let own = own_plane(run, &positions, &plane)?;
            let apart = |n: usize| plane.orbitals[n].position - own.orbitals[n].position;
            let step = |n: usize| run.hamiltonian.cell_of(plane.lattice.nearest_cell(apart(n) - apart(0)));
            positions.move_orbitals(own.cell, &Vec::from_iter((0..own.orbitals.len()).map(step)));
        }
        if let Some(replicas) = &replicas {
            positions.off_diagonal = by_component(&positions.off_diagonal, |part| replicas.applied(part));
        }
        without_finite_differences(positions, run, &plane)
    });
    let as_written = with_operator(written, run, |positions| Ok((positions.clone(), None)));
    Crystal { as_written: Some(Box::new(as_written)), ..mended }
}

/// Puts a `crystal`'s orbitals where its hoppings clearly want them, or notes that nothing fits. Returns whether any orbital went
/// to another cell.
fn fit_centres(
    crystal: &mut Crystal,
    Centres { source, are_its_own, misfit, .. }: Centres,
    run: &Run,
) -> bool {
    const LEAVE: &str = "--as-written leaves them as they are";
    match misfit {
        Some(Misfit::Order { plane, order }) => {
            crystal.plane = *plane;
            crystal.warnings.push(format!(
                "the centres are taken from the atoms of {source}, whose order the hoppings contradict. They fit in the order \
                 {order}, which is used; {LEAVE}"
            ));
        }
        Some(Misfit::Unexplained { ratio }) => {
            crystal.notes.centres_fault = Some(format!(
                "the centres are taken from the atoms of {source}, but the hoppings contradict them: the bonds' mean square length is \
                 {ratio:.1} times its least, and no one order of the atoms fits. Check the orbitals on each atom, or give the Wannier \
                 centres: in the run's _centres.xyz, as WANNIER_CENTRES in a wt.in, or as the orbitals of a model file"
            ));
            return false;
        }
        None if run.is_by_chernier || (are_its_own && !run.may_be_translated) => return false,
        None => {}
    }
    let moves = BondFit::new(&run.hamiltonian, crystal.plane.lattice).moves(&crystal.plane);
    let moved: Vec<(usize, &[i32; 2])> = (1..).zip(&moves).filter(|(_, cell)| **cell != [0, 0]).collect();
    let Some((orbital, cell)) = moved.first() else { return false };
    let others = (moved.len() > 1).then(|| format!(", and {} more by such vectors", moved.len() - 1));
    crystal.warnings.push(format!(
        "the centres of {source} do not fit the hoppings, so orbital {orbital} is moved by the lattice vector {cell:?}{}, which makes \
         the strong bonds much shorter; {LEAVE}",
        others.unwrap_or_default()
    ));
    crystal.plane = run.hamiltonian.moved(&crystal.plane, &moves);
    true
}

/// Applies a `change` to each Cartesian component of a position `operator`.
fn by_component<K: Ord + Copy>(
    operator: &BTreeMap<K, [Complex64; 3]>,
    change: impl Fn(&BTreeMap<K, Complex64>) -> BTreeMap<K, Complex64>,
) -> BTreeMap<K, [Complex64; 3]> {
    let [x, y, z] = [0, 1, 2].map(|axis| change(&operator.iter().map(|(&key, r)| (key, r[axis])).collect()));
    x.into_iter()
        .zip(y.into_values().zip(z.into_values()))
        .map(|((key, x), (y, z))| (key, [x, y, z]))
        .collect()
}

/// A position operator that is ready for use, with the error that it still has, or why there is none.
type Prepared = Result<(Positions, Option<OperatorError>), String>;

/// The `crystal` with its run's position operator, as `prepare` leaves that.
fn with_operator(mut crystal: Crystal, run: &Run, prepare: impl Fn(&Positions) -> Prepared) -> Crystal {
    crystal.notes.position_fault.clone_from(&run.position_fault);
    crystal.notes.uses_off_diagonal = run.position_fault.is_some();
    let Some(positions) = &run.positions else { return crystal };
    let plane = &crystal.plane;
    let in_plane = run.hamiltonian.in_plane(&positions.off_diagonal, plane);
    let matters = in_plane.iter().flat_map(|part| part.elements().values()).any(|r| r.norm() > ROUNDING);
    let prepared = if matters { prepare(positions) } else { Ok((positions.clone(), None)) };
    match prepared.and_then(|(own, error)| Ok((beside_the_centres(run, &own, plane)?, error))) {
        Ok((parts, error)) => (crystal.off_diagonal, crystal.notes.operator_error) = (Some(parts), error),
        Err(fault) => crystal.notes.position_fault = Some(fault),
    }
    crystal.notes.uses_off_diagonal = matters;
    crystal
}

/// The orbitals of a position operator, in the cell of their run.
fn own_plane(run: &Run, positions: &Positions, used: &Plane) -> Result<Plane, String> {
    let cell = run.own_cell().unwrap_or(used.cell);
    plane(&run.hamiltonian, cell, positions.centres.clone()).map_err(|fault| fault.to_string())
}

/// Undoes Wannier90's finite differences, if the `positions` come from them.
fn without_finite_differences(positions: Positions, run: &Run, used: &Plane) -> Prepared {
    const REMEDY: &str =
        "run Wannier90 4.0.3 or later with transl_inv_full = true, or give `wannier` the run's .mmn";
    let name = file_name(&positions.path);
    let plane = own_plane(run, &positions, used)?;
    let operator = &positions.off_diagonal;
    let is_claimed = positions.is_by_wannier90 && !run.is_translation_invariant();
    let differences =
        run.mesh.and_then(|mesh| Some((mesh, FiniteDifferences::new(mesh, &positions.origins, &plane)?)));
    let Some((mesh, differences)) = differences else {
        return match is_claimed && !is_hermitian(operator) {
            true => Err(format!(
                "that of {name} comes from finite differences on an unknown mesh; copy the run's .win"
            )),
            false => Ok((positions, None)),
        };
    };
    // Only elements between different cells show how the operator was made. Without them, its title must tell.
    let asymmetry = differences.asymmetry(operator);
    let is_telling = asymmetry.expected > 100.0 * ROUNDING * ROUNDING * operator.len() as f64;
    if !if is_telling { asymmetry.found > 0.01 * asymmetry.expected } else { is_claimed } {
        return Ok((positions, None));
    }
    if let Some(orbital) = differences.lost_orbital().map_err(|fault| fault.to_string())? {
        return Err(format!(
            "the finite differences of {name} have lost it, since orbital {} is too far from the origin for the run's k mesh; move \
             the atoms to the origin, {REMEDY}",
            orbital + 1
        ));
    }
    let (off_diagonal, length) = differences.undone(operator).map_err(|fault| fault.to_string())?;
    Ok((Positions { off_diagonal, ..positions }, Some(OperatorError { mesh, length })))
}

fn is_hermitian(operator: &OffDiagonal) -> bool {
    let agree =
        |[own, partner]: [[Complex64; 3]; 2]| (0..3).all(|c| (own[c] - partner[c]).norm() < 10.0 * ROUNDING);
    FiniteDifferences::pairs(operator).all(|(_, pair)| agree(pair))
}

/// The position operator in a plane, less that plane's centres, or why the two do not belong together.
fn beside_the_centres(run: &Run, positions: &Positions, plane: &Plane) -> Result<[Hamiltonian; 2], String> {
    let diagonal = own_plane(run, positions, plane)?.centres;
    let excess = |orbital: usize| {
        let own = Cartesian(plane.directions.map(|direction| dot(direction, diagonal[orbital])));
        own - plane.lattice.cartesian(plane.orbitals[orbital].position)
    };
    // A shift of all is only another origin.
    let origin = Some(excess(0)).filter(|shift| shift.norm() > AGREEMENT).unwrap_or_default();
    let mut operator: OffDiagonal = positions.off_diagonal.clone();
    for orbital in 0..diagonal.len() {
        let left = excess(orbital) - origin;
        if left.norm() > AGREEMENT {
            return Err(format!(
                "that of {} has orbital {} at {:.2} Å from the centre that is used; give the files of one run, in its own axes",
                file_name(&positions.path),
                orbital + 1,
                left.norm()
            ));
        }
        let [x, y] = plane.directions;
        operator
            .insert(([0; 3], orbital, orbital), [0, 1, 2].map(|c| left.dot(Cartesian([x[c], y[c]])).into()));
    }
    Ok(run.hamiltonian.in_plane(&operator, plane))
}
