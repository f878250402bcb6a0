//! A long file of records, read on all threads in pieces that stay in cache. Its whole text is never held.
//!
//! Nothing here reports a fault. A file that is packed, oddly laid out or broken gives `None`, and is then read as one [`Text`],
//! whose errors have their lines.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use super::text::Text;
use crate::numerics::threads;

const PIECE: u64 = 100_000;
/// A piece has at least so many records, since the search for its start reads one twice.
const LEAST_RECORDS: u64 = 16;

pub struct Pieces<'a> {
    path: &'a Path,
    /// The bytes from the first record on.
    records: Range<u64>,
    /// Whether a line is the first of a record.
    starts_record: fn(&[u8]) -> bool,
}

impl<'a> Pieces<'a> {
    /// With the text before the first record.
    pub fn new(path: &'a Path, starts_record: fn(&[u8]) -> bool) -> Option<(Self, Text)> {
        let length = path.metadata().ok()?.len();
        if length <= 2 * PIECE {
            return None;
        }
        let mut pieces = Self { path, records: 0..length, starts_record };
        let file = File::open(path).ok()?;
        pieces.records.start = pieces.next_record(&file, 0, PIECE)?;
        let head = pieces.text(&file, 0..pieces.records.start)?;
        Some((pieces, head))
    }

    /// What `read` finds in all the pieces, if that is the `count` of the records.
    pub fn read<T: Send>(
        &self,
        count: usize,
        read: impl Fn(&Text) -> Option<Vec<T>> + Sync,
    ) -> Option<Vec<T>> {
        let Range { start, end } = self.records;
        let piece = PIECE.max(LEAST_RECORDS * (end - start) / count.max(1) as u64);
        let read_piece = |file: &mut Option<File>, number: u64| {
            let file = file.as_ref()?;
            let cut = |number: u64| match number {
                0 => Some(start),
                _ => self.next_record(file, end.min(start + number * piece), piece),
            };
            read(&self.text(file, cut(number)?..cut(number + 1)?)?)
        };
        let pieces = 0..(end - start).div_ceil(piece);
        let found = threads::map_with(pieces, 1, || File::open(self.path).ok(), read_piece);
        let records: Vec<T> = found.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten().collect();
        (records.len() == count).then_some(records)
    }

    /// Where the first record after the line at an `offset` starts, or where the file ends, if that is `within` so many bytes.
    fn next_record(&self, mut file: &File, mut offset: u64, within: u64) -> Option<u64> {
        file.seek(SeekFrom::Start(offset)).ok()?;
        let mut lines = BufReader::new(file.take(within));
        offset += lines.skip_until(b'\n').ok()? as u64;
        let mut line = Vec::new();
        while lines.read_until(b'\n', &mut line).ok()? > 0 {
            if (self.starts_record)(&line) {
                return Some(offset);
            }
            offset += line.len() as u64;
            line.clear();
        }
        (offset == self.records.end).then_some(offset)
    }

    fn text(&self, mut file: &File, bytes: Range<u64>) -> Option<Text> {
        let mut content = vec![0; usize::try_from(bytes.end.checked_sub(bytes.start)?).ok()?];
        file.seek(SeekFrom::Start(bytes.start)).ok()?;
        file.read_exact(&mut content).ok()?;
        Text::decode(self.path, content).ok()
    }

    /// The bytes of all records.
    pub fn length(&self) -> usize {
        usize::try_from(self.records.end - self.records.start).unwrap_or(usize::MAX)
    }
}
