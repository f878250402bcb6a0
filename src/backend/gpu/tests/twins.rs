//! Each kernel against its CPU twin. One f32 rounding is 6e-8, and the tolerances allow for the size of the
//! values and the number of steps. In double precision they are 1e-8 of those that are written.

use std::f64::consts::TAU;

use approx::{assert_abs_diff_eq, assert_relative_eq};

use super::*;
use crate::backend::cpu::states::States::Stored;
use crate::backend::cpu::{self, Cpu};
use crate::backend::gpu::direct_sum::DirectSum;
use crate::backend::gpu::fourier::{ALONG_ROWS, DOWN_COLUMNS, Load, Store, Transform};
use crate::backend::gpu::singular_phase::{follow_branch, sigma_phase, zeta_field};
use crate::backend::gpu::{ceilings, diagonalise, gauge, relax};
use crate::band::states::states_at;
use crate::electrostatics::refine::refine;
use crate::gauge::unit_vortex::unit_vortex;
use crate::mesh::faces::Winding;
use crate::mesh::lattice_vortex::Placement;
use crate::mesh::pair_sum::PairSum;
use crate::mesh::pair_sum::sites::SiteBox;
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::mesh::relaxation::Schedule;
use crate::mesh::singular_phase::Singularities;
use crate::mesh::strings::strings;
use crate::method::SumMethod;
use crate::numerics::fft::{Fft, Forward, Inverse};
use crate::numerics::principal;

