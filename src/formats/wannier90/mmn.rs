//! `SEED.mmn` and `SEED.eig`: the overlaps and the energies that a first-principles code hands to Wannier90.

use std::iter::successors;
use std::ops::Range;

use num_complex::Complex64;

use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::limits;
use crate::numerics::threads;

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
    let layout = Layout { bands, points, kept: first - 1..last };
    let overlaps =
        layout.on_all_threads(&rows, blocks).map_or_else(|| layout.read_to_end(rows, blocks), Ok)?;
    Ok(Mmn { bands, overlaps })
}

struct Layout {
    bands: usize,
    points: usize,
    /// The chosen bands, counted from 0.
    kept: Range<usize>,
}

impl Layout {
    /// In pieces that start where they would if every line held a row. Any other file, sound or not, is left to one thread.
    fn on_all_threads(&self, rows: &Rows, blocks: usize) -> Option<Vec<Overlap>> {
        const LINES: usize = 4000;
        let lines_of_block = 1 + self.bands * self.bands;
        let piece = LINES.div_ceil(lines_of_block);
        let lines = piece * lines_of_block;
        let count = blocks.div_ceil(piece);
        let starts = successors(Some(rows.clone()), |rows| rows.further_on(lines)).take(count);
        let pieces = threads::map(starts.enumerate(), |(number, mut rows)| {
            if number + 1 == count {
                return self.read_to_end(rows, blocks - number * piece).ok();
            }
            let end = rows.line + lines;
            self.read_blocks(&mut rows, piece).ok().filter(|_| rows.line == end)
        });
        let pieces: Vec<_> = pieces.into_iter().collect::<Option<_>>()?;
        (pieces.len() == count).then(|| pieces.into_iter().flatten().collect())
    }

    fn read_to_end(&self, mut rows: Rows, blocks: usize) -> Result<Vec<Overlap>> {
        let overlaps = self.read_blocks(&mut rows, blocks)?;
        rows.finish().map(|()| overlaps)
    }

    fn read_blocks(&self, rows: &mut Rows, blocks: usize) -> Result<Vec<Overlap>> {
        (0..blocks).map(|_| self.read_block(rows)).collect()
    }

    fn read_block(&self, rows: &mut Rows) -> Result<Overlap> {
        rows.expect("a row 'k neighbour G1 G2 G3'", &[5; 5])?;
        let from = index(rows, 0, "k point", self.points)?;
        let to = index(rows, 1, "k point", self.points)?;
        let shift = super::elements::read_cell(rows, 2)?;
        let mut matrix = Vec::with_capacity(self.kept.len().pow(2));
        for (column, row) in ndarray::indices([self.bands; 2]) {
            let [re, im] = rows.pair("a row 'Re Im'", 18)?;
            let value = Complex64::new(re, im);
            if value.norm_sqr() > limits::OVERLAP.powi(2) {
                return Err(rows.error(format!(
                    "the overlap {value} is above 1 in size; the states must be normalised"
                )));
            }
            if self.kept.contains(&row) && self.kept.contains(&column) {
                matrix.push(value);
            }
        }
        Ok(Overlap { from, to, shift, matrix })
    }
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

#[test]
fn a_long_file_is_read_alike_with_a_blank_line_and_its_faults_keep_their_lines() {
    const POINTS: usize = 3000;
    let blocks = (1..=POINTS).map(|k| format!("{k} {k} 0 0 0\n{}", format!(" 0.{k:04} -0.5\n").repeat(4)));
    let plain = format!("title\n2 {POINTS} 1\n{}", blocks.collect::<String>());
    let overlaps = |content: &str| {
        let text = Text::decode("seed.mmn".as_ref(), content.into())?;
        read(&text, None, POINTS).map(|mmn| {
            mmn.overlaps.into_iter().map(|block| (block.from, block.matrix[3].re)).collect::<Vec<_>>()
        })
    };
    let expected: Vec<_> = (0..POINTS).map(|k| (k, (k + 1) as f64 / 1e4)).collect();
    assert_eq!(overlaps(&plain).unwrap(), expected);
    assert_eq!(overlaps(&plain.replace("\n7 7 ", "\n\n\n\n\n\n7 7 ")).unwrap(), expected);
    let fault = overlaps(&plain.replace("0.2000", "0.2ooo")).unwrap_err().to_string();
    assert!(fault.contains("line 9999"), "{fault}");
}
