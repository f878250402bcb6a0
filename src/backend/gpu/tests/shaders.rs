//! The shaders' text, and its translation for Metal and DX12.

use naga::back::{hlsl, msl};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::*;
use crate::backend::gpu::shader::FILES;
use crate::gauge::solver::Solver;
use crate::method::{GaugeMethod, SumMethod};

#[test]
fn every_file_is_listed_and_uses_no_imprecise_function() {
    let in_folder = |folder| {
        let entries = std::fs::read_dir(format!("{}/shaders/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        entries.filter(|entry| entry.as_ref().unwrap().path().is_file()).count()
    };
    assert_eq!(["", "fft", "include"].map(in_folder).iter().sum::<usize>(), FILES.len());
    for (name, text) in FILES {
        let code: String = text.lines().filter_map(|line| line.split("//").next()).collect();
        assert!(["sin(", "cos(", "atan2("].iter().all(|call| !code.contains(call)), "{name}");
    }
}

/// Kernels are put together for an adapter's limits, so these jobs are run to collect them.
#[test]
#[ignore = "needs a GPU adapter"]
fn the_kernels_of_both_routes_translate_to_msl_and_hlsl() {
    let gpu = roomy();
    let cases = cases();
    let papers = Method { gauge: GaugeMethod::Relax, sum: SumMethod::Direct, ..Method::default() };
    gpu.solve(&job(&cases[0], &papers)).unwrap();
    let method = Method::default();
    let large = Mesh::new(&Model::load("qwz").unwrap(), [256, 257]).unwrap();
    gpu.solve(&job(&cases[2], &method)).unwrap();
    let scan =
        Job { faces: vec![large.face_of(Reduced([0.5, 0.0]))], mesh: large, ..job(&cases[0], &method) };
    (gpu.scanner(&scan, 64).measure)(&scan.faces).unwrap();

    let shaders = gpu.pipelines.requested();
    assert!(shaders.len() > 20);
    for shader in shaders {
        let module = naga::front::wgsl::parse_str(&shader.source()).unwrap();
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
        let metal = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (_, translation) = msl::write_string(&module, &info, &metal, &Default::default()).unwrap();
        assert!(translation.entry_point_names[0].is_ok(), "{shader:?}");
        let mut text = String::new();
        let options = Default::default();
        let pipeline = Default::default();
        let reflection = hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None);
        assert!(reflection.unwrap().entry_point_names[0].is_ok(), "{shader:?}");
    }
}
