//! What a Hubbard model is asked to be.

use crate::method::Align;
use crate::observables::hubbard::potential::Potential;
use crate::study::wannier::WannierOptions;
use crate::vector::Reduced;

/// The options of [`hubbard`](crate::hubbard).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct HubbardOptions {
    /// The options that choose the Wannier functions. The field `align` below overrules theirs.
    pub wannier: WannierOptions,
    /// Where the mesh lies. By default a crystal's is aligned on the vortex, so that equivalent bonds are equal, and a cluster's is not.
    pub align: Option<Align>,
    /// The interaction.
    pub potential: Potential,
    /// The two lattice vectors that span a torus. The model is then the projected one on that cluster, and not the infinite crystal's.
    pub cluster: Option<[[i32; 2]; 2]>,
    /// A shift of all the cluster's k points, which twists its boundary.
    pub twist: Option<Reduced>,
    /// The greatest distance between any two of an integral's four functions, in cells. A cell is the longer of the lattice's two
    /// shortest vectors. By default a cluster has all integrals, smooth functions get the range that is good to a percent, and others 2.
    pub range: Option<f64>,
    /// The size below which integrals are left out. By default it is 1e-4 of the largest between densities, or 0 on a cluster.
    pub threshold: Option<f64>,
}

impl HubbardOptions {
    /// The options for the lowest band of the infinite crystal.
    pub fn new(potential: Potential) -> Self {
        let wannier =
            WannierOptions { tolerance: crate::defaults::HUBBARD_TOLERANCE, ..WannierOptions::default() };
        Self { wannier, align: None, potential, cluster: None, twist: None, range: None, threshold: None }
    }
}
