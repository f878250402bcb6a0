//! Files of Wannier centres, in Å.

use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::vector::Vector3;

/// Reads `SEED_centres.xyz`: a count, a title, the Wannier centres as atoms named X, then the real atoms.
pub fn read(text: &Text) -> Result<Vec<Vector3>> {
    let mut rows = Rows::new(text, 0);
    rows.count("the number of centres and atoms")?;
    let mut centres = Vec::new();
    let title = rows.line + 1;
    while !rows.at_end() {
        let fields = rows.advance("a row 'X x y z'")?;
        if rows.field(0).eq_ignore_ascii_case("x") && (rows.line != title || rows.vector(1, 1).is_ok()) {
            centres.push(rows.vector(1, 1)?);
            if fields != 4 {
                return Err(rows.error(format!("expected a row 'X x y z', found {fields} fields")));
            }
        }
    }
    rows.finish()?;
    Ok(centres)
}

/// Reads WannierBerri's `SEED_wannier_centre_WT_format.dat`: rows of "x y z" for orbitals 1, 3, 5, …, and then for 2, 4, 6,
/// ….
pub fn read_wannierberri(text: &Text) -> Result<Vec<Vector3>> {
    let mut rows = Rows::new(text, 0);
    let mut listed = Vec::new();
    while !rows.at_end() {
        rows.expect("a row 'x y z'", &[0; 3])?;
        listed.push(rows.vector(0, 1)?);
    }
    let odd = listed.len().div_ceil(2);
    Ok((0..listed.len()).map(|orbital| listed[orbital / 2 + odd * (orbital % 2)]).collect())
}
