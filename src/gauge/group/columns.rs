//! Changes of a gauge that mix no two functions: translations, their order, and the last one's Coulomb gauge.

use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use super::spread::Spreads;
use crate::backend::cpu::Cpu;
use crate::error::Result;
use crate::gauge::overlaps::{Gauge, optimal_gauge};
use crate::mesh::spread::home_cell;
use crate::method::Precision;
use crate::numerics::matrix_list::MatrixList;
use crate::vector::Reduced;

/// Translates each function to the cell that is nearest to the orbitals.
pub fn bring_home(group: &GroupOverlaps, gauge: &mut MatrixList) {
    let mesh = &group.mesh;
    for (n, function) in Spreads::new(group, gauge).functions.iter().enumerate() {
        let home = Reduced::of_cell(home_cell(mesh, function.place(group), Precision::F64));
        if home != Reduced::default() {
            gauge.scale_column(n, |point| Complex64::cis(mesh.k_at(point).phase(home)));
        }
    }
}

/// Puts the last column in the Coulomb gauge, by the code for one band. Without `vortices`, it takes the best faces.
pub fn gauge_last(group: &GroupOverlaps, gauge: &mut MatrixList, vortices: &[Reduced]) -> Result<Gauge> {
    let found = last_gauge(&group.in_gauge(gauge, group.bands() - 1), vortices)?;
    gauge.scale_column(group.bands() - 1, |point| Complex64::cis(found.phases[group.mesh.site(point)]));
    Ok(found)
}

/// The Coulomb gauge of a group of one.
pub fn last_gauge(last: &GroupOverlaps, vortices: &[Reduced]) -> Result<Gauge> {
    optimal_gauge(&Cpu, &last.mesh, &last.one_band(|point, link| last.at(point, link)[0]), vortices)
}

/// Places for `count` vortices that are spread over the zone. A `shift` of ½ gives places between those of 0.
pub fn scattered(count: u32, shift: f64) -> Vec<Reduced> {
    let place = |v: f64| Reduced([(v + 0.4 + shift) / f64::from(count), 0.3 + 0.618 * v + shift]);
    (0..count).map(f64::from).map(place).collect()
}

/// Whether the first `count` functions have no vortex, and any other has the whole Chern number.
pub fn is_smooth(group: &GroupOverlaps, gauge: &MatrixList, count: usize, chern: i32) -> Result<bool> {
    for (n, function) in Spreads::new(group, gauge).functions.iter().enumerate() {
        let windings = function.windings(group)?;
        let sound = if n < count { windings.faces.is_empty() } else { windings.chern() == chern };
        if !sound {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Orders the first `count` functions by their spreads, and those that tie by their centres.
pub fn sorted(group: &GroupOverlaps, gauge: &MatrixList, count: usize) -> MatrixList {
    let functions = Spreads::new(group, gauge).functions;
    let bands = group.bands();
    let key = |&n: &usize| {
        let function = &functions[n];
        let Reduced([x, y]) = functions[n].place(group);
        [function.marzari_vanderbilt / group.mesh.lattice.area(), x, y]
            .map(|value| (1e4 * value).round() as i64)
    };
    let mut order: Vec<usize> = (0..bands).collect();
    order[..count].sort_by_key(key);
    MatrixList::from_fn(group.mesh.points(), bands, |point, matrix, _| {
        for (column, &n) in matrix.chunks_exact_mut(bands).zip(&order) {
            column.copy_from_slice(gauge.column(point, n));
        }
    })
}
