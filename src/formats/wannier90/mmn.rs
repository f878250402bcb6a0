//! `SEED.mmn` and `SEED.eig`: the overlaps and the energies that a first-principles code hands to Wannier90.

use std::ops::Range;
use std::path::Path;

use num_complex::Complex64;

use crate::error::Result;
use crate::formats::fortran::{Rows, fields};
use crate::formats::text::{PART_BYTES, Text, TextStream};
use crate::limits;
use crate::numerics::threads;

/// A file can have millions of rows, so all threads read pieces of about this size.
const PIECE_BYTES: usize = 100_000;
/// The pieces for each thread in one part of the file.
const PIECES_PER_THREAD: usize = 8;

/// ⟨u(k)|u(k' + G)⟩ of the chosen bands, between k points that are counted from 0.
pub struct Overlap {
    pub from: usize,
    pub to: usize,
    pub shift: [i32; 3],
    /// The overlap matrix, column by column.
    pub matrix: Vec<Complex64>,
}

pub struct Mmn {
    pub bands: usize,
    /// The overlaps, in the file's order.
    pub overlaps: Vec<Overlap>,
}

/// Reads a `.mmn`. After a title and the counts, each block is "k k' G1 G2 G3" and a matrix, one entry to a row. Only the
/// entries between the first and the last `chosen` band, counted from 1, are kept.
pub fn read(file: &Path, chosen: Option<[usize; 2]>, k_points: usize) -> Result<Mmn> {
    let mut stream = TextStream::open(file)?;
    let mut text = Text { path: file.to_owned(), content: String::new() };
    stream.read_part(PART_BYTES, &mut text.content)?;
    let mut rows = Rows::after_title(&text);
    let layout = Layout::read(&mut rows, stream.bytes, chosen, k_points)?;
    let mut blocks = Vec::new();
    let mut next = String::new();
    // All threads read pieces of one part of the file while the next part is decoded. The last piece may be incomplete, and
    // so waits for the next part.
    while !stream.has_ended {
        let mut pieces = rows.pieces(PIECE_BYTES, starts_block);
        let last = pieces.pop().map_or(rows, |(last, _)| last);
        let length =
            rayon::current_num_threads() * (PIECES_PER_THREAD * PIECE_BYTES).max(2 * last.rest().len());
        last.rest().clone_into(&mut next);
        let (read, decoded) =
            threads::join(|| layout.read_pieces(pieces), || stream.read_part(length, &mut next));
        blocks.extend(read?);
        decoded?;
        let line = last.line;
        std::mem::swap(&mut text.content, &mut next);
        rows = Rows::new(&text, 0);
        rows.line = line;
    }
    blocks.extend(layout.read_pieces(rows.pieces(PIECE_BYTES, starts_block))?);

    let (lines, overlaps): (Vec<usize>, Vec<Overlap>) = blocks.into_iter().unzip();
    if let Some(&line) = lines.get(layout.blocks) {
        return Err(text.error(line, "there are more rows than the counts at the top of the file allow for"));
    }
    if overlaps.len() < layout.blocks {
        let fault = format!(
            "the file is cut short after {} of its {} matrices; copy or write it again",
            overlaps.len(),
            layout.blocks
        );
        return Err(text.error(rows.line + rows.rest().lines().count(), fault));
    }
    Ok(Mmn { bands: layout.bands, overlaps })
}

/// Whether a row is the "k k' G1 G2 G3" that starts a block.
fn starts_block(row: &str) -> bool {
    !row.contains('.') && fields(row).len() == 5
}

struct Layout {
    bands: usize,
    points: usize,
    blocks: usize,
    /// The chosen bands, counted from 0.
    kept: Range<usize>,
}

impl Layout {
    /// Reads the counts at the head of a file that is `bytes` long.
    fn read(rows: &mut Rows, bytes: u64, chosen: Option<[usize; 2]>, k_points: usize) -> Result<Self> {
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
        if blocks.saturating_mul(entries).saturating_mul(4) as u64 > bytes {
            return Err(rows.error(format!(
                "the file is cut short: it is too small for {blocks} matrices of {bands} x {bands}"
            )));
        }
        let kept = first - 1..last;
        // The kept entries are copied twice on their way into a group's overlaps.
        let memory = 3.0 * 16.0 * blocks as f64 * (kept.len() as f64).powi(2);
        limits::check_memory(memory, "reading the overlaps", "choose fewer bands, or use a larger machine")?;
        Ok(Self { bands, points, blocks, kept })
    }

