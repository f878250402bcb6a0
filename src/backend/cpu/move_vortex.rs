//! Scans: each thread builds and measures whole functions in its own array, which stays in its cache.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::Array2;
use num_complex::Complex64;
use pulp::Simd;

use super::partial_transform::PartialTransform;
use super::smooth_states::{Sampling, SmoothStates};
use super::states::States;
use super::vortex_rows::{Column, KeptRow, Wanted};
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::numerics::pages::flat;
use crate::numerics::threads;
use crate::numerics::vectors::WidestVectors;

pub struct Scan {
    smooth: SmoothStates,
    /// One builder of functions for each thread.
    builders: Vec<Builder>,
}

/// One thread's Wannier function, and the vortex factors that it keeps from the previous placement.
struct Builder {
    function: PartialTransform,
    column: Option<Column>,
    rows: Vec<KeptRow>,
}

impl Scan {
    pub fn new(
        mesh: &Mesh,
        states: States,
        phase: Array2<f64>,
        vortex: LatticeVortex,
        threads: usize,
    ) -> Self {
        let smooth = SmoothStates::new(mesh, states, phase, vortex);
        let widths: Vec<usize> = smooth.samplings.iter().map(Sampling::width).collect();
        let builder = |_| Builder {
            function: PartialTransform::new(mesh, &widths),
            column: None,
            rows: vec![KeptRow::default(); mesh.size[0]],
        };
        Self { smooth, builders: (0..threads).map(builder).collect() }
    }

    /// Applies `measure` to the function of each placement. The functions are built quickest column by column.
    pub fn map<T: Send>(
        &mut self,
        mesh: &Mesh,
        placements: &[Placement],
        measure: impl Fn(&PartialTransform) -> T + Sync,
    ) -> Vec<T> {
        let smooth = &self.smooth;
        let workers = self.builders.len();
        let next = AtomicUsize::new(0);
        let work = |builder: &mut Builder| {
            let mut found = Vec::new();
            while let Some(neighbours) = take(&next, placements.len(), workers) {
                for index in neighbours {
                    builder.move_vortex(mesh, smooth, &placements[index]);
                    found.push((index, measure(&builder.function)));
                }
            }
            found
        };
        let mut found: Vec<(usize, T)> =
            threads::map(self.builders.iter_mut(), work).into_iter().flatten().collect();
        found.sort_by_key(|(index, _)| *index);
        found.into_iter().map(|(_, measured)| measured).collect()
    }
}

/// Claims the next run of tasks from the shared counter `next`. The runs shrink, so that all `workers` end together.
fn take(next: &AtomicUsize, tasks: usize, workers: usize) -> Option<Range<usize>> {
    let end = |start: usize| start + (tasks - start).div_ceil(2 * workers);
    let advance = |start: usize| (start < tasks).then(|| end(start));
    let start = next.fetch_update(Ordering::Relaxed, Ordering::Relaxed, advance).ok()?;
    Some(start..end(start))
}

impl Builder {
    /// Multiplies the states by the [vortex's rows](super::vortex_rows), and transforms them.
    fn move_vortex(&mut self, mesh: &Mesh, smooth: &SmoothStates, to: &Placement) {
        self.column.take_if(|column| !column.serves(to));
        let column = &*self.column.get_or_insert_with(|| {
            self.rows.iter_mut().for_each(KeptRow::forget);
            Column::new(mesh, smooth, to)
        });
        let rows = mesh.size[0];
        let t1 = to.face.site[0];
        let states: Vec<&[Complex64]> =
            smooth.samplings.iter().map(|sampling| flat(sampling.states.view())).collect();
        self.function.fill(
            &smooth.reach.widths(to),
            &mut self.rows,
            |workspace, kept, vortex_row, sampling, out| {
                let past_the_seam = vortex_row + t1 >= rows;
                let i = if past_the_seam { vortex_row + t1 - rows } else { vortex_row + t1 };
                let factors =
                    column.factors(smooth, Wanted { vortex_row, sampling, past_the_seam }, kept, workspace);
                multiply_orbitals(factors, &states[sampling][i * out.len()..], out);
            },
        );
    }
}

