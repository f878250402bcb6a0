//! The Coulomb gauge with its vortices on chosen faces (the paper's sections III B and IV).

use crate::backend::Backend;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::Winding;
use crate::mesh::relaxation::Schedule;
use crate::mesh::singular_phase::Singularities;
use crate::mesh::strings::{strings, surplus};
use crate::method::{GaugeMethod, Method};

/// A batch of Coulomb gauges. The states exp(iθ) c have the link phases a − Δθ, whose divergence is zero.
pub struct CoulombGauge<B: Backend> {
    /// The link phases a, on the branches that put the vortices on their faces.
    pub links: B::Links,
    /// The gauge transformation θ.
    pub phase: B::Phase,
    /// The number of relaxation steps that were taken.
    pub iterations: usize,
}

/// From `links` in any gauge, which has the `present` vortices, to a batch of Coulomb gauges: one for each list of
/// `wanted` vortices.
pub fn coulomb_gauge<B: Backend>(
    backend: &B,
    mesh: &Mesh,
    links: B::Links,
    present: &[Winding],
    wanted: &[Vec<Winding>],
    method: &Method,
) -> Result<CoulombGauge<B>> {
    let mut links = backend.repeat(links, wanted.len())?;
    let surpluses: Vec<Vec<Winding>> = wanted.iter().map(|wanted| surplus(present, wanted)).collect();
    let (phase, iterations) = match method.gauge {
        GaugeMethod::Poisson => {
            dirac_strings(backend, mesh, &mut links, &surpluses)?;
            (backend.poisson(mesh, &links)?, 0)
        }
        GaugeMethod::Relax => {
            let start = singular_phase(backend, mesh, &mut links, &surpluses)?;
            // Where a link spans much of the zone, ζ can mistake its branch. Strings then settle the rest.
            let moved = backend.windings(mesh, &links)?;
            let left: Vec<_> =
                moved.iter().zip(wanted).map(|(moved, wanted)| surplus(&moved.faces, wanted)).collect();
            dirac_strings(backend, mesh, &mut links, &left)?;
            let schedule = Schedule::new(mesh, backend.info().precision, method.max_iterations);
            backend.relax(mesh, &links, start, &schedule)?
        }
    };
    Ok(CoulombGauge { links, phase, iterations })
}

/// Takes a surplus of windings off its faces by whole turns on the links, which change no state.
fn dirac_strings<B: Backend>(
    backend: &B,
    mesh: &Mesh,
    links: &mut B::Links,
    surpluses: &[Vec<Winding>],
) -> Result<()> {
    let jumps: Vec<_> = surpluses.iter().map(|surplus| strings(mesh, surplus)).collect();
    backend.add_jumps(mesh, links, &jumps)
}

/// The paper's singular gauge transformation θ_s, which moves the vortices as `dirac_strings` does. The links follow its
/// branch.
fn singular_phase<B: Backend>(
    backend: &B,
    mesh: &Mesh,
    links: &mut B::Links,
    surpluses: &[Vec<Winding>],
) -> Result<B::Phase> {
    let singularities: Vec<_> = surpluses.iter().map(|surplus| Singularities::new(mesh, surplus)).collect();
    backend.singular_phase(mesh, links, &singularities)
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::backend::cpu::Cpu;
    use crate::mesh::tests::assorted;
    use crate::vector::Reduced;

    #[test]
    fn the_singular_phase_alone_moves_windings_to_their_faces() {
        let mut random = fastrand::Rng::with_seed(9);
        for mesh in assorted() {
            let mut winding =
                |turns| Winding { face: mesh.face_of(Reduced([random.f64(), random.f64()])), turns };
            let wanted = [1, -1, 2, -1, -1].map(&mut winding);
            let [rows, columns] = mesh.size;
            let mut links = vec![Array3::zeros([rows, mesh.links.len(), columns])];
            singular_phase(&Cpu, &mesh, &mut links, &[surplus(&[], &wanted)]).unwrap();
            assert_eq!(Cpu.windings(&mesh, &links).unwrap()[0].faces, surplus(&wanted, &[]));
        }
    }
}
