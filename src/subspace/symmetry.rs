//! What it takes to find the symmetries of a model's states, and the mesh that keeps them.

use std::f64::consts::TAU;

use ndarray::{Array2, Array4, ArrayView2, s};
use num_complex::Complex64;

use crate::band::Band;
use crate::band::rotation_centre::rotation_centre;
use crate::band::states::{Eigenstates, eigenstates};
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::symmetry::detect::{Spectrum, Symmetries};
use crate::gauge::group::symmetry::operation::Demands;
use crate::mesh::Mesh;
use crate::model::rotation::ORDERS;
use crate::numerics::largest::span;
use crate::numerics::matrices::adjoint_product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::operator::sectors::sectors;
use crate::vector::Reduced;

/// The spectrum of `states` of a `band`'s operator, by row, column, state and site. Their `energies` are by point and state, in the model's unit.
pub fn spectrum(band: &Band, energies: ArrayView2<f64>, states: &Array4<Complex64>) -> Spectrum {
    /// More sectors than this are a model of loose orbitals, and no spins or valleys.
    const MOST_SECTORS: usize = 8;
    let [lowest, highest] = span(energies);
    // The rounding of a flat band must not count as its shape.
    let range = (highest - lowest).max(1e-3 * band.outline().scale.unit);
    let energies = energies.mapv(|energy| (energy - lowest) / range);

    let (rows, columns, size, sites) = states.dim();
    let of_site = sectors(band.operator());
    let weight = |sector: usize| -> f64 {
        states
            .slice(s![0, 0, .., ..])
            .indexed_iter()
            .filter(|((_, site), _)| of_site[*site] == sector)
            .map(|(_, c)| c.norm_sqr())
            .sum()
    };
    let present: Vec<usize> =
        (0..sites).filter(|&sector| of_site[sector] == sector && weight(sector) > 0.5).collect();
    let sectors = (2..=MOST_SECTORS).contains(&present.len()).then(|| {
        let phase = |sector: &usize| {
            Complex64::cis(TAU * present.partition_point(|own| own < sector) as f64 / present.len() as f64)
        };
        let phases: Vec<Complex64> = of_site.iter().map(phase).collect();
        let matrices = MatrixList::from_fn(rows * columns, size, |point, matrix, _| {
            let own = flat(states.slice(s![point / columns, point % columns, .., ..]));
            let turned: Vec<Complex64> =
                own.iter().zip(phases.iter().cycle()).map(|(c, phase)| c * phase).collect();
            adjoint_product(matrix, own, &turned, sites);
        });
        (present.len() as u32, matrices)
    });
    Spectrum { energies, sectors }
}

/// The eigenstates of some bands on a `mesh`, with their overlaps and their spectrum.
pub fn on_mesh(band: &Band, mesh: &Mesh) -> Result<(Array4<Complex64>, GroupOverlaps, Spectrum)> {
    let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
    let Eigenstates { energies, states } = eigenstates(band, &k1, &k2)?;
    let (scale, bands) = (band.outline().scale, band.indices.len());
    let energies = Array2::from_shape_fn([mesh.points(), bands], |(point, n)| {
        scale.energy(flat(energies.view())[point * bands + n])
    });
    let (group, spectrum) =
        (GroupOverlaps::of_states(mesh, &states), spectrum(band, energies.view(), &states));
    Ok((states, group, spectrum))
}

/// The symmetries of isolated bands, with the overlaps that they were found from. Their relations are exact on any mesh, so this one is small. It has
/// points on all symmetric momenta.
pub fn survey(band: &Band) -> Result<(GroupOverlaps, Symmetries)> {
    const SIDE: usize = 12;
    let mesh = Mesh { origin: rotation_centre(band, &ORDERS)?, ..Mesh::of_sites(band.outline(), [SIDE; 2])? };
    let (_, group, spectrum) = on_mesh(band, &mesh)?;
    Symmetries::find(&group, &spectrum).map(|symmetries| (group, symmetries))
}

/// The origin with which a `mesh` keeps the `demands` on a `band`. If it `has_vortices`, the centre of the rotation is that of a face, where a face has that rotation.
pub fn symmetric_origin(band: &Band, mesh: &Mesh, demands: Demands, has_vortices: bool) -> Result<Reduced> {
    // Time reversal acts on the energies as a half turn, and C2T not at all.
    let order = demands.rotation.unwrap_or(2);
    let with_time_reversal = if demands.time_reversal && order == 3 { 6 } else { order };
    let origin = match rotation_centre(band, &[with_time_reversal])? {
        centre if centre == Reduced::default() && with_time_reversal != order => {
            rotation_centre(band, &[order])?
        }
        centre => centre,
    };
    let face_has_it = if mesh.is_rectangular() { !order.is_multiple_of(3) } else { order == 3 };
    Ok(if has_vortices && face_has_it {
        Mesh { origin, ..mesh.clone() }.aligned_on(origin).0.origin
    } else {
        origin
    })
}