/// Writes the `states` times their `factors`, orbital after orbital.
#[pulp::with_simd(multiply_orbitals = WidestVectors)]
#[inline(always)]
fn multiply_orbitals_in<S: Simd>(
    simd: S,
    factors: &[Complex64],
    states: &[Complex64],
    out: &mut [Complex64],
) {
    let (whole_factors, last_factors) = S::as_simd_c64s(factors);
    for (states, out) in states.chunks(factors.len()).zip(out.chunks_mut(factors.len())) {
        let (states, last_states) = S::as_simd_c64s(states);
        let (out, last_out) = S::as_mut_simd_c64s(out);
        for (out, (&factor, &state)) in out.iter_mut().zip(whole_factors.iter().zip(states)) {
            *out = simd.mul_e_c64s(factor, state);
        }
        for (out, (factor, state)) in last_out.iter_mut().zip(last_factors.iter().zip(last_states)) {
            *out = factor * state;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Backend;
    use crate::backend::cpu::Cpu;
    use crate::backend::reference::Reference;
    use crate::band::Band;
    use crate::continuum::setup::Setup;
    use crate::gauge::coulomb::coulomb_gauge;
    use crate::gauge::job::Job;
    use crate::gauge::solve::starting_gauge;
    use crate::gauge::unit_vortex::unit_vortex;
    use crate::gauge::vortices::on_faces;
    use crate::mesh::faces::Face;
    use crate::mesh::lattice_vortex::START;
    use crate::method::Align;
    use crate::method::Method;
    use crate::model::Model;
    use crate::numerics::lanes::{Reals, WIDTH};

    /// The Coulomb gauge with the first vortex on the starting face.
    fn starting_phase(job: &Job) -> Array2<f64> {
        let start = starting_gauge(&Cpu, job).unwrap();
        let wanted = [on_faces(&[&[START], &job.faces[1..]].concat(), job.chern)];
        let gauge = coulomb_gauge(&Cpu, &job.mesh, start.linked.links, &start.vortices, &wanted, job.method);
        gauge.unwrap().phase.remove(0)
    }

    /// The norm of |w| − |w'|.
    fn distance(function: &PartialTransform, expected: &[Array2<Complex64>]) -> f64 {
        let (rows, columns) = expected[0].dim();
        let mut squares = 0.0;
        let mut strip = vec![Reals::default(); rows];
        for (orbital, expected) in expected.iter().enumerate() {
            for first in (0..columns).step_by(WIDTH) {
                function.density(&[orbital], first, &mut Default::default(), &mut strip);
                for (found, expected) in strip.iter().zip(expected.outer_iter()) {
                    let pairs = found.0.iter().zip(&flat(expected)[first..]);
                    squares += pairs.map(|(weight, w)| (weight.sqrt() - w.norm()).powi(2)).sum::<f64>();
                }
            }
        }
        squares.sqrt()
    }

    #[test]
    fn narrow_rows_give_the_references_function_wherever_the_vortex_and_the_home_are() {
        let load = |name, parameters: &[(&str, f64)]| Model::load_with(name, parameters).unwrap();
        let cases = [
            (load("qwz", &[]), [128, 256]),
            (load("qwz", &[("u", -1.2), ("delta", 0.3)]), [101, 211]),
            (load("haldane", &[]), [87, 203]),
            (load("haldane", &[("t2", 0.3), ("mass", 0.1), ("t3", -0.8)]), [150, 420]),
            (load("qwz", &[("u", 1.7)]), [60, 700]),
            (load("haldane", &[("t2", 0.3), ("mass", 0.1), ("t3", -0.8)]), [77, 601]),
            (load("kagome", &[]), [26, 290]),
            (load("hofstadter", &[("q", 5.0)]), [45, 305]),
        ];
        let method = Method::default();
        let mut random = fastrand::Rng::with_seed(5);
        for (model, size) in cases {
            let setup = Setup::new(&model, &Band::new(&model, [1, 1], 1e-10).unwrap(), &[], 1e-3).unwrap();
            let job = setup.job(size, Align::Gamma, 30.0, &method).unwrap();
            let mesh = &job.mesh;
            let phase = starting_phase(&job);
            let vortex = || unit_vortex(&Cpu, mesh, job.chern).unwrap().0;
            let mut scan = Scan::new(mesh, job.states(&Cpu).unwrap(), phase.clone(), vortex(), 1);
            let states = job.states(&Reference).unwrap();
            let reference = Reference.start_scan(mesh, states, vec![phase], vortex()).unwrap();
            assert!(scan.smooth.samplings.len() > 1, "narrow rows on {size:?}");

            let anywhere = [(); 2].map(|()| size.map(|side| random.usize(..side)));
            let by_the_last_vortex = job.faces[job.faces.len() - 1].site.map(|index| index.saturating_sub(2));
            let sites = [[0, 0], size.map(|side| side - 1), by_the_last_vortex].into_iter().chain(anywhere);
            let place = |site| {
                let face = Face { site, kind: random.usize(..mesh.boundaries().len()) };
                Placement { face, home: [random.i32(-3..4), random.i32(-3..4)] }
            };
            let mut placements: Vec<Placement> = sites.map(place).collect();
            // Two more take the rows that are kept from the last one.
            let mut in_the_column = placements[placements.len() - 1];
            for row in [size[0] / 5, 2 * size[0] / 3] {
                in_the_column.face.site[0] = row;
                placements.push(in_the_column);
            }
            for placement in placements {
                let expected = reference.function(mesh, &placement);
                let apart = scan.map(mesh, &[placement], |function| distance(function, &expected))[0];
                assert!(apart < 1e-8, "{size:?}, {placement:?}: {apart:.1e}");
            }
        }
    }
}
