//! Whole jobs on adapters that are small, full or lost.

use approx::assert_abs_diff_eq;

use super::*;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::ceilings::multiply_adds;
use crate::backend::gpu::fault::Fault;
use crate::backend::reference::Reference;
use crate::gauge::any_backend::AnyBackend;
use crate::method::{BackendChoice, GaugeMethod, Method, Precision, SumMethod};
use crate::run::choice::{if_fast_enough, on_gpu_or_cpu};

#[test]
#[ignore = "needs a GPU adapter"]
fn both_routes_agree_with_the_reference_under_any_limits() {
    let papers = Method { gauge: GaugeMethod::Relax, sum: SumMethod::Direct, ..Method::default() };
    for_each_case(|gpu, case| {
        let expected = Reference.solve(&job(case, &Method::default())).unwrap();
        for method in [&Method::default(), &papers] {
            let found = gpu.solve(&job(case, method)).unwrap();
            assert_abs_diff_eq!(found.spread, expected.spread, epsilon = 2e-5);
            assert_abs_diff_eq!(found.modified_variance, expected.modified_variance, epsilon = 2e-5);
            assert_abs_diff_eq!(found.centre.0[..], expected.centre.0[..], epsilon = 2e-6);
        }
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn narrow_rows_and_far_strips_agree_with_the_cpu_and_move_few_bytes() {
    let low = wgpu::Limits { max_compute_workgroup_storage_size: 6000, ..Default::default() };
    let mut cases = cases();
    for (case, size) in cases.iter_mut().zip([[256, 256], [230, 390], [211, 277], [300, 250]]) {
        case.mesh = Mesh::of_sites(case.band.outline(), size).unwrap();
    }
    cases[3].mesh = Mesh { positions: vec![Reduced::default(); 2], ..cases[0].mesh.clone() };
    cases[3].band = cases[0].band.clone();
    cases[3].chern = cases[0].chern;
    let method = Method::default();
    let mut random = fastrand::Rng::with_seed(3);
    let narrow = open(low, |limits| limits.buffer_bytes = 400_000);
    for (gpu, most_bytes) in [(as_shipped(), 35), (narrow, 50), (in_double(), 400)] {
        for case in &cases {
            let job = job(case, &method);
            let at_the_edges = [[0.0, 0.0], [0.69, 0.9], [0.999, 0.3], [0.2, 0.999]];
            let anywhere = [(); 8].map(|()| [random.f64(), random.f64()]);
            let faces: Vec<_> =
                at_the_edges.into_iter().chain(anywhere).map(|k| job.mesh.face_of(Reduced(k))).collect();
            let expected = (Cpu.scanner(&job, 1000).measure)(&faces).unwrap();
            let mut scanner = gpu.scanner(&job, 1000);
            let unchecked = (scanner.measure)(&faces).unwrap();
            gpu.count_bytes(true);
            gpu.traffic().unwrap();
            let found = (scanner.measure)(&faces).unwrap();
            let sites = faces.len() * job.mesh.points() * job.mesh.orbitals();
            let bytes = gpu.traffic().unwrap().device_bytes as usize / sites;
            gpu.count_bytes(false);
            assert!(bytes <= most_bytes, "{bytes} for each site of {:?}", job.mesh.size);
            for (found, expected) in found.iter().zip(&expected).chain(unchecked.iter().zip(&expected)) {
                assert_abs_diff_eq!(
                    found.modified_variance,
                    expected.modified_variance,
                    epsilon = gpu.by_precision(5e-6, 1e-9)
                );
            }
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_batch_of_a_scan_reads_back_once_and_only_numbers() {
    let gpu = roomy();
    let cases = cases();
    let method = Method::default();
    let job = job(&cases[0], &method);
    let faces: Vec<_> = (0..12).map(|n| job.mesh.face_of(Reduced([0.08 * f64::from(n), 0.3]))).collect();
    let mut scanner = gpu.scanner(&job, faces.len());
    (scanner.measure)(&faces).unwrap();
    gpu.traffic().unwrap();
    assert_eq!((scanner.measure)(&faces).unwrap().len(), scanner.batch);
    let traffic = gpu.traffic().unwrap();
    assert_eq!(traffic.read_backs, 1);
    assert!(traffic.bytes_down <= 100 * faces.len() as u64, "{traffic:?}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_bytes_of_an_upload_a_kernel_and_a_read_back_are_counted_exactly() {
    let gpu = roomy();
    gpu.count_bytes(true);
    let job = || {
        let copies = gpu.repeat(gpu.real(&Array3::ones([16, 1, 32])), 3).unwrap();
        gpu.assert_holds(&copies, &Array3::<f64>::ones([16, 3, 32]), 0.0);
        gpu.traffic().unwrap()
    };
    // In the first job, new buffers are filled with NaN.
    job();

    let array = 4 * 16 * 32;
    // The kernel has two blocks of uniforms, and its stamp has one. The read-back has the receipt too.
    let up = array + 3 * 256;
    let down = 3 * array + 4;
    // Each of six workgroups loads 256 bytes of its call, and one argument.
    let kernel = 2 * 3 * array + 6 * (256 + 4);
    let traffic = job();
    assert_eq!([traffic.bytes_up, traffic.bytes_down, traffic.device_bytes], [up, down, up + kernel + down]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_full_or_lost_device_fails_clearly_and_auto_finishes_on_the_cpu() {
    let lost = || {
        let gpu = roomy();
        gpu.queue().unwrap().device.destroy();
        gpu
    };
    let full = || open(Default::default(), |limits| limits.memory = Some(100_000));
    let narrow = || open(Default::default(), |limits| limits.buffer_bytes = 512);
    let cases = cases();
    let method = Method::default();
    let job = job(&cases[0], &method);
    for (open, cause) in [(&lost as &dyn Fn() -> Gpu, "lost"), (&full, "memory"), (&narrow, "too small")] {
        let error = open().solve(&job).err().unwrap();
        assert_eq!(error.exit_status(), 1);
        assert!(error.to_string().contains(cause) && error.to_string().contains("--backend cpu"), "{error}");
        let (kind, warning) =
            on_gpu_or_cpu(Ok(open()), None, |solver| solver.solve(&job).map(|_| solver.describe().kind))
                .unwrap();
        assert_eq!(kind, BackendChoice::Cpu);
        let warning = warning.unwrap();
        assert!(warning.contains(cause), "{warning}");
    }
    let elsewhere = on_gpu_or_cpu::<()>(Ok(roomy()), None, |solver| match solver.describe().kind {
        BackendChoice::Gpu => Err(crate::error::Error::Machine("the disk is full".into())),
        _ => Ok(()),
    });
    assert!(elsewhere.is_err(), "only the adapter's own faults send a job to the CPU");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn any_one_submission_that_does_not_run_fails_the_job() {
    let cases = cases();
    let method = Method::default();
    let job = job(&cases[0], &method);
    let faces = [0.1, 0.4].map(|k1| job.mesh.face_of(Reduced([k1, 0.3])));
    let work = |gpu: &Gpu| gpu.solve(&job).and_then(|_| (gpu.scanner(&job, 2).measure)(&faces));
    let gpu = roomy();
    work(&gpu).unwrap();
    let submissions = gpu.traffic().unwrap().submissions;
    assert!(submissions > 4);
    for lost in 0..submissions {
        let gpu = roomy();
        gpu.queue().unwrap().lost_submission = Some(lost);
        assert_eq!(work(&gpu).unwrap_err().exit_status(), 1);
        assert!(matches!(gpu.fault(), Some(Fault::Skipped)), "submission {lost}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn states_that_differ_from_those_in_double_precision_fail_the_job() {
    let mut case = cases().remove(0);
    let qwz = Model::load("qwz").unwrap();
    let far = crate::model::Orbital::new("far", [0.3, 0.6], 1e6);
    let model =
        Model::new("", *qwz.lattice(), [qwz.orbitals(), &[far]].concat(), qwz.hoppings().to_vec()).unwrap();
    case.mesh = Mesh::new(&model, [40, 40]).unwrap();
    // A false gap lets the device try.
    case.band = Band { gap: Some(1e6), ..Band::new(&model, [1, 1], 1e-10).unwrap() };
    let gpu = roomy();
    assert!(gpu.solve(&job(&case, &Method::default())).is_err());
    assert!(matches!(gpu.fault(), Some(Fault::Imprecise(_))));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_device_that_does_not_answer_in_time_fails_the_job() {
    let gpu = open(Default::default(), |limits| limits.time_out = Duration::ZERO);
    let results = gpu.array([1, 1, 1 << 16], crate::backend::gpu::ceilings::VECTOR).unwrap();
    // A fast card may finish the first amounts before the host looks.
    let outcome = (16..26).try_for_each(|power| {
        multiply_adds(&gpu, Precision::F32, &results, 1 << power, 8).and_then(|()| gpu.wait())
    });
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains("stopped answering") && message.contains("--backend cpu"), "{message}");
    assert!(matches!(gpu.fault(), Some(Fault::Stalled)));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn auto_gives_up_a_device_whose_ceilings_are_too_low() {
    let measured = as_shipped().ceilings().unwrap().bytes_per_second;
    let backend = |least: f64| {
        let gpu = if_fast_enough(as_shipped(), |card| card.bytes_per_second > least);
        on_gpu_or_cpu(gpu, None, |solver| Ok(solver.describe().kind)).unwrap()
    };
    assert_eq!(backend(0.5 * measured).0, BackendChoice::Gpu);
    let (kind, warning) = backend(2.0 * measured);
    assert!(kind == BackendChoice::Cpu && warning.unwrap().contains("GB/s"));
}

/// A card's largest buffer is 1 GiB, and the software adapter's 128 MiB.
#[test]
#[ignore = "needs a GPU adapter"]
fn a_function_that_fills_the_adapters_largest_buffer_agrees_with_the_cpu() {
    let gpu = as_shipped();
    let mut case = cases().remove(0);
    let rows = gpu.limits.buffer_bytes / (16 * 2048) * 9 / 8;
    case.mesh = Mesh::of_sites(case.band.outline(), [rows, 2048]).unwrap();
    let method = Method::default();
    let job = job(&case, &method);
    let [found, expected] = [&gpu as &dyn AnyBackend, &Cpu].map(|solver| solver.solve(&job).unwrap());
    assert_abs_diff_eq!(found.spread, expected.spread, epsilon = 5e-6);
    assert_abs_diff_eq!(found.modified_variance, expected.modified_variance, epsilon = 5e-6);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_profile_times_every_dispatch_within_the_jobs_time() {
    let gpu = as_shipped();
    let cases = cases();
    let method = Method::default();
    let began = std::time::Instant::now();
    let kernels = gpu.profile(|| gpu.solve(&job(&cases[0], &method))).unwrap();
    let seconds: f64 = kernels.iter().map(|kernel| kernel.seconds).sum();
    assert!(0.0 < seconds && seconds < began.elapsed().as_secs_f64());
    assert_eq!(
        kernels.iter().map(|kernel| kernel.dispatches).sum::<u64>(),
        gpu.traffic().unwrap().dispatches
    );
    for name in ["diagonalise", "fft of 87 down columns: load_complex, store_density"] {
        assert!(kernels.iter().any(|kernel| kernel.name == name && kernel.seconds > 0.0), "{kernels:?}");
    }
}
