//! The [radial profile](crate::mesh::radial_profile) of a function, computed so that the function need not leave the
//! device.

use super::array::{DeviceArray, REAL};
use super::context::Gpu;
use super::launch::LONGEST_LOOP;
use super::shader::Shader;
use super::totals::Reduction;
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::radial_profile::{RadialBins, Ring};
use crate::vector::Reduced;

/// The mean weight in rings around the `centre`. The `density` is that of one function, with a layer for each orbital.
pub fn radial_profile(gpu: &Gpu, mesh: &Mesh, density: &DeviceArray, centre: Reduced) -> Result<Vec<Ring>> {
    let [rows, orbitals, columns] = density.shape;
    let bins = RadialBins::new(mesh, centre);
    let edges = gpu.table(&words![gpu; bins.edges], REAL)?;
    let [a1, a2] = mesh.lattice.vectors().map(|vector| vector * (1.0 / bins.unit));
    // Whole cells are kept apart from fractions, so that distances near the centre are exact to rounding.
    let home = bins.corner.0.map(|cells| -cells.round());
    let fraction = (bins.corner + Reduced(home)).0;
    let loads_in_a_row = orbitals * (columns / gpu.limits.workgroup + 2);
    let tile_rows = 1 << (LONGEST_LOOP / loads_in_a_row).clamp(1, 32).ilog2();
    let sums = gpu
        .launch(Shader::new(&["radial_profile"]), [rows, bins.count(), 1], &[density.rows(), edges.whole()])
        .tile([tile_rows, 1])
        .args(words![gpu; home, fraction, a2.norm(), a1.dot(a2) / a2.norm_sqr(), columns, orbitals])
        .cost(30 * (gpu.limits.workgroup + orbitals * columns / bins.count()))
        .totals(Reduction { totals: 3, maxima: 0 })?
        .read(gpu)?;
    Ok(bins.profile(sums.as_chunks().0))
}
