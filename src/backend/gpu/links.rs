//! Link phases, and the vortices that they hold. An array of link phases has a layer for each gauge and link.

use super::array::{COMPLEX, DeviceArray, Element, REAL, WORD};
use super::context::Gpu;
use super::diagonalise::States;
use super::shader::Shader;
use super::totals::{MAXIMUM, Reduction};
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::{Face, Winding, Windings};
use crate::mesh::spread::Invariants;
use crate::mesh::strings::Jump;

/// The most rows and columns that a link spans.
pub fn reach(mesh: &Mesh) -> [usize; 2] {
    [0, 1]
        .map(|axis| mesh.links.iter().map(|link| link.step[axis].unsigned_abs() as usize).max().unwrap_or(0))
}

/// The shape of an array with one value at each point, for each gauge of some `links`.
pub fn one_per_gauge(mesh: &Mesh, links: &DeviceArray) -> [usize; 3] {
    [mesh.size[0], links.layers() / mesh.links.len(), mesh.size[1]]
}

pub fn link_phases(gpu: &Gpu, mesh: &Mesh, states: &States) -> Result<(DeviceArray, Invariants)> {
    let [rows, columns] = mesh.size;
    let orbital_phases: Vec<_> = mesh.links.iter().map(|link| mesh.orbital_phases(link)).collect();
    let orbital_phases =
        gpu.upload([1, orbital_phases.len(), mesh.orbitals()], COMPLEX, |[_, link, orbital]| {
            orbital_phases[link][orbital]
        })?;
    let links = gpu.array([rows, mesh.links.len(), columns], REAL)?;
    let operands = [states.array.near(reach(mesh)[0]), orbital_phases.whole(), links.rows()];
    let launch = gpu.launch(Shader::new(&["link_phases"]), [rows, 1, columns], &operands);
    let (deficits, first_row) = launch
        .args(words![gpu; mesh])
        .cost(40 * mesh.orbitals())
        .totals(Reduction { totals: 2, maxima: 1 })?
        .read_with(gpu, states.to_check().as_slice())?;
    states.check(gpu, &first_row)?;
    let invariant_spread = mesh.total_weight() * deficits[1] / mesh.points() as f64;
    Ok((links, Invariants { invariant_spread, weakest: 1.0 - deficits[0] }))
}

pub fn repeat(gpu: &Gpu, links: DeviceArray, count: usize) -> Result<DeviceArray> {
    let [rows, layers, columns] = links.shape;
    if count == 1 {
        return Ok(links);
    }
    let copies = gpu.array([rows, count * layers, columns], REAL)?;
    gpu.launch(Shader::new(&["repeat"]), copies.shape, &[links.rows(), copies.rows()])
        .args(words![gpu; layers])
        .run()?;
    Ok(copies)
}

pub fn windings(gpu: &Gpu, mesh: &Mesh, links: &DeviceArray) -> Result<Vec<Windings>> {
    let boundaries = mesh.boundaries();
    let shape = one_per_gauge(mesh, links);
    let mut sides = Vec::new();
    for (kind, index) in ndarray::indices([2, 4]) {
        let side = boundaries.get(kind).and_then(|boundary| boundary.get(index));
        let side = side.map(|side| words![gpu; mesh.neighbour([0, 0], side.offset), side.link, side.sign]);
        sides.extend(side.unwrap_or_else(|| vec![0; 4]));
    }
    let mut capacity = 32 + 2 * shape[1];
    loop {
        let count = gpu.table(&[0], WORD)?;
        let faces = gpu.table(&vec![0; 4 * capacity], Element::Words(4))?;
        let launch = gpu.launch(
            Shader::new(&["windings"]),
            shape,
            &[links.near(reach(mesh)[0]), count.whole(), faces.whole()],
        );
        let args =
            words![gpu; sides, mesh.size, mesh.links.len(), boundaries[0].len(), boundaries.len(), capacity];
        let (fluxes, list) = launch.args(args).totals(MAXIMUM)?.read_with(gpu, &[&count, &faces])?;
        let found = list[0] as usize;
        if found > capacity {
            capacity = found;
            continue;
        }
        let mut all: Vec<Windings> =
            fluxes.into_iter().map(|largest_flux| Windings { faces: Vec::new(), largest_flux }).collect();
        for &[i, j, both, turns] in &list[1..].as_chunks().0[..found] {
            let face = Face { site: [i as usize, j as usize], kind: both as usize % 2 };
            all[both as usize / 2].faces.push(Winding { face, turns: turns.cast_signed() });
        }
        all.iter_mut().for_each(|windings| windings.faces.sort());
        return Ok(all);
    }
}

pub fn add_jumps(gpu: &Gpu, mesh: &Mesh, links: &DeviceArray, jumps: &[Vec<Jump>]) -> Result<()> {
    for rows in links.ranges() {
        let mut list = Vec::new();
        for (gauge, jumps) in jumps.iter().enumerate() {
            for jump in jumps.iter().filter(|jump| rows.contains(&jump.site[0])) {
                list.extend(words![gpu; jump.site, gauge * mesh.links.len() + jump.link, jump.turns]);
            }
        }
        for some in list.chunks(gpu.limits.buffer_bytes / 16 * 4) {
            let table = gpu.table(some, Element::Words(4))?;
            let launch = gpu.launch(
                Shader::new(&["add_jumps"]),
                table.shape,
                &[table.whole(), links.fixed(rows.clone())],
            );
            launch.tile([1, gpu.limits.workgroup]).run()?;
        }
    }
    Ok(())
}