impl Case {
    fn states(&self) -> Array3<Complex64> {
        let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| self.mesh.coordinates(axis).collect());
        states_at(&self.band, &k1, &k2).unwrap()
    }

    fn links(&self) -> Array3<f64> {
        Cpu.link_phases(&self.mesh, &Stored(self.states())).unwrap().0.remove(0)
    }

    /// More singularities than one dispatch takes, and more faces than the first list of windings holds.
    fn surplus(&self) -> Vec<Winding> {
        let mut random = fastrand::Rng::with_seed(8);
        let face = |turns| Winding { face: self.mesh.face_of(Reduced([random.f64(), random.f64()])), turns };
        [1, -2, 1].into_iter().cycle().take(69).map(face).collect()
    }

    fn noise(&self, layers: usize) -> Array3<Complex64> {
        noise([self.mesh.size[0], layers, self.mesh.size[1]])
    }

    fn phase(&self) -> Array2<f64> {
        self.noise(1).index_axis(Axis(1), 0).mapv(|z| 20.0 * z.re)
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn line_and_diagonalise() {
    for_each_case(|gpu, case @ Case { mesh, band, .. }| {
        // The phase is ill-conditioned beside a vortex, where the projection that sets it is about 1/N.
        let states = diagonalise::on_the_device(gpu, mesh, band.dense_matrices().unwrap(), band).unwrap();
        gpu.assert_holds(&states, &case.states(), 1e-4);
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn link_phases() {
    for_each_case(|gpu, case| {
        let (links, overlaps) = gpu.link_phases(&case.mesh, &gpu.complex(&case.states()).into()).unwrap();
        let (expected, exact) = Cpu.link_phases(&case.mesh, &Stored(case.states())).unwrap();
        gpu.assert_holds(&links, &expected[0], 1e-6);
        assert_relative_eq!(
            overlaps.invariant_spread,
            exact.invariant_spread,
            max_relative = gpu.allowed(1e-6)
        );
        assert_abs_diff_eq!(overlaps.weakest, exact.weakest, epsilon = gpu.allowed(1e-6));
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn add_jumps_and_windings() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let mut expected = vec![case.links()];
        let jumps = [strings(mesh, &case.surplus())];
        let mut links = gpu.real(&expected[0]);
        gpu.add_jumps(mesh, &mut links, &jumps).unwrap();
        Cpu.add_jumps(mesh, &mut expected, &jumps).unwrap();
        gpu.assert_holds(&links, &expected[0], 5e-6);
        let found = gpu.windings(mesh, &links).unwrap().remove(0);
        let exact = Cpu.windings(mesh, &expected).unwrap().remove(0);
        assert_eq!(found.faces, exact.faces);
        assert_abs_diff_eq!(found.largest_flux, exact.largest_flux, epsilon = gpu.allowed(1e-5));
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn divergence_moments_and_reduce() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let links = case.noise(mesh.links.len()).mapv(|z| z.re + 0.3);
        let mut source = Array2::zeros(mesh.size);
        for (i, row) in source.outer_iter_mut().enumerate() {
            cpu::gauge::divergence(mesh, &links, i, row.into_slice().unwrap());
        }
        gpu.assert_holds(&relax::source(gpu, mesh, &gpu.real(&links)).unwrap(), &layered(&source), 2e-7);
        let phase = 0.01 * case.phase();
        let found = gpu.moments(mesh, &gpu.real(&links), &gpu.real(&layered(&phase))).unwrap().remove(0);
        let exact = cpu::gauge::moments(mesh, &links, &phase);
        assert_abs_diff_eq!(found.means[..], exact.means[..], epsilon = gpu.allowed(1e-7));
        assert_abs_diff_eq!(
            found.mean_square,
            exact.mean_square,
            epsilon = gpu.allowed(0.5e-7) * mesh.total_weight()
        );
        assert_abs_diff_eq!(found.residual, exact.residual, epsilon = gpu.allowed(2e-7));
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn inverse_laplacian_in_the_poisson_solve() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let expected = layered(&cpu::gauge::poisson(mesh, &case.links()));
        gpu.assert_holds(&gpu.poisson(mesh, &gpu.real(&case.links())).unwrap(), &expected, 5e-6);
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn subtract_gradient() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let mut expected = case.links();
        let links = gpu.real(&case.links());
        gauge::subtract_gradient(gpu, mesh, &links, &gpu.real(&layered(&case.phase()))).unwrap();
        cpu::gauge::subtract_gradient(mesh, &mut expected, &case.phase());
        gpu.assert_holds(&links, &expected, 5e-6);
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn sigma_phase_zeta_field_and_follow_branch() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let singularities = [Singularities::new(mesh, &case.surplus())];
        let mut expected = vec![case.links()];
        let phase = Cpu.singular_phase(mesh, &mut expected, &singularities).unwrap();
        let along = |(i, link, j)| singularities[0].along(mesh, [i, j], &mesh.links[link]);
        let field = Array3::from_shape_fn(expected[0].dim(), along);
        // Positions are good to 2e-7 of the zone, and a singularity may be a few thousandths from a point.
        let found = gpu.download(&sigma_phase(gpu, mesh, &singularities).unwrap(), |z| z).unwrap();
        let offsets = found.mapv(|z| z.re) - layered(&phase[0]);
        assert!(offsets.iter().all(|offset| principal(offset - offsets[[0; 3]]).abs() < gpu.allowed(5e-4)));
        // Halfway between two poles, rounding decides which is integrated exactly. The midpoint rule's error then shows in any precision.
        let apart = gpu.download(&zeta_field(gpu, mesh, &singularities).unwrap(), |z| z.re).unwrap() - &field;
        assert!(apart.iter().all(|apart| apart.abs() < 5e-4));
        assert!(apart.iter().filter(|apart| apart.abs() > gpu.allowed(5e-4)).count() < apart.len() / 2);

        let links = gpu.real(&case.links());
        follow_branch(gpu, mesh, &links, &gpu.real(&layered(&phase[0])), &gpu.real(&field)).unwrap();
        gpu.assert_holds(&links, &expected[0], TAU * 1e-6);
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn relax() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let schedule = Schedule::new(mesh, gpu.precision(), None);
        let start = Array2::zeros(mesh.size);
        let (phase, steps) =
            gpu.relax(mesh, &gpu.real(&case.links()), gpu.real(&layered(&start)), &schedule).unwrap();
        let (expected, expected_steps) =
            Cpu.relax(mesh, &vec![case.links()], vec![start], &schedule).unwrap();
        assert_eq!(steps, expected_steps);
        // The constant part of θ drifts with the rounding of the source, and means nothing.
        let drift = gpu.download(&phase, |z| z).unwrap().mean().unwrap().re;
        gpu.assert_holds(&phase, &(layered(&expected[0]) + drift), 2e-5);
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn transforms_of_any_length_along_both_axes() {
    for gpu in [as_shipped(), cramped(), in_double(), cramped_in(Precision::F64)] {
        let lengths = [1, 2, 64, 87, 97, 2 * 7 * 11, 13 * 17, 19, 23, 31, 173];
        for (length, direction) in lengths.into_iter().zip([Forward, Inverse].into_iter().cycle()) {
            let values = noise([7, 3, length]);
            let mut expected = values.clone();
            Fft::new(length, direction).run(expected.as_slice_mut().unwrap(), &mut Vec::new());
            let turned = [&values, &expected].map(|array| array.t().to_owned());
            for (axis, [values, expected]) in [(ALONG_ROWS, [values, expected]), (DOWN_COLUMNS, turned)] {
                let input = gpu.complex(&values);
                let output = gpu.array(input.shape, COMPLEX).unwrap();
                let transform = Transform::new(input.shape, axis, direction);
                transform.run(&gpu, Load::complex(&input), Store::complex(&output)).unwrap();
                gpu.assert_holds(&output, &expected, 1e-6 * (length as f64).sqrt());
            }
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn wannier_transform() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let states = gpu.complex(&case.states()).into();
        let phase = gpu.real(&layered(&case.phase()));
        let function = gpu.wannier_transform(mesh, states, phase, &[[2, -1]]).unwrap();
        let expected =
            Cpu.wannier_transform(mesh, Stored(case.states()), vec![case.phase()], &[[2, -1]]).unwrap();
        let found = crate::backend::gpu::wannier_transform::amplitudes(gpu, &function).unwrap();
        gpu.assert_holds(&found, &Cpu.amplitudes(expected).unwrap(), 3e-7);
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn radial_profile() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let amplitudes = case.noise(mesh.orbitals());
        let density = gpu.real(&amplitudes.mapv(|w| w.norm_sqr()));
        let centre = mesh.anchor() + Reduced([0.3137, -0.4219]);
        let found = crate::backend::gpu::radial_profile::radial_profile(gpu, mesh, &density, centre).unwrap();
        let expected = crate::mesh::radial_profile::radial_profile(mesh, &amplitudes, centre);
        assert!(found.len() == expected.len() && found.len() > 5);
        for (found, expected) in found.iter().zip(expected) {
            assert_relative_eq!(found.radius, expected.radius, max_relative = gpu.allowed(1e-6));
            assert_relative_eq!(found.weight, expected.weight, max_relative = gpu.allowed(1e-6));
        }
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_kernels_of_the_ceilings_do_all_their_work() {
    let gpu = as_shipped();
    let [results, copied] = [(); 2].map(|()| gpu.array([1, 1, 3000], ceilings::VECTOR).unwrap());
    for (precision, rounds) in [(Precision::F32, 0), (Precision::F32, 1), (Precision::F64, 1)] {
        if precision == Precision::F64 && gpu.ceilings().unwrap().double_multiply_adds_per_second.is_none() {
            continue;
        }
        ceilings::multiply_adds(&gpu, precision, &results, 3000, rounds).unwrap();
        ceilings::copy(&gpu, &results, &copied).unwrap();
        // Each of the four chains x ← x/2 + 1/2 takes 8 steps in a round.
        let chain = |start: usize| 1.0 + (start as f64 - 1.0) / 256_f64.powi(rounds as i32);
        let sum = |(_, _, thread)| (0..4).map(|n| chain(thread + 4 * n)).sum::<f64>();
        let first_lanes = gpu.download(&copied, |z| z.re).unwrap();
        assert_eq!(first_lanes, Array3::from_shape_fn(copied.shape, sum));
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn direct_sum_of_a_batch() {
    for_each_case(|gpu, case @ Case { mesh, .. }| {
        let sites = SiteBox::new(mesh);
        let places = sites.offsets.len();
        let batch = case.noise(2 * sites.offsets.len()).mapv(|z| z.norm_sqr());
        let densities =
            batch.axis_chunks_iter(Axis(1), places).map(|one| one.as_standard_layout().into_owned());
        let expected: Vec<f64> =
            densities.map(|one| cpu::direct_sum::direct_sum(&sites, 11.0, &one)).collect();
        let sums = DirectSum::new(gpu, &sites, 11.0).unwrap().of(gpu, &gpu.real(&batch)).unwrap();
        assert_relative_eq!(sums.read(gpu).unwrap()[..], expected[..], max_relative = gpu.allowed(1e-6));
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn pair_sum_on_two_levels() {
    let model = Model::load("qwz").unwrap();
    let band = Band::new(&model, [1, 1], 1e-10).unwrap();
    let mesh = Mesh::new(&model, [250, 231]).unwrap();
    let case = Case { mesh: Mesh { origin: Reduced([0.003, 0.001]), ..mesh }, band, chern: 1 };
    let mesh = &case.mesh;
    let sum = PairSum { cutoff: 30.0, uses: 100, method: SumMethod::Fft };
    let plan = PairPlan::for_vortices(&SiteBox::new(mesh), sum, Precision::F32, 1);
    assert!(!plan.splits.is_empty());
    let phase = cpu::gauge::poisson(mesh, &case.links());
    let function =
        Cpu.wannier_transform(mesh, Stored(case.states()), vec![phase.clone()], &[[0, 0]]).unwrap();
    let expected = Cpu.pair_sum(mesh, &Cpu.pair_kernel(mesh, &plan).unwrap(), &function).unwrap().remove(0);
    let narrow = open(wgpu::Limits::default(), |limits| {
        (limits.buffer_bytes, limits.workgroup_reals) = (60_000, 1024)
    });
    for gpu in [roomy(), narrow, in_double()] {
        gpu.count_bytes(true);
        let states = gpu.complex(&case.states()).into();
        let phase = gpu.real(&layered(&phase));
        let function = gpu.wannier_transform(mesh, states, phase, &[[0, 0]]).unwrap();
        let found = gpu.pair_sum(mesh, &gpu.pair_kernel(mesh, &plan).unwrap(), &function).unwrap().remove(0);
        assert_relative_eq!(
            found.modified_variance,
            expected.modified_variance,
            max_relative = gpu.by_precision(5e-6, 1e-11)
        );
        assert_abs_diff_eq!(found.ring_weights[..], expected.ring_weights[..], epsilon = gpu.allowed(2e-6));
        gpu.traffic().unwrap();
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn diagonalise_up_to_eight_orbitals_and_upload_more() {
    for (gpu, q) in [
        (roomy(), 4.0),
        (cramped(), 5.0),
        (as_shipped(), 8.0),
        (cramped(), 9.0),
        (in_double(), 7.0),
        (in_double(), 9.0),
    ] {
        let model = Model::load_with("hofstadter", &[("q", q)]).unwrap();
        let mesh = Mesh { origin: Reduced([0.003, 0.001]), ..Mesh::new(&model, [23, 19]).unwrap() };
        let band = refine(&Band::new(&model, [1, 1], 1e-10).unwrap(), 1e-2).unwrap().band;
        let case = Case { mesh, band, chern: 1 };
        let states = gpu.diagonalise(&case.mesh, &case.band).unwrap();
        assert_eq!(states.to_check().is_some(), q <= 8.0);
        gpu.assert_holds(&states.array, &case.states(), 1e-4);
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn move_vortex() {
    for_each_case(|gpu, case @ Case { mesh, chern, .. }| {
        let vortex = || unit_vortex(&Cpu, mesh, *chern).unwrap().0;
        let sum = PairSum { cutoff: 30.0, uses: 5, method: SumMethod::Fft };
        let placements: Vec<_> =
            case.surplus()[..5].iter().map(|w| Placement { face: w.face, home: [0, w.turns] }).collect();
        let phase = cpu::gauge::poisson(mesh, &case.links());
        let plan = PairPlan::exact(&SiteBox::new(mesh), sum);
        let mut scan = gpu
            .start_scan(mesh, gpu.complex(&case.states()).into(), gpu.real(&layered(&phase)), vortex())
            .unwrap();
        let batches = placements.chunks(gpu.scan_batch(mesh, sum));
        let kernel = gpu.pair_kernel(mesh, &plan).unwrap();
        let found = batches.flat_map(|batch| gpu.scan_sums(mesh, &mut scan, &kernel, batch).unwrap());
        let found: Vec<f64> = found.map(|total| total.modified_variance).collect();
        let mut scan = Cpu.start_scan(mesh, Stored(case.states()), vec![phase], vortex()).unwrap();
        let expected =
            Cpu.scan_sums(mesh, &mut scan, &Cpu.pair_kernel(mesh, &plan).unwrap(), &placements).unwrap();
        let expected: Vec<f64> = expected.iter().map(|total| total.modified_variance).collect();
        assert_relative_eq!(found[..], expected[..], max_relative = gpu.by_precision(1e-5, 1e-9));
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn no_loop_is_cut_short_in_a_double_sum_over_more_than_65_535_sites() {
    let gpu = roomy();
    let mesh = Mesh::new(&Model::load("kagome").unwrap(), [149, 149]).unwrap();
    let density = noise([149, 3, 149]).mapv(|z| z.norm_sqr());
    let sites = SiteBox::new(&mesh);
    let sums = DirectSum::new(&gpu, &sites, 30.0).unwrap().of(&gpu, &gpu.real(&density)).unwrap();
    let expected = cpu::direct_sum::direct_sum(&sites, 30.0, &density);
    assert_relative_eq!(sums.read(&gpu).unwrap()[0], expected, max_relative = 1e-6);
}