    /// Reads the blocks of some of [`Rows::pieces`] on all threads. Each block comes with the number of its first line.
    fn read_pieces(&self, pieces: Vec<(Rows, usize)>) -> Result<Vec<(usize, Overlap)>> {
        let blocks = threads::try_map(pieces, |(mut rows, bytes_after)| {
            let mut blocks = Vec::new();
            while rows.is_before(bytes_after) {
                blocks.push((rows.line + 1, self.read_block(&mut rows)?));
            }
            if rows.at_end() {
                rows.finish()?;
            }
            Ok(blocks)
        })?;
        Ok(blocks.into_iter().flatten().collect())
    }

    fn read_block(&self, rows: &mut Rows) -> Result<Overlap> {
        rows.expect("a row 'k neighbour G1 G2 G3'", &[5; 5])?;
        let from = index(rows, 0, "k point", self.points)?;
        let to = index(rows, 1, "k point", self.points)?;
        let shift = super::elements::read_cell(rows, 2)?;
        let mut matrix = read_entries(rows, self.bands * self.bands)?;
        if self.kept.len() < self.bands {
            let columns = self.kept.clone().map(|column| &matrix[column * self.bands..][self.kept.clone()]);
            matrix = columns.collect::<Vec<_>>().concat();
        }
        Ok(Overlap { from, to, shift, matrix })
    }
}

/// Reads `count` rows of "Re Im".
fn read_entries(rows: &mut Rows, count: usize) -> Result<Vec<Complex64>> {
    let is_sound = |value: Complex64| value.norm_sqr() <= limits::OVERLAP * limits::OVERLAP;
    let mut entries = Vec::with_capacity(count);
    loop {
        rows.take_plain_pairs(count - entries.len(), |[re, im]| {
            let value = Complex64::new(re, im);
            is_sound(value).then(|| entries.push(value)).is_some()
        });
        if entries.len() == count {
            return Ok(entries);
        }
        rows.expect("a row 'Re Im'", &[18; 2])?;
        let value = Complex64::new(rows.real(0)?, rows.real(1)?);
        if !is_sound(value) {
            return Err(
                rows.error(format!("the overlap {value} is above 1 in size; the states must be normalised"))
            );
        }
        entries.push(value);
    }
}

/// Reads a `.eig`, which has rows of "band k energy". Returns the energies of each k point.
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

/// Reads a field that counts from 1 to `count`, as an index from 0.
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
fn a_long_file_is_read_however_it_is_laid_out_and_its_faults_keep_their_lines() {
    const POINTS: usize = 9000;
    let blocks = (1..=POINTS).map(|k| format!("{k} {k} 0 0 0\n{}", format!(" 0.{k:04} -0.25\n").repeat(4)));
    let plain = format!("title\n2 {POINTS} 1\n{}", blocks.collect::<String>());
    let saved = tempfile::NamedTempFile::new().unwrap();
    let file = |content: &str| std::fs::write(&saved, content).map(|()| saved.path()).unwrap();
    let last_entries =
        |mmn: Mmn| mmn.overlaps.iter().map(|block| (block.from, block.matrix[3])).collect::<Vec<_>>();
    let expected: Vec<_> = (0..POINTS).map(|k| (k, Complex64::new((k + 1) as f64 / 1e4, -0.25))).collect();

    let spaced = plain.replace("\n7 7 ", "\n\n! 1 2 3 4\n\n7 7 ");
    for content in
        [&plain, &spaced, &plain.replace('\n', "\r\n"), &plain.replace("25\n", "25d0\n"), plain.trim_end()]
    {
        assert_eq!(last_entries(read(file(content), None, POINTS).unwrap()), expected);
    }
    assert_eq!(last_entries(read(file(&plain.replace('\n', "\r")), None, POINTS).unwrap()), expected);

    let faults = [
        (plain.replace("0.2000", "0.2ooo"), "line 9999"),
        (plain.replace("0.2000", "1.2000"), "line 9999"),
        (plain.replacen(" 0.2000 -0.25\n", "", 1), "line 10002"),
        (plain[..plain.len() - 2].replace("0.9000", "0.90"), "within its last number"),
        (plain[..plain.find("8000 8000").unwrap()].to_owned(), "cut short"),
        (format!("{plain}1 1 0 0 0\n{}", "0 0\n".repeat(4)), "more rows"),
    ];
    for (content, cause) in faults {
        let fault = read(file(&content), None, POINTS).err().unwrap().to_string();
        assert!(fault.contains(cause), "{fault}");
    }
}
