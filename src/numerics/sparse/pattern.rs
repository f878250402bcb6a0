//! Where L has entries, in H − σ = L D L†.

use std::ops::Range;

use super::matrix::EntryIndex;

/// The sparsity pattern of L. The two columns of a pair have the same rows, and no entry between them.
pub struct Pattern {
    /// Whether each row shares a block of D with the one before.
    pub(super) ends_pair: Vec<bool>,
    /// Where each column's entries start, and where the last ends.
    starts: Vec<usize>,
    /// The row of each entry. They rise within a column.
    pub(super) rows: Vec<u32>,
    /// For each row, its entries: the column of each, rising, and where it is stored.
    pub(super) across: Vec<Vec<[u32; 2]>>,
    /// Where each place of the matrix is stored. After the entries of L comes one for each row's pair.
    pub(super) homes: Vec<u32>,
}

impl Pattern {
    /// The pattern of L for a matrix with entries at these `places`, in their order. Each row says whether it `ends_pair`.
    pub fn new(ends_pair: &[bool], places: &[EntryIndex]) -> Self {
        let size = ends_pair.len();
        let block = |index: u32| {
            let first = index - u32::from(ends_pair[index as usize]);
            first..first + 1 + u32::from(ends_pair.get(first as usize + 1) == Some(&true))
        };
        // The rows below the first column of each block.
        let mut below = vec![Vec::new(); size];
        for &[row, column] in places.iter().filter(|[row, column]| block(*row) != block(*column)) {
            below[block(column).start as usize].extend(block(row));
        }
        let mut starts = vec![0];
        let mut rows = Vec::new();
        let mut across = vec![Vec::new(); size];
        for column in 0..size {
            let first = block(column as u32).start as usize;
            if column == first {
                let mut own = std::mem::take(&mut below[first]);
                own.sort_unstable();
                own.dedup();
                // Eliminating a block joins its first neighbour to all the others.
                if let Some(parent) = own.first().map(|&row| block(row)) {
                    below[parent.start as usize].extend(&own[parent.len()..]);
                }
                below[first] = own;
            }
            for &row in &below[first] {
                across[row as usize].push([column as u32, rows.len() as u32]);
                rows.push(row);
            }
            starts.push(rows.len());
        }
        let home = |&[row, column]: &EntryIndex| {
            let entries = &across[row as usize];
            let found = entries.binary_search_by_key(&column, |entry| entry[0]);
            found.map_or(rows.len() as u32 + row, |index| entries[index][1])
        };
        Self { ends_pair: ends_pair.to_vec(), homes: places.iter().map(home).collect(), starts, rows, across }
    }

    pub fn size(&self) -> usize {
        self.ends_pair.len()
    }

    /// The number of entries of L.
    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    /// The complex products of one factorisation.
    pub fn products(&self) -> usize {
        (0..self.size()).map(|column| self.column(column).len().pow(2) / 2).sum()
    }

    /// The rows in which a `column` of L has entries.
    pub fn rows_below(&self, column: usize) -> impl ExactSizeIterator<Item = usize> {
        self.rows[self.column(column)].iter().map(|&row| row as usize)
    }

    /// The other row of the block of D that a `row` is in, or that row itself if it is alone.
    pub fn partner(&self, row: usize) -> usize {
        row + usize::from(self.starts_pair(row)) - usize::from(self.ends_pair[row])
    }

    #[inline(always)]
    pub(super) fn column(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    #[inline(always)]
    pub(super) fn starts_pair(&self, index: usize) -> bool {
        self.ends_pair.get(index + 1) == Some(&true)
    }
}
