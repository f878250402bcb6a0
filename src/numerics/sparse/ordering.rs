//! An order of elimination that keeps the factors sparse: always a node with the fewest neighbours.

/// The minimum-degree order of a graph's nodes. `neighbours` lists each edge from both ends. Ties go to the earlier node,
/// and the nodes from `delayed` on come last.
pub fn minimum_degree(neighbours: &[Vec<usize>], delayed: usize) -> Vec<usize> {
    let count = neighbours.len();
    // A bit for each neighbour, and for the node itself.
    let mut sets = vec![vec![0_u64; count.div_ceil(64)]; count];
    for (node, set) in sets.iter_mut().enumerate() {
        neighbours[node].iter().chain([&node]).for_each(|other| set[other / 64] |= 1 << (other % 64));
    }
    let size = |set: &[u64]| set.iter().map(|word| word.count_ones()).sum::<u32>();
    let mut degrees: Vec<u32> = sets.iter().map(|set| size(set)).collect();
    let mut left: Vec<usize> = (0..count).collect();
    let mut order = Vec::with_capacity(count);
    while let Some(best) = (0..left.len()).min_by_key(|&at| (left[at] >= delayed, degrees[left[at]])) {
        let node = left.remove(best);
        let own = std::mem::take(&mut sets[node]);
        // Its neighbours become each other's.
        for &other in left.iter().filter(|&&other| own[other / 64] >> (other % 64) & 1 == 1) {
            sets[other].iter_mut().zip(&own).for_each(|(word, added)| *word |= added);
            sets[other][node / 64] &= !(1 << (node % 64));
            degrees[other] = size(&sets[other]);
        }
        order.push(node);
    }
    order
}
