//! What leaving out integrals does to the levels of two particles on a small torus.
//!
//! The particles are distinguishable, so both the symmetric and the antisymmetric states count. Their total momentum is that of the torus's
//! first k point, twice. They have no kinetic energy, so the levels are the interaction's alone, like Haldane's pseudopotentials.

use num_complex::Complex64;

use super::bloch::BlochStates;
use super::integral::{Integral, forms};
use super::kernel::Kernel;
use super::layers::Layers;
use super::potential::{Images, Scaled};
use super::torus::Cells;
use crate::error::Result;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::largest::largest;
use crate::observables::function::WannierFunction;
use crate::vector::Reduced;

pub struct TwoParticles {
    cells: Cells,
    functions: usize,
    /// The torus's first k point.
    origin: Reduced,
    /// The levels of the whole projected interaction, less their mean.
    exact: Vec<f64>,
}

/// The torus on which the levels of this many `functions` are quick to find. It is the model's own `cluster`, if that is small.
pub fn small_torus(functions: usize, cluster: Option<Cells>) -> Cells {
    const MOST_STATES: usize = 750;
    let side = [4, 3].into_iter().find(|side| (side * functions).pow(2) <= MOST_STATES).unwrap_or(2);
    cluster
        .filter(|cells| (2..=200).contains(&(cells.count() * functions.pow(2))))
        .unwrap_or(Cells::of_size([side; 2]))
}

impl TwoParticles {
    pub fn new(
        functions: &[WannierFunction],
        cells: Cells,
        layers: &Layers,
        potential: Scaled,
    ) -> Result<Self> {
        let folded: Vec<_> = functions.iter().map(|function| function.folded(cells)).collect();
        let (mesh, count) = (folded[0].mesh(), functions.len());
        let kernel =
            Kernel::new(mesh, layers, potential, Images::All { copies: mesh.points() / cells.count() })?;
        let states = BlochStates::new(&folded, cells, layers, &kernel);
        let form_factors = states.form_factors();
        let mut block = vec![Complex64::ZERO; count.pow(4)];
        let size = cells.count() * count * count;
        let mut solver = DenseEigen::new(size);
        for (to, from) in ndarray::indices([cells.count(); 2]) {
            let [k2, k3] = [to, from].map(|k| states.difference(0, k));
            states.scattering(&form_factors, [to, k2, k3], &mut block);
            for (&value, (m1, m2, m3, m4)) in block.iter().zip(ndarray::indices([count; 4])) {
                solver.matrix[((to * count + m1) * count + m2) * size + (from * count + m4) * count + m3] =
                    value;
            }
        }
        Ok(Self {
            cells,
            functions: count,
            origin: mesh.origin,
            exact: about_their_mean(solver.solve_values()?),
        })
    }

    /// The error of the levels if only some `integrals` are wrapped on the torus. It is the largest, over the width of all levels.
    /// A shift of all levels does not count, since it changes no state.
    pub fn error_of<'a>(&self, integrals: impl Iterator<Item = &'a Integral>) -> Result<f64> {
        let (size, count) = (self.exact.len(), self.functions);
        let mut solver = DenseEigen::new(size);
        solver.matrix.fill(Complex64::ZERO);
        for integral in integrals {
            let value = 0.25 * f64::from(integral.copies) * integral.value;
            for ([a, b, c, d], value) in
                forms(integral.indices()).into_iter().zip([value, value, value.conj(), value.conj()])
            {
                let [to, from] = [(a, c), (b, d)].map(|(first, second)| {
                    let (apart, _) = self.cells.wrapped([0, 1].map(|axis| second.1[axis] - first.1[axis]));
                    (apart * count + first.0) * count + second.0
                });
                let moved =
                    Reduced::of_cell([0, 1].map(|axis| b.1[axis] + d.1[axis] - a.1[axis] - c.1[axis]));
                solver.matrix[to * size + from] += value * Complex64::cis(self.origin.phase(moved));
            }
        }
        let levels = about_their_mean(solver.solve_values()?);
        let error = largest(levels.iter().zip(&self.exact).map(|(own, exact)| (own - exact).abs()));
        Ok(error / (self.exact[size - 1] - self.exact[0]).max(f64::MIN_POSITIVE))
    }
}

fn about_their_mean(levels: &[f64]) -> Vec<f64> {
    let mean = levels.iter().sum::<f64>() / levels.len() as f64;
    levels.iter().map(|level| level - mean).collect()
}
