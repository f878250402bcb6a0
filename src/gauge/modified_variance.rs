//! The modified variance by the quickest plan that a function allows.

use ndarray::Array3;
use num_complex::Complex64;

use super::job::Job;
use crate::backend::Backend;
use crate::error::Result;
use crate::mesh::carried;
use crate::mesh::pair_sum::PairTotal;
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::numerics::largest::largest;

/// A plan of the pair sum, with what a back end has prepared for it.
pub struct PreparedSum<B: Backend> {
    pub plan: PairPlan,
    pub kernel: B::Kernel,
}

impl<B: Backend> PreparedSum<B> {
    pub fn new(backend: &B, job: &Job, plan: PairPlan) -> Result<Self> {
        Ok(Self { kernel: backend.pair_kernel(&job.mesh, &plan)?, plan })
    }

    /// The plan for `uses` functions that have the tail which theory predicts.
    pub fn expected(backend: &B, job: &Job, uses: usize) -> Result<Self> {
        let sites = backend.sites(&job.mesh);
        let precision = backend.info().precision;
        Self::new(
            backend,
            job,
            PairPlan::for_vortices(&sites, job.pair_sum(uses), precision, job.faces.len()),
        )
    }

    /// Sums some functions by `sum`. If one proves too wide for the plan, the plan is made again for their own weights.
    pub fn fit_and_sum(
        &mut self,
        backend: &B,
        job: &Job,
        mut sum: impl FnMut(&B::Kernel) -> Result<Vec<PairTotal>>,
    ) -> Result<Vec<f64>> {
        let mut totals = sum(&self.kernel)?;
        if !totals.iter().all(|total| self.plan.suits(&total.ring_weights)) {
            let heaviest = |ring: usize| {
                largest(totals.iter().filter_map(|total| total.ring_weights.get(ring).copied()))
            };
            let weights: Vec<f64> = (0..self.plan.rings.cores.len()).map(heaviest).collect();
            let plan =
                PairPlan::for_weights(&self.plan.sites, self.plan.sum, backend.info().precision, &weights);
            *self = Self::new(backend, job, plan)?;
            totals = sum(&self.kernel)?;
        }
        Ok(totals.iter().map(|total| total.modified_variance).collect())
    }
}

