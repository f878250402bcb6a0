//! The shaders' text, its validity, and its translation for Metal and DX12. None of this needs an adapter.

use naga::back::{hlsl, msl};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::eigensolver::{EVERYTHING, built_in, moving, solve_rows};
use super::*;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::ceilings;
use crate::backend::gpu::shader::{FILES, Shader};
use crate::gauge::modified_variance::PreparedSum;
use crate::gauge::solve::dry_run;
use crate::gauge::unit_vortex::unit_vortex;
use crate::mesh::lattice_vortex::{Placement, START};
use crate::mesh::strings::Jump;
use crate::method::{GaugeMethod, SumMethod};

#[test]
fn every_file_is_listed_and_uses_no_imprecise_function() {
    let in_folder = |folder| {
        let entries = std::fs::read_dir(format!("{}/shaders/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        entries.filter(|entry| entry.as_ref().unwrap().path().is_file()).count()
    };
    assert_eq!(["", "ceilings", "eigen", "fft", "include"].map(in_folder).iter().sum::<usize>(), FILES.len());
    for (name, text) in FILES {
        let code: String = text.lines().filter_map(|line| line.split("//").next()).collect();
        assert!(["sin(", "cos(", "atan2(", " exp("].iter().all(|call| !code.contains(call)), "{name}");
    }
}

#[test]
fn every_access_to_an_array_goes_through_the_counter() {
    let mut accesses = 0;
    for (file, text) in FILES.iter().filter(|(name, _)| !["stamp", "include/counted"].contains(name)) {
        for declaration in text.split("var<storage").skip(1) {
            let name = declaration.split(['>', ':']).nth(1).unwrap().trim();
            let is_whole_word = |&(at, _): &(usize, &str)| {
                !text[..at].ends_with(|letter: char| letter.is_alphanumeric() || "_.".contains(letter))
            };
            for (at, access) in text.match_indices(&format!("{name}[")).filter(is_whole_word) {
                let index = &text[at + access.len()..];
                assert!(["at(", "entry(", "partial("].iter().any(|call| index.starts_with(call)), "{file}");
                accesses += 1;
            }
        }
    }
    assert!(accesses > 60, "{accesses}");
}

/// Kernels are put together for an adapter's limits, so jobs of both routes and a scan get a dry run to collect them.
fn kernels(allowed: &wgpu::Limits, precision: Precision, counting: bool) -> Vec<Shader> {
    let gpu = Gpu::imagined(Limits::new(allowed, precision));
    gpu.count_bytes(counting);
    let cases = cases();
    let papers = Method { gauge: GaugeMethod::Relax, sum: SumMethod::Direct, ..Method::default() };
    let method = Method::default();
    dry_run(&gpu, &job(&cases[0], &papers), 2, 2).unwrap();
    dry_run(&gpu, &Job { keep: Keep::Profile, ..job(&cases[2], &method) }, 1, 1).unwrap();
    let array = gpu.array([1, 1, 8], ceilings::VECTOR).unwrap();
    ceilings::copy(&gpu, &array, &array).unwrap();
    for precision in [Precision::F32, Precision::F64] {
        ceilings::multiply_adds(&gpu, precision, &array, 8, 1).unwrap();
    }

    let shared_place = Mesh { positions: vec![Reduced::default(); 2], ..cases[0].mesh.clone() };
    dry_run(&gpu, &Job { mesh: shared_place, ..job(&cases[0], &method) }, 1, 1).unwrap();
    let field = Mesh { grid: Some([2, 1]), ..cases[0].mesh.clone() };
    dry_run(&gpu, &Job { mesh: field, ..job(&cases[0], &method) }, 1, 1).unwrap();
    // Its links reach too far for a window.
    let skewed = Lattice::new([[1.0, 0.0], [9.0, 1.0]]).unwrap();
    let skewed = Mesh::of_lattice(skewed, [87, 87], cases[0].mesh.positions.clone(), 1e-13).unwrap();
    dry_run(&gpu, &Job { mesh: skewed, ..job(&cases[0], &papers) }, 1, 1).unwrap();

    let mesh = Mesh { size: [256, 257], ..cases[0].mesh.clone() };
    let scan = Job { faces: vec![START], mesh: mesh.clone(), ..job(&cases[0], &method) };
    let states = scan.states(&gpu).unwrap();
    let (mut links, _) = gpu.link_phases(&mesh, &states).unwrap();
    gpu.add_jumps(&mesh, &mut links, &[vec![Jump { site: [0, 0], link: 0, turns: 1 }]]).unwrap();
    let phase = gpu.poisson(&mesh, &links).unwrap();
    gpu.connection(&mesh, links, &phase).unwrap();
    let mut states = gpu.start_scan(&mesh, states, phase, unit_vortex(&Cpu, &mesh, 1).unwrap().0).unwrap();
    let sum = PreparedSum::expected(&gpu, &scan, 64).unwrap();
    gpu.scan_sums(&mesh, &mut states, &sum.kernel, &[Placement { face: START, home: [0, -1] }]).unwrap();

    let hofstadter = Model::load_with("hofstadter", &[("q", 9.0)]).unwrap();
    for band in [moving(&hofstadter, &hofstadter, [1, 1]), built_in("tmote2", "bias", [0.0, 1.0], [1, 1])] {
        for wanted in EVERYTHING {
            solve_rows(&*Backend::eigensolver(&gpu), &band, [&[0.1], &[0.2]], wanted);
        }
    }
    gpu.pipelines.requested()
}

#[test]
fn every_shader_is_valid_and_translates_to_msl_and_hlsl() {
    let cramped = wgpu::Limits { max_compute_workgroup_storage_size: 512, ..Default::default() };
    let usual = wgpu::Limits::default();
    let stamp = vec![Shader::new(&["stamp"])];
    let shaders = [
        kernels(&usual, Precision::F32, false),
        kernels(&usual, Precision::F64, false),
        kernels(&cramped, Precision::F32, true),
        stamp,
    ]
    .concat();
    let sources: String = shaders.iter().map(Shader::source).collect();
    let is_used = |name: &str, text: &str| {
        shaders.iter().any(|shader| shader.files.contains(&name))
            || sources.contains(text.lines().find(|line| !line.contains("RADIX")).unwrap())
    };
    let unused: Vec<_> =
        FILES.iter().filter(|(name, text)| !is_used(name, text)).map(|(name, _)| name).collect();
    assert!(unused.is_empty(), "{unused:?}");
    for shader in shaders {
        let module = naga::front::wgsl::parse_str(&shader.source()).unwrap();
        let validated =
            |capabilities| Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap();
        if shader.precision == Some(Precision::F64) {
            // Only Vulkan has double precision.
            validated(Capabilities::FLOAT64);
            continue;
        }
        let info = validated(Capabilities::empty());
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
