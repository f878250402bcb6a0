//! The plan of a scan, which all back ends share and the precision tunes.
//!
//! A row of the mesh that passes a vortex at a distance Δk is analytic in k₂, so its transform falls as exp(−Δk R₂). Only
//! the few rows near the vortices carry a function's tail. Each of the others fits in the middle of the box, and a far strip
//! of columns needs those few rows alone.

pub mod far_strips;
pub mod reach;
pub mod row_series;

use num_complex::Complex64;

use self::reach::Reach;
use self::row_series::RowSeries;
use super::Mesh;
use super::lattice_vortex::LatticeVortex;
use crate::method::Precision;
use crate::numerics::pages::flat;
use crate::numerics::simd;

/// The row series from which a scan's functions are built. A function's row is the product of smooth states and a vortex,
/// so its transform is the convolution of theirs.
pub struct ScanPlan {
    /// The row series of the states, in the gauge with the starting vortex taken out. With |C| > 1 the other vortices stay
    /// in them.
    pub states: RowSeries,
    /// The row series of the vortex's factor exp(iχ), for each kind of face.
    pub vortices: Vec<RowSeries>,
    pub reach: Reach,
}

impl ScanPlan {
    /// Expands the states and the vortex in series. `write_states(workspace, i, row)` writes a row of the smooth states,
    /// orbital after orbital.
    pub fn new<Workspace: Default>(
        mesh: &Mesh,
        vortex: &LatticeVortex,
        precision: Precision,
        write_states: impl Fn(&mut Workspace, usize, &mut [Complex64]) + Sync,
    ) -> Self {
        // The norm that a row of norm 1 may have beyond its reach. What is lost oscillates against the function, so the
        // modified variance moves some tens of times less or better, in units of the cell's area.
        let lost = if precision == Precision::F32 { 3e-5 } else { 1e-8 };
        // What is cut from a series is lost in all rows alike, and moves it by a good part of itself. The cut must stay
        // above the states' rounding, or no series would end.
        let cut = if precision == Precision::F32 { 1.5e-6 } else { 1.5e-10 };
        let [rows, columns] = mesh.size;
        let shape = [rows, mesh.orbitals(), columns];
        let middle = row_series::heaviest_cell(shape, &write_states);
        let states = RowSeries::new(shape, middle, cut, &write_states);
        let of_vortex = |chi: &ndarray::Array2<f64>| {
            RowSeries::new([rows, 1, columns], 0, cut, &|(): &mut (), i, row| {
                row.iter_mut().zip(flat(chi.row(i))).for_each(|(factor, &chi)| *factor = simd::cis(chi))
            })
        };
        let vortices: Vec<RowSeries> = vortex.phases.iter().map(of_vortex).collect();
        Self { reach: Reach::new(&states, &vortices, lost), states, vortices }
    }
}
