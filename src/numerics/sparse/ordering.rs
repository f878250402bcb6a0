//! An order of a graph's nodes in which neighbours are close, by the reverse Cuthill–McKee method.

/// Starts that are tried in each connected part. A round patch of a lattice has no obvious end.
const STARTS: usize = 6;

/// `neighbours` lists each edge from both ends.
pub fn narrow_order(neighbours: &[Vec<usize>]) -> Vec<usize> {
    let mut order = Vec::with_capacity(neighbours.len());
    let mut is_placed = vec![false; neighbours.len()];
    let mut rank = vec![usize::MAX; neighbours.len()];
    for seed in 0..neighbours.len() {
        if is_placed[seed] {
            continue;
        }
        // The last nodes that a search reaches are on the rim.
        let first_search = breadth_first(neighbours, seed, &mut rank).0;
        let rim = first_search.iter().rev().step_by(2).take(STARTS);
        let searches = rim.map(|&start| breadth_first(neighbours, start, &mut rank));
        let best = searches.min_by_key(|(_, cost)| *cost).map_or(Vec::new(), |(part, _)| part);
        best.iter().for_each(|&node| is_placed[node] = true);
        order.extend(best.into_iter().rev());
    }
    order
}

/// The nodes that `start` is connected with, and the cost of factorising them in the reverse order. `rank` is room.
fn breadth_first(neighbours: &[Vec<usize>], start: usize, rank: &mut [usize]) -> (Vec<usize>, usize) {
    let mut found = vec![start];
    let mut cost = 0;
    rank[start] = 0;
    let mut next = 0;
    while let Some(&node) = found.get(next) {
        let mut furthest = next;
        for &other in &neighbours[node] {
            if rank[other] == usize::MAX {
                rank[other] = found.len();
                found.push(other);
            }
            furthest = furthest.max(rank[other]);
        }
        cost += (furthest - next + 1).pow(2);
        next += 1;
    }
    found.iter().for_each(|&node| rank[node] = usize::MAX);
    (found, cost)
}
