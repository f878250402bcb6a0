//! Scans: each thread builds and measures whole functions in its own array, which stays in its cache.

use std::f64::consts::TAU;
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::Array2;
use num_complex::Complex64;
use pulp::Simd;

use super::halfway::Halfway;
use super::smooth_states::{Sampling, SmoothStates, Vortex};
use super::states::States;
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::numerics::pages::{aligned, flat};
use crate::numerics::threads;
use crate::numerics::vectors::WidestVectors;
use crate::numerics::{around, simd};

pub struct Scan {
    smooth: SmoothStates,
    /// One for each thread.
    functions: Vec<Halfway>,
}

/// What the move does along the rows on one side of the seam, in one sampling: entry x of the vortex's table is the
/// `ramp`'s entry x times the table's entry `start` + x. A sampling without a table has the vortex's series.
struct Translation {
    ramp: Vec<Complex64>,
    start: usize,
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
        let functions = (0..threads).map(|_| Halfway::new(mesh, &widths)).collect();
        Self { smooth, functions }
    }

    /// What `measure` gives for the function of each placement.
    pub fn map<T: Send>(
        &mut self,
        mesh: &Mesh,
        placements: &[Placement],
        measure: impl Fn(&Halfway) -> T + Sync,
    ) -> Vec<T> {
        let smooth = &self.smooth;
        let next = AtomicUsize::new(0);
        let work = |function: &mut Halfway| {
            let mut found = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(placement) = placements.get(index) else { return found };
                move_vortex(mesh, smooth, placement, function);
                found.push((index, measure(function)));
            }
        };
        let mut found: Vec<(usize, T)> =
            threads::map(self.functions.iter_mut(), work).into_iter().flatten().collect();
        found.sort_by_key(|(index, _)| *index);
        found.into_iter().map(|(_, measured)| measured).collect()
    }
}

/// Multiplies the states by exp(iΦ), with the Φ of [`LatticeVortex`], and by the ramps that normalise the transform and
/// bring the function home. The rows are counted from the vortex's, which changes only the amplitudes' phases.
fn move_vortex(mesh: &Mesh, smooth: &SmoothStates, to: &Placement, function: &mut Halfway) {
    let [t1, t2] = to.face.site;
    let [rows, columns] = mesh.size;
    let corner = mesh.corner(to.home);
    let either_side =
        |sampling| [smooth.sign as i32, 0].map(|seam| translation(mesh, smooth, sampling, to, seam));
    let translations: Vec<[Translation; 2]> = smooth.samplings.iter().map(either_side).collect();
    let slope = smooth.sign * TAU * t2 as f64 / mesh.points() as f64;
    let row_factors: Vec<Complex64> =
        (0..rows).map(|i| smooth.roots[0][i * corner[0] % rows] * simd::cis(slope * i as f64)).collect();
    let series = &smooth.vortex_series[to.face.kind];
    let states: Vec<&[Complex64]> =
        smooth.samplings.iter().map(|sampling| flat(sampling.states.view())).collect();

    let least_widths = smooth.reach.widths(to);
    function.fill(&least_widths, |[factors, scratch]: &mut [Vec<Complex64>; 2], vortex_row, choice, out| {
        let i = if vortex_row + t1 < rows { vortex_row + t1 } else { vortex_row + t1 - rows };
        let Translation { ramp, start } = &translations[choice][usize::from(i >= t1)];
        let factors = aligned(factors, ramp.len());
        match &smooth.samplings[choice].vortex {
            Vortex::Tables(tables) => {
                turned_product(
                    row_factors[i],
                    ramp,
                    flat(tables[to.face.kind].row(vortex_row)),
                    *start,
                    factors,
                );
            }
            Vortex::FromSeries(to_points) => {
                let terms = series.terms(vortex_row, 0);
                let first = (start + terms.len() / 2) % columns;
                factors.fill(Complex64::ZERO);
                // The terms from the first on, and then those that come around the box.
                for (x, term) in [(0, first), (columns - first, 0)] {
                    let count = ramp.len().saturating_sub(x).min(terms.len().saturating_sub(term));
                    if count > 0 {
                        turned_product(
                            row_factors[i],
                            &ramp[x..][..count],
                            terms,
                            term,
                            &mut factors[x..][..count],
                        );
                    }
                }
                to_points.run(factors, scratch);
            }
        }
        multiply_orbitals(factors, &states[choice][i * out.len()..], out);
    });
}

