//! Tests of the GPU back end. Those that need an adapter are ignored unless asked for, and then fail without one.

mod device;
mod eigensolver;
mod process;
mod shaders;
mod twins;

use std::path::PathBuf;
use std::time::Duration;

use ndarray::{Array2, Array3, Axis};
use num_complex::Complex64;

use crate::backend::Backend;
use crate::backend::gpu::adapter::{Acceptable, Limits, adapters};
use crate::backend::gpu::array::{COMPLEX, DeviceArray, REAL};
use crate::backend::gpu::context::Gpu;
use crate::backend::gpu::open_device::OpenDevice;
use crate::band::Band;
use crate::gauge::job::Job;
use crate::gauge::job::Keep;
use crate::mesh::Mesh;
use crate::method::{Method, Precision};
use crate::model::{Lattice, Model};
use crate::vector::Reduced;

/// A device apart from the process's own, so that a test may limit or destroy it.
fn private_device(allowed: wgpu::Limits, cache_folder: Option<PathBuf>) -> OpenDevice {
    let (device, adapter) = adapters().unwrap().first().expect("these tests need an adapter");
    OpenDevice::new(device.clone(), adapter, allowed, cache_folder).unwrap()
}

fn open(allowed: wgpu::Limits, adjust: impl Fn(&mut Limits)) -> Gpu {
    open_in(Precision::F32, allowed, adjust)
}

fn open_in(precision: Precision, allowed: wgpu::Limits, adjust: impl Fn(&mut Limits)) -> Gpu {
    let mut limits = Limits { time_out: Duration::from_secs(3600), ..Limits::new(&allowed, precision) };
    adjust(&mut limits);
    Gpu::on(&private_device(allowed, None), limits)
}

/// The adapter as a user gets it: with its own limits, and with kernels that have no checks.
fn as_shipped() -> Gpu {
    Gpu::open(None, Acceptable::Any, Precision::F32).expect("these tests need an adapter")
}

fn in_double() -> Gpu {
    Gpu::open(None, Acceptable::Any, Precision::F64)
        .expect("these tests need an adapter with double precision")
}

/// An adapter with the limits that WebGPU promises.
fn roomy() -> Gpu {
    open(wgpu::Limits::default(), |_| {})
}

/// Every array of the [`cases`] takes several slabs and dispatches here, and wgpu enforces the limits.
fn cramped() -> Gpu {
    cramped_in(Precision::F32)
}

fn cramped_in(precision: Precision) -> Gpu {
    let bytes = precision.bytes() as u32;
    let allowed = wgpu::Limits {
        max_buffer_size: (2900 * bytes).into(),
        max_storage_buffer_binding_size: (2900 * bytes).into(),
        max_compute_workgroups_per_dimension: 70,
        max_compute_workgroup_storage_size: 128 * bytes,
        ..Default::default()
    };
    open_in(precision, allowed, |limits| limits.work = 1 << 20)
}

struct Case {
    mesh: Mesh,
    band: Band,
    chern: i32,
}

/// Square, hexagonal and skewed left-handed meshes, with odd and prime sides.
fn cases() -> Vec<Case> {
    let qwz = Model::load_with("qwz", &[("delta", 0.2)]).unwrap();
    let haldane = Model::load_with("haldane", &[("t2", 0.3), ("mass", 0.1), ("t3", -0.8)]).unwrap();
    let skewed = Lattice::new([[0.1, 1.2], [1.0, 2.3]]).unwrap();
    let skewed = Model::new("", skewed, qwz.orbitals().to_vec(), qwz.hoppings().to_vec()).unwrap();
    let kagome = Model::load("kagome").unwrap();
    let list = [(qwz, 1, [87, 37]), (haldane, 2, [59, 45]), (kagome, 1, [77, 35]), (skewed, 1, [67, 41])];
    let case = |(model, number, size)| {
        let band = Band::new(&model, [number; 2], 1e-10).unwrap();
        let refined = crate::electrostatics::refine::refine(&band, 1e-2).unwrap();
        Case {
            mesh: Mesh { origin: Reduced([0.003, 0.001]), ..Mesh::new(&model, size).unwrap() },
            band: refined.band,
            chern: refined.continuum.chern,
        }
    };
    list.into_iter().map(case).collect()
}

/// Runs a test with the kernels that ship, and under two sets of limits with those that look for stray accesses. Then does
/// the same in double precision, with the tighter limits.
fn for_each_case(test: impl Fn(&Gpu, &Case)) {
    let cases = cases();
    let single = [(as_shipped(), false), (roomy(), true), (cramped(), true)];
    for (gpu, counting) in
        single.into_iter().chain([(in_double(), false), (cramped_in(Precision::F64), true)])
    {
        gpu.count_bytes(counting);
        cases.iter().for_each(|case| test(&gpu, case));
        gpu.traffic().expect("no access misses its buffer");
    }
}

fn noise(shape: [usize; 3]) -> Array3<Complex64> {
    let mut random = fastrand::Rng::with_seed(7);
    Array3::from_shape_simple_fn(shape, || Complex64::new(random.f64() - 0.5, random.f64() - 0.5))
}

fn layered(plane: &Array2<f64>) -> Array3<f64> {
    plane.clone().insert_axis(Axis(1))
}

impl Gpu {
    /// The tolerance in this GPU's precision, from that in `single`. Rounding is 2⁻²⁹ as large in double, and the twin's then counts too.
    fn allowed(&self, single: f64) -> f64 {
        self.by_precision(single, 1e-8 * single)
    }

    fn real(&self, array: &Array3<f64>) -> DeviceArray {
        self.upload(array.dim().into(), REAL, |index| array[index]).unwrap()
    }

    fn complex(&self, array: &Array3<Complex64>) -> DeviceArray {
        self.upload(array.dim().into(), COMPLEX, |index| array[index]).unwrap()
    }

    #[track_caller]
    fn assert_holds<T: Copy + Into<Complex64>>(
        &self,
        array: &DeviceArray,
        expected: &Array3<T>,
        tolerance: f64,
    ) {
        let found = self.download(array, |z| z).unwrap();
        assert_eq!(found.dim(), expected.dim());
        let errors = found.iter().zip(expected).map(|(found, &expected)| (found - expected.into()).norm());
        let worst = errors.max_by(f64::total_cmp).unwrap();
        assert!(worst <= self.allowed(tolerance), "off by {worst:.1e} in {:?}", array.shape);
    }
}

fn job<'a>(case: &'a Case, method: &'a Method) -> Job<'a> {
    let places =
        [Reduced([0.3, 0.1]), Reduced([0.7, 0.45])].into_iter().take(case.chern.unsigned_abs() as usize);
    let mesh = case.mesh.clone();
    let faces = places.map(|k| case.mesh.face_of(k)).collect();
    Job {
        source: crate::gauge::job::StateSource::Band(&case.band),
        chern: case.chern,
        mesh,
        faces,
        cutoff: 30.0,
        method,
        keep: Keep::Nothing,
        stopwatch: None,
    }
}
