//! What jobs share within a process, and what they leave for the next one.

use std::sync::Arc;

use super::*;
use crate::backend::gpu::kernel_cache::KernelCache;
use crate::gauge::any_backend::AnyBackend;

#[test]
#[ignore = "needs a GPU adapter"]
fn later_jobs_find_the_device_open_and_their_kernels_compiled() {
    assert!(Arc::ptr_eq(&as_shipped().pipelines, &as_shipped().pipelines));

    let device = private_device(Default::default(), None);
    let cases = cases();
    let method = Method::default();
    let kernels_after_a_job = || {
        Gpu::on(&device, Limits::new(&device.handle.limits(), Precision::F32))
            .solve(&job(&cases[0], &method))
            .unwrap();
        device.pipelines.requested().len()
    };
    let first = kernels_after_a_job();
    assert!(first > 10 && kernels_after_a_job() == first);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn jobs_on_several_threads_share_the_device_and_repeat_their_results_exactly() {
    let cases = cases();
    let method = Method::default();
    let solve = |case| as_shipped().solve(&job(case, &method)).unwrap().modified_variance;
    let in_turn: Vec<f64> = cases.iter().map(solve).collect();
    std::thread::scope(|scope| {
        for (case, expected) in cases.iter().zip(in_turn) {
            scope.spawn(move || (0..3).for_each(|_| assert_eq!(solve(case), expected)));
        }
    });
}

#[test]
#[ignore = "needs a GPU adapter"]
fn compiled_kernels_are_saved_and_a_damaged_cache_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let cases = cases();
    let method = Method::default();
    // Returns whether the cache was found intact.
    let run_as_a_new_process = |folder: &std::path::Path| {
        let device = private_device(Default::default(), Some(folder.into()));
        let cache = KernelCache::load(&device.handle, folder).expect("this test needs Vulkan");
        Gpu::on(&device, Limits::new(&device.handle.limits(), Precision::F32))
            .solve(&job(&cases[0], &method))
            .unwrap();
        cache.loaded.is_some()
    };
    assert!(!run_as_a_new_process(folder.path()));
    assert!(run_as_a_new_process(folder.path()));

    let file = std::fs::read_dir(folder.path()).unwrap().next().unwrap().unwrap().path();
    let mut bytes = std::fs::read(&file).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&file, bytes).unwrap();
    assert!(!run_as_a_new_process(folder.path()));
    assert!(run_as_a_new_process(folder.path()));
    // A folder that cannot be made costs only time.
    assert!(!run_as_a_new_process(&file.join("folder")));
}
