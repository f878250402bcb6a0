//! The six lines that WanTiBEXOS puts before a `_hr.dat`: the kind of spin, a scissors shift, the Fermi level and the cell.

use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::vector::Vector3;

pub struct Preface {
    pub scissors: f64,
    /// The lattice vectors, in Å.
    pub cell: [Vector3; 3],
    /// The line of the `_hr.dat`'s own title.
    pub title: usize,
}

impl Preface {
    pub fn of(text: &Text) -> Option<Self> {
        let mut rows = Rows::after_title(text);
        let mut number = || rows.expect("", &[0]).and_then(|()| rows.real(0)).ok();
        let [scissors, _] = [number()?, number()?];
        let mut vector = || rows.expect("", &[0; 3]).and_then(|()| rows.vector(0, 1)).ok();
        let cell = [vector()?, vector()?, vector()?];
        let is_count =
            |line: &str| line.split_whitespace().next().is_some_and(|word| word.parse::<usize>().is_ok());
        let (first_count, _) = text.lines().skip(rows.line + 1).find(|(_, line)| is_count(line))?;
        // Rows of three degeneracies would be whole and positive.
        let has_fractions = cell.as_flattened().iter().any(|x| x.fract() != 0.0 || *x <= 0.0);
        has_fractions.then_some(Self { scissors, cell, title: first_count - 1 })
    }
}