/// The `seam` is σ for the rows before the vortex's, and 0 for the others.
fn translation(
    mesh: &Mesh,
    smooth: &SmoothStates,
    sampling: &Sampling,
    to: &Placement,
    seam: i32,
) -> Translation {
    let [rows, columns] = mesh.size;
    let t2 = to.face.site[1];
    let width = sampling.width();
    let roots = &smooth.roots[1];
    let constant = roots[around(0, seam * t2 as i32, columns)] / (rows * width) as f64;
    let ramp = |first: usize, step: usize| {
        let powers = std::iter::successors(Some(first), |n| {
            Some(if n + step < columns { n + step } else { n + step - columns })
        });
        powers.take(width).map(|n| constant * roots[n]).collect()
    };
    // Of the move and the way home, one turns the table and the other is a ramp. A series has them exchanged.
    if matches!(sampling.vortex, Vortex::FromSeries(_)) {
        let first_cell = around(0, smooth.reach.past_middle(to.home[1]) - width as i32 / 2 - seam, columns);
        Translation { ramp: ramp(first_cell * t2 % columns, t2), start: first_cell }
    } else {
        let first_cell = around(mesh.corner(to.home)[1], -seam, columns);
        Translation { ramp: ramp(0, first_cell), start: (columns - t2) % columns }
    }
}

/// out[x] = row · ramp[x] · table[start + x], around the table.
#[pulp::with_simd(turned_product = WidestVectors)]
#[inline(always)]
fn turned_product_in<S: Simd>(
    simd: S,
    row: Complex64,
    ramp: &[Complex64],
    table: &[Complex64],
    start: usize,
    out: &mut [Complex64],
) {
    let (first, second) = out.split_at_mut(ramp.len().min(table.len() - start));
    for (ramp, table, out) in [(&ramp[first.len()..], table, second), (ramp, &table[start..], first)] {
        let factors = S::as_simd_c64s(ramp).0.iter().zip(S::as_simd_c64s(table).0);
        let (whole, _) = S::as_mut_simd_c64s(out);
        for (out, (&ramp, &table)) in whole.iter_mut().zip(factors) {
            *out = simd.mul_e_c64s(simd.mul_e_c64s(simd.splat_c64s(row), ramp), table);
        }
        for x in whole.len() * S::C64_LANES..out.len() {
            out[x] = row * ramp[x] * table[x];
        }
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
    use crate::gauge::coulomb::coulomb_gauge;
    use crate::gauge::job::Job;
    use crate::gauge::solve::starting_gauge;
    use crate::gauge::unit_vortex::unit_vortex;
    use crate::gauge::vortices::on_faces;
    use crate::mesh::faces::Face;
    use crate::mesh::lattice_vortex::START;
    use crate::method::Method;
    use crate::model::Model;
    use crate::numerics::lanes::{Reals, WIDTH};
    use crate::subspace::interface::Align;
    use crate::subspace::setup::Setup;

    /// The Coulomb gauge with the first vortex on the starting face.
    fn starting_phase(job: &Job) -> Array2<f64> {
        let start = starting_gauge(&Cpu, job).unwrap();
        let wanted = [on_faces(&[&[START], &job.faces[1..]].concat(), job.chern)];
        let gauge = coulomb_gauge(&Cpu, &job.mesh, start.links, &start.vortices, &wanted, job.method);
        gauge.unwrap().phase.remove(0)
    }

    /// The norm of |w| − |w'|.
    fn distance(function: &Halfway, expected: &[Array2<Complex64>]) -> f64 {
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
            for site in [[0, 0], size.map(|side| side - 1), by_the_last_vortex].into_iter().chain(anywhere) {
                let face = Face { site, kind: random.usize(..mesh.boundaries().len()) };
                let placement = Placement { face, home: [random.i32(-3..4), random.i32(-3..4)] };
                let expected = reference.function(mesh, &placement);
                let apart = scan.map(mesh, &[placement], |function| distance(function, &expected))[0];
                assert!(apart < 1e-8, "{size:?}, {placement:?}: {apart:.1e}");
            }
        }
    }
}
