//! The sparse factorisation H − σ = L D L† as lists that a workgroup can follow, in the table of `eigen/sparse.wgsl`.
//!
//! The order of the pivots and the pattern of L are the CPU's. A pivot's level is one more than the highest among the columns
//! that it needs, so all pivots of a level can be eliminated at once. Each column has a run of slots: its diagonal entry of D,
//! its link to its partner in a pivot of two rows, and then its entries of L. The runs are sorted by level.

use crate::numerics::sparse::pattern::Pattern;

/// The lists name a slot in 16 bits.
const MOST_SLOTS: usize = 1 << 16;

/// The number of slots that the factors of a `pattern` take, unless that is too many.
pub fn slots(pattern: &Pattern) -> Option<usize> {
    Some(pattern.entries() + 2 * pattern.size()).filter(|&slots| slots <= MOST_SLOTS)
}

/// The table for a `pattern`. The operators have entries in these `columns` of each row, which rise.
pub fn table(pattern: &Pattern, columns: &[Vec<usize>]) -> Vec<u32> {
    let size = pattern.size();
    let Levels { of_row, order, first_slots, starts } = Levels::new(pattern);
    let packed = |low: usize, high: usize| low | high << 16;
    // The entries of L in a column, each as its slot and its row. `across` has those in each row, with their columns.
    let below = |column: usize| (first_slots[column] + 2..).zip(pattern.rows_below(column));
    let mut across = vec![Vec::new(); size];
    for &column in &order {
        below(column).for_each(|(slot, row)| across[row].push((slot, column)));
    }

    let row_starts = running_starts(columns);
    let (mut slot_columns, mut sources, mut products) = (Vec::new(), Vec::new(), Vec::<Vec<usize>>::new());
    let mut slot_of_row = vec![0; size];
    for &column in &order {
        let partner = pattern.partner(column);
        let link = Some(partner).filter(|&partner| partner != column);
        for row in [Some(column), link].into_iter().chain(pattern.rows_below(column).map(Some)) {
            row.iter().for_each(|&row| slot_of_row[row] = sources.len());
            // A slot's source counts the operators' entries from 1, and is 0 where elimination fills in.
            let source =
                row.and_then(|row| Some(row_starts[row] + columns[row].binary_search(&column).ok()?));
            sources.push(source.map_or(0, |index| index + 1));
            slot_columns.push(column);
            products.push(Vec::new());
        }
        // The entry (i, j) loses (L D)[i, k] conj(L[j, k]) for each earlier column k that has both rows.
        for &(own_slot, earlier) in &across[column] {
            for (slot, row) in below(earlier).filter(|&(_, row)| row >= column.min(partner)) {
                products[slot_of_row[row]].push(packed(slot, own_slot));
            }
        }
    }

    // Each row has two lists of what it subtracts: on the way forwards by rising level, and on the way back by falling level.
    let substitutions: Vec<Vec<usize>> = (0..size)
        .flat_map(|row| {
            let mut backwards: Vec<(usize, usize)> = below(row).collect();
            backwards.sort_by_key(|&(_, other)| std::cmp::Reverse(of_row[other]));
            [&across[row], &backwards]
                .map(|list| list.iter().map(|&(slot, other)| packed(slot, other)).collect())
        })
        .collect();

    let level_count = starts.len() - 1;
    let lists = [
        row_starts,
        columns.concat(),
        of_row,
        (0..size).map(|row| pattern.partner(row)).collect(),
        first_slots,
        starts,
        slot_columns,
        sources,
        running_starts(&products),
        products.concat(),
        running_starts(&substitutions),
        substitutions.concat(),
    ];
    let directory = running_starts(&lists).into_iter().take(lists.len()).map(|start| start + 2 + lists.len());
    [size, level_count].into_iter().chain(directory).chain(lists.concat()).map(|word| word as u32).collect()
}

/// Where each of some `lists` starts when they are joined, and where the last ends.
pub fn running_starts(lists: &[Vec<usize>]) -> Vec<usize> {
    let ends = lists.iter().scan(0, |end, list| {
        *end += list.len();
        Some(*end)
    });
    [0].into_iter().chain(ends).collect()
}

/// The levels of an elimination tree.
struct Levels {
    of_row: Vec<usize>,
    /// The columns, sorted by level.
    order: Vec<usize>,
    /// The first slot of each column.
    first_slots: Vec<usize>,
    /// The first slot of each level, and the number of all slots.
    starts: Vec<usize>,
}

impl Levels {
    fn new(pattern: &Pattern) -> Self {
        let size = pattern.size();
        // The two rows of a pivot have entries in the same columns, and so get the same level.
        let mut of_row = vec![0; size];
        for column in 0..size {
            let next = of_row[column] + 1;
            pattern.rows_below(column).for_each(|row| of_row[row] = next.max(of_row[row]));
        }
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|&column| of_row[column]);
        let (mut first_slots, mut starts) = (vec![0; size], vec![0]);
        for level in order.chunk_by(|&a, &b| of_row[a] == of_row[b]) {
            let mut slot = starts[starts.len() - 1];
            for &column in level {
                first_slots[column] = slot;
                slot += 2 + pattern.rows_below(column).len();
            }
            starts.push(slot);
        }
        Self { of_row, order, first_slots, starts }
    }
}
