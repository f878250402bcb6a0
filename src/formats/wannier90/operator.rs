//! One Hermitian operator from a file in any of the three forms, with whatever else that file holds.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use num_complex::Complex64;

use super::elements::{Elements, hermiticity_fault};
use super::positions::{self, Positions};
use super::seed::{Form, Seed};
use super::{hr, sparse, tb};
use crate::error::Result;
use crate::formats::text::{Text, file_name};
use crate::model::crystal::{Element, conjugate};
use crate::numerics::largest::largest;
use crate::vector::Vector3;

/// How nearly Hermitian a sparse file must be.
#[derive(Clone, Copy, PartialEq)]
pub enum Hermiticity {
    ToRounding,
    /// Hermitian to a few digits only. Codes with atomic orbitals integrate on a grid, and drop small elements one by one.
    Roughly,
}

pub struct OperatorFile {
    pub form: Form,
    pub orbitals: usize,
    pub elements: BTreeMap<Element, Complex64>,
    /// The degeneracy of each cell. A sparse file has none.
    pub degeneracies: HashMap<[i32; 3], usize>,
    /// How much the rounding of its digits could change a gap.
    pub rounding: f64,
    pub cell: Option<[Vector3; 3]>,
    /// The position operator from this file or from a `_r.dat`, or why it cannot be used.
    pub positions: Result<Option<Positions>, String>,
    /// Whether the file's title is chernier's.
    pub is_by_chernier: bool,
    pub warnings: Vec<String>,
}

impl OperatorFile {
    /// Reads the operator from the `text` of the seed's file.
    pub fn read(seed: &Seed, text: &Text, hermiticity: Hermiticity) -> Result<Self> {
        let unknown = || text.error(None, "this is no Hamiltonian in the form of a _hr.dat or a _tb.dat");
        match seed.form(text).ok_or_else(unknown)? {
            Form::Hr => {
                let hr::Hr { elements, cell, warning } = hr::read(text)?;
                let read = |path: PathBuf| {
                    positions::read(&Text::read(&path)?, elements.orbitals, elements.degeneracies())
                };
                let positions = seed.companion("_r.dat").map(read).transpose();
                let positions = positions.map_err(|fault| format!("its file cannot be used: {fault}"));
                Ok(Self {
                    cell,
                    positions,
                    is_by_chernier: text.content.starts_with("Written by chernier"),
                    warnings: warning.into_iter().collect(),
                    ..Self::dense(Form::Hr, &elements)?
                })
            }
            Form::Tb => {
                let tb::Tb { cell, elements, positions } = tb::read(text)?;
                Ok(Self { cell: Some(cell), positions: Ok(positions), ..Self::dense(Form::Tb, &elements)? })
            }
            Form::Sparse => Self::sparse(text, hermiticity),
        }
    }

    fn dense(form: Form, elements: &Elements) -> Result<Self> {
        Ok(Self {
            form,
            orbitals: elements.orbitals,
            elements: elements.hermitian()?,
            degeneracies: elements.degeneracies(),
            rounding: elements.rounding(),
            cell: None,
            positions: Ok(None),
            is_by_chernier: false,
            warnings: Vec::new(),
        })
    }

    fn sparse(text: &Text, hermiticity: Hermiticity) -> Result<Self> {
        const ROUGHLY: f64 = 1e-2;
        let sparse::Sparse { orbitals, elements, rounding, has_degeneracies } = sparse::read(text)?;
        let name = file_name(&text.path);
        let mut warnings = Vec::new();
        if let Some((_, fault)) = hermiticity_fault(&elements) {
            let partner = |element: Element| elements.get(&conjugate(element)).copied().unwrap_or_default();
            let asymmetry =
                largest(elements.iter().map(|(&element, value)| (value - partner(element).conj()).norm()));
            if hermiticity == Hermiticity::ToRounding
                || asymmetry > ROUGHLY * largest(elements.values().map(|t| t.norm()))
            {
                return Err(text.error(
                    None,
                    format!("the matrix is not Hermitian: {fault}; list both of each conjugate pair"),
                ));
            }
            warnings
                .push(format!("{name} is Hermitian only to {asymmetry:.0e}, and its Hermitian part is used"));
        }
        warnings.extend(has_degeneracies.then(|| {
            format!(
                "{name} lists degeneracies above 1. WannierTools does not divide a sparse file's elements by them, and neither does \
                 chernier; if they were copied from Wannier90's _hr.dat, use that file"
            )
        }));
        Ok(Self {
            form: Form::Sparse,
            orbitals,
            elements,
            degeneracies: HashMap::new(),
            rounding,
            cell: None,
            positions: Ok(None),
            is_by_chernier: false,
            warnings,
        })
    }
}
