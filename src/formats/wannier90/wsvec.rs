//! `SEED_wsvec.dat`: for each element, the supercell vectors T that make its hopping shortest.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::elements::{describe, hermiticity_fault, read_cell, read_orbitals};
use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::model::crystal::{Element, OffDiagonal};

const ANOTHER_RUN: &str = "it is from another run than the Hamiltonian; use the files of one run";

/// Whether the header says that the Hamiltonian's file holds the replicas already.
pub fn is_applied(text: &Text) -> bool {
    let header = text.content.trim_start().lines().next().unwrap_or_default().to_lowercase();
    let value = header
        .split_once("write_ndegen_applied")
        .map(|(_, rest)| rest.trim_start_matches([' ', '\t', '=', ':', '.']));
    value.is_some_and(|value| value.starts_with('t'))
}

/// Shares each element of cell R equally between the cells R + T, and does the same for the elements of the position
/// operator.
pub fn apply(
    text: &Text,
    orbitals: usize,
    elements: &BTreeMap<Element, Complex64>,
    unshared: &OffDiagonal,
) -> Result<(BTreeMap<Element, Complex64>, OffDiagonal)> {
    let mut rows = Rows::after_title(text);
    let mut elements = elements.clone();
    let mut positions = OffDiagonal::new();
    let mut shared: BTreeMap<Element, Complex64> = BTreeMap::new();
    while !rows.at_end() {
        rows.expect("a row 'R1 R2 R3 m n'", &[5; 5])?;
        let cell = read_cell(&rows, 0)?;
        let [bra, ket] = read_orbitals(&rows, 3, orbitals)?;
        let Some(value) = elements.remove(&(cell, bra, ket)) else {
            let element = describe((cell, bra, ket));
            return Err(
                rows.error(format!("{element} is repeated or not in the Hamiltonian, so {ANOTHER_RUN}"))
            );
        };
        let images = rows.count("the number of shifts")?;
        for _ in 0..images {
            rows.expect("a shift 'T1 T2 T3'", &[5; 3])?;
            let shift = read_cell(&rows, 0)?;
            let image = [0, 1, 2].map(|axis| cell[axis] + shift[axis]);
            *shared.entry((image, bra, ket)).or_default() += value / images as f64;
            if let Some(position) = unshared.get(&(cell, bra, ket)) {
                let sum = positions.entry((image, bra, ket)).or_default();
                *sum = [0, 1, 2].map(|axis| sum[axis] + position[axis] / images as f64);
            }
        }
    }
    if let Some((&element, _)) = elements.first_key_value() {
        return Err(
            rows.error(format!("{} is missing: the file is cut short, or {ANOTHER_RUN}", describe(element)))
        );
    }
    match hermiticity_fault(&shared) {
        Some((_, fault)) => {
            Err(text.error(None, format!("its shifts leave H not Hermitian ({fault}), so {ANOTHER_RUN}")))
        }
        None => Ok((shared, positions)),
    }
}
