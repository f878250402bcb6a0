//! The parts of a model that its Hamiltonian does not mix, such as two spins or two valleys.

use super::interface::{BlochMatrices, Operator};

/// The sector of each site of an `operator`. It is named by its first orbital or component.
pub fn sectors(operator: &dyn Operator) -> Vec<usize> {
    let sites = operator.outline().positions.len();
    match operator.matrices() {
        BlochMatrices::Dense { bloch, .. } => connected(sites, bloch.bonds()),
        BlochMatrices::Sparse(matrices) => {
            let model = &matrices.scaled.model;
            let of_component =
                connected(model.components.len(), model.terms.iter().map(|term| [term.bra, term.ket]));
            (0..sites).map(|site| of_component[site * of_component.len() / sites]).collect()
        }
        BlochMatrices::Projector(projector) => {
            let amplitudes = &projector.columns.amplitudes;
            let reached = |column: usize| -> Vec<usize> {
                (0..sites)
                    .filter(|&site| {
                        amplitudes
                            .slice(ndarray::s![.., .., column, site])
                            .iter()
                            .any(|term| term.l1_norm() > 0.0)
                    })
                    .collect()
            };
            let columns: Vec<Vec<usize>> = (0..amplitudes.dim().2).map(reached).collect();
            connected(sites, columns.iter().flat_map(|own| own.iter().map(|&site| [own[0], site])))
        }
    }
}

/// For each of `count` nodes, the first node that some `edges` connect it with.
fn connected(count: usize, edges: impl Iterator<Item = [usize; 2]>) -> Vec<usize> {
    let mut firsts: Vec<usize> = (0..count).collect();
    for ends in edges {
        let [first, second] = ends.map(|end| firsts[end]);
        if first != second {
            firsts
                .iter_mut()
                .filter(|own| **own == first.max(second))
                .for_each(|own| *own = first.min(second));
        }
    }
    firsts
}
