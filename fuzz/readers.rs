//! The readers under the fuzzer. They are built from the crate's own source, without its GPU
//! dependencies. Any input must give an error or a sound model, and never a panic.

#![allow(dead_code, unused_imports)]

#[path = "../src/error.rs"]
mod error;
#[path = "../src/formats/mod.rs"]
mod formats;
#[path = "../src/limits.rs"]
mod limits;
#[path = "../src/model/mod.rs"]
mod model;
#[path = "../src/numerics"]
mod numerics {
    mod blocked_householder;
    pub mod fft;
    pub mod hermitian;
    pub mod householder;
    pub mod lanes;
    pub mod largest;
    pub mod matrices;
    pub mod pages;
    pub mod ql;
    pub mod selected;
    mod small_products;
    pub mod threads;
    pub mod tridiagonal;
    pub mod vectors;
}
#[path = "../src/vector.rs"]
mod vector;

use std::path::Path;

use self::formats::wannier90::disentangle::Keywords;
use self::formats::wannier90::overlap_run::{OverlapRun, Start};
use self::model::Model;

/// Saves the parts between form feeds under `names`, and calls `read` with the first file.
fn with_files(bytes: &[u8], names: &[&str], read: impl Fn(&Path)) {
    let folder = tempfile::tempdir().unwrap();
    for (name, part) in names.iter().zip(bytes.splitn(names.len(), |&byte| byte == 0x0c)) {
        std::fs::write(folder.path().join(name), part).unwrap();
    }
    read(&folder.path().join(names[0]));
}

fn load(file: &Path) {
    match Model::load(file) {
        Ok(model) => {
            assert!(model.lattice().area().is_normal() && model.lattice().reciprocal().area().is_normal());
            assert!(model.hoppings().iter().all(|hopping| hopping.amplitude.is_finite()));
            assert!(
                model.orbitals().iter().all(|o| (o.energy + o.position.0[0] + o.position.0[1]).is_finite())
            );
            assert!(model.with_full_position().err().is_none_or(|error| error.exit_status() == 2));
        }
        Err(error) => assert!(matches!(error.exit_status(), 1 | 2), "{error}"),
    }
}

pub fn expression(bytes: &[u8]) {
    assert!(model::expression::evaluate(&String::from_utf8_lossy(bytes)).ok().is_none_or(f64::is_finite));
}

pub fn model_file(bytes: &[u8]) {
    with_files(bytes, &["m.toml", "m_hr.dat"], load);
}

pub fn structure(bytes: &[u8]) {
    with_files(bytes, &["m.toml", "POSCAR", "m_hr.dat"], load);
}

pub fn position_run(bytes: &[u8]) {
    with_files(bytes, &["m_hr.dat", "m_r.dat", "m.win", "m_wannier_centre_WT_format.dat"], load);
}

pub fn hr_run(bytes: &[u8]) {
    with_files(bytes, &["m_hr.dat", "m.win", "m_centres.xyz", "m_wsvec.dat", "m.wout"], load);
}

pub fn tb_run(bytes: &[u8]) {
    with_files(bytes, &["m_tb.dat", "m_wsvec.dat", "m_centres.xyz"], load);
}

pub fn wanniertools(bytes: &[u8]) {
    with_files(bytes, &["wt.in", "wannier90_hr.dat", "wannier90.wout", "overlap.dat"], load);
}

pub fn overlap_run(bytes: &[u8]) {
    with_files(bytes, &["m.mmn", "m.win", "m.eig", "m.amn"], |file| {
        if let Ok(run) = OverlapRun::read(file, [1, 1]) {
            run.mmn
                .overlaps
                .iter()
                .for_each(|overlap| _ = run.grid.step(overlap.from, overlap.to, overlap.shift));
            let start =
                Start { functions: 1, gauge: &|_, _, _| 1.0.into(), centres: &[], keywords: String::new() };
            assert!(run.files_in_gauge(&start).iter().all(|(_, text)| !text.contains("NaN")));
            assert!(run.projections().iter().flatten().all(|value| value.is_finite()));
        }
        assert!(Keywords::read(file).iter().all(|keywords| keywords.functions > 0));
    });
}
