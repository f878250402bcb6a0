//! `SEED.mmn` and `SEED.eig`: the overlaps and the energies that a first-principles code hands to Wannier90.

use num_complex::Complex64;

use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::limits;

/// ⟨u(k)|u(k' + G)⟩ of the chosen bands, between k points that are counted from 0.
pub struct Overlap {
    pub from: usize,
    pub to: usize,
    pub shift: [i32; 3],
    /// Column by column.
    pub matrix: Vec<Complex64>,
}

pub struct Mmn {
    pub bands: usize,
    /// In the file's order.
    pub overlaps: Vec<Overlap>,
}

/// After a title and the counts, each block is "k k' G1 G2 G3" and a matrix, one entry to a row. Only the
/// entries between the first and the last `chosen` band, counted from 1, are kept.
pub fn read(text: &Text, chosen: Option<[usize; 2]>, k_points: usize) -> Result<Mmn> {
    let mut rows = Rows::after_title(text);
    let bands = rows.count("the numbers of bands, k points and neighbours")?;
    let points = rows.positive(1, "the number of k points")?;
    let neighbours = rows.positive(2, "the number of neighbours")?;
    if points != k_points {
        return Err(rows.error(format!(
            "this file has {points} k points, but the .win has {k_points}; use the files of one run"
        )));
    }
    let [first, last] = chosen.unwrap_or([1, bands]);
    if let Some(band) = [first, last].into_iter().find(|band| !(1..=bands).contains(band)) {
        return Err(rows.error(format!(
            "there is no band {band}: this file's bands are numbered 1 to {bands}, without those of exclude_bands"
        )));
    }
    let blocks = points.saturating_mul(neighbours);
    let entries = bands.saturating_mul(bands);
    // No row is shorter than "0 0\n".
    if blocks.saturating_mul(entries).saturating_mul(4) > text.content.len() {
        return Err(rows.error(format!(
            "the file is cut short: it is too small for {blocks} matrices of {bands} x {bands}"
        )));
    }
    let mut overlaps = Vec::new();
    for _ in 0..blocks {
        rows.expect("a row 'k neighbour G1 G2 G3'", &[5; 5])?;
        let from = index(&rows, 0, "k point", points)?;
        let to = index(&rows, 1, "k point", points)?;
        let mut overlap =
            Overlap { from, to, shift: super::elements::read_cell(&rows, 2)?, matrix: Vec::new() };
        for (column, row) in ndarray::indices([bands; 2]) {
            let [re, im] = rows.pair("a row 'Re Im'", 18)?;
            let value = Complex64::new(re, im);
            if value.norm_sqr() > limits::OVERLAP.powi(2) {
                return Err(rows.error(format!(
                    "the overlap {value} is above 1 in size; the states must be normalised"
                )));
            }
            if [row, column].iter().all(|index| (first - 1..last).contains(index)) {
                overlap.matrix.push(value);
            }
        }
        overlaps.push(overlap);
    }
    rows.finish()?;
    Ok(Mmn { bands, overlaps })
}

/// Rows of "band k energy". Returns the energies of each k point.
pub fn read_energies(text: &Text, bands: usize, k_points: usize) -> Result<Vec<Vec<f64>>> {
    let mut rows = Rows::new(text, 0);
    let mut energies = vec![vec![f64::NAN; bands]; k_points];
    for _ in 0..bands * k_points {
        rows.expect("a row 'band k energy'", &[5, 5, 18])?;
        let slot = &mut energies[index(&rows, 1, "k point", k_points)?][index(&rows, 0, "band", bands)?];
        if !std::mem::replace(slot, rows.real(2)?).is_nan() {
            return Err(rows.error("this band and k point have had an energy already"));
        }
    }
    rows.finish()?;
    Ok(energies)
}

/// A number from 1 to `count`, less 1.
pub fn index(rows: &Rows, field: usize, what: &str, count: usize) -> Result<usize> {
    match rows.positive(field, "an index")? {
        number if number <= count => Ok(number - 1),
        number => {
            Err(rows
                .error(format!("there is no {what} {number}: the run has {count}; use the files of one run")))
        }
    }
}