/// The modified variances of `count` functions whose `states` are in their final gauge already, on the mesh of a job.
pub fn modified_variances<B: Backend>(
    backend: &B,
    job: &Job,
    count: usize,
    states: &dyn Fn(usize) -> Array3<Complex64>,
) -> Result<Vec<f64>> {
    let mesh = &job.mesh;
    let mut prepared = PreparedSum::expected(backend, job, count.max(1))?;
    let no_links = || backend.load_links(Array3::zeros([mesh.size[0], mesh.links.len(), mesh.size[1]]));
    let variance = |n: usize| {
        let unchanged = backend.poisson(mesh, &no_links()?)?;
        let states = states(n);
        let of_operator = mesh.off_diagonal.as_ref().map_or(0.0, |position| {
            let (connection, _, on_points) = carried::link_phases(mesh, position, &states);
            on_points.added_spread(mesh, &connection)
        });
        let function =
            backend.wannier_transform(mesh, backend.load_states(mesh, &states)?, unchanged, &[[0, 0]])?;
        Ok(of_operator
            + prepared.fit_and_sum(backend, job, |kernel| backend.pair_sum(mesh, kernel, &function))?[0])
    };
    (0..count).map(variance).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::cpu::Cpu;
    use crate::backend::reference::Reference;
    use crate::band::Band;
    use crate::continuum::setup::Setup;
    use crate::gauge::any_backend::AnyBackend;
    use crate::mesh::pair_sum::rings::Rings;
    use crate::mesh::pair_sum::sites::SiteBox;
    use crate::method::Align;
    use crate::method::{Method, Precision};
    use crate::model::{Hopping, Lattice, Model, Orbital};
    use crate::vector::Reduced;

    /// The paper's model on another lattice, with its second orbital moved by whole cells.
    fn reshaped(vectors: [[f64; 2]; 2], cells: [i32; 2]) -> Model {
        let qwz = Model::load("qwz").unwrap();
        let mut orbitals: Vec<Orbital> = qwz.orbitals().to_vec();
        orbitals[1].position = orbitals[1].position + Reduced::of_cell(cells);
        let moved = |t: &Hopping| Hopping {
            cell: [0, 1].map(|a| t.cell[a] + (t.bra as i32 - t.ket as i32) * cells[a]),
            ..*t
        };
        Model::new("", Lattice::new(vectors).unwrap(), orbitals, qwz.hoppings().iter().map(moved).collect())
            .unwrap()
    }

    #[test]
    fn two_levels_give_the_references_sum_for_any_function_cutoff_and_lattice() {
        let load = |name, parameters: &[(&str, f64)]| Model::load_with(name, parameters).unwrap();
        let cases = [
            ("the paper's", load("qwz", &[]), [200, 231], 30.0),
            ("wide", load("haldane", &[("mass", 0.72)]), [243, 243], 30.0),
            ("two vortices", load("haldane", &[("t2", 0.3), ("mass", 0.1), ("t3", -0.8)]), [220, 190], 20.0),
            ("no vortex", load("qwz", &[("u", 2.3)]), [420, 420], 30.0),
            ("short cutoff", load("qwz", &[]), [260, 260], 6.0),
            ("huge cutoff", load("qwz", &[]), [210, 210], 1e9),
            ("long cell", reshaped([[4.0, 0.0], [0.3, 1.0]], [0, 0]), [130, 400], 40.0),
            ("skewed, with a far orbital", reshaped([[1.0, 0.0], [1.4, -1.0]], [3, -5]), [220, 220], 30.0),
            ("many orbitals", load("hofstadter", &[("q", 5.0)]), [64, 320], 60.0),
        ];
        let method = Method::default();
        for (name, model, size, cutoff) in cases {
            let setup = Setup::new(&model, &Band::new(&model, [1, 1], 1e-10).unwrap(), &[], 1e-3).unwrap();
            let job = setup.job(size, Align::Gamma, cutoff, &method).unwrap();
            let positions = if setup.chern == 0 { 1 } else { 1000 };
            assert!(!PreparedSum::expected(&Cpu, &job, positions).unwrap().plan.splits.is_empty(), "{name}");
            let check = |job: &Job, found: f64| {
                let expected = Reference.solve(job).unwrap().modified_variance;
                assert!((found - expected).abs() < 2e-10, "{name}: {found} against {expected}");
            };
            check(&job, Cpu.solve(&job).unwrap().modified_variance);
            let Some(&best) = job.faces.first() else { continue };
            let faces = [best, job.mesh.face_of(Reduced([0.83, 0.29]))];
            for (face, found) in
                faces.into_iter().zip((Cpu.scanner(&job, positions).measure)(&faces).unwrap())
            {
                check(
                    &Job { faces: [&[face], &job.faces[1..]].concat(), ..job.clone() },
                    found.modified_variance,
                );
            }
        }
    }

    #[test]
    fn a_function_that_is_too_wide_for_its_plan_is_summed_again() {
        let model = Model::load_with("haldane", &[("mass", 0.77)]).unwrap();
        let method = Method::default();
        let setup = Setup::new(&model, &Band::new(&model, [1, 1], 1e-10).unwrap(), &[], 1e-1).unwrap();
        let job = setup.job([384, 384], Align::Gamma, 15.0, &method).unwrap();
        let states = job.states(&Cpu).unwrap();
        let function = Cpu
            .wannier_transform(&job.mesh, states, vec![ndarray::Array2::zeros(job.mesh.size)], &[[0, 0]])
            .unwrap();

        let sites = SiteBox::new(&job.mesh);
        let faint: Vec<f64> =
            Rings::new(&sites).expected_weights(&sites, 1).iter().map(|w| w.powi(3)).collect();
        let hopeful = PairPlan::for_weights(&sites, job.pair_sum(1), Precision::F64, &faint);
        let mut prepared = PreparedSum::new(&Cpu, &job, hopeful).unwrap();
        let exact = PreparedSum::new(&Cpu, &job, PairPlan::exact(&sites, job.pair_sum(1))).unwrap();
        let sum = |kernel: &_| Cpu.pair_sum(&job.mesh, kernel, &function);
        let first_try = sum(&prepared.kernel).unwrap().remove(0);
        let expected = sum(&exact.kernel).unwrap()[0].modified_variance;
        assert!((first_try.ring_weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        assert!((first_try.modified_variance - expected).abs() > 1e-8);
        assert!((prepared.fit_and_sum(&Cpu, &job, sum).unwrap()[0] - expected).abs() < 2e-10);
    }
}
