//! Journals, with processes that are really killed, and clusters.

use std::fs;
use std::path::Path;
use std::process::{Output, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::support::*;

const SCAN: &str = "scan haldane --mesh 48 --grid 40 --threads 1 --json";
const STUDIES: [&str; 5] = [
    SCAN,
    "converge qwz --meshes 32,48,64 --cutoff 5 --json",
    "polarization qwz --sweep delta=0:0.2:4 --ribbon 3,4 --json",
    "sweep haldane --sweep mass=0.1:1.1:20 --sweep phi=1:2:30 --tolerance 1e-4 --json",
    "hartree-fock haldane --band 1-2 --spins 2 --filling 2 --mesh 6 --sweep mass=0.5:2:4 --sweep on_site=1:7:8 --json",
];

/// A document without what may differ between two runs of one study.
fn numbers(output: &Output) -> Value {
    assert!(output.status.success(), "{output:?}");
    let mut document = json(output);
    ["seconds", "backend", "warnings"].iter().for_each(|field| document[field] = Value::Null);
    document
}

fn lines(directory: &Path) -> Vec<String> {
    let journal = fs::read_to_string(directory.join("out/study.journal")).unwrap_or_default();
    journal.split_inclusive('\n').map(str::to_owned).collect()
}

fn rewrite(directory: &Path, lines: &[String]) {
    fs::write(directory.join("out/study.journal"), lines.concat()).unwrap();
}

#[test]
fn a_killed_scan_resumes_to_the_same_numbers_and_keeps_others_out_meanwhile() {
    let scratch = tempfile::tempdir().unwrap();
    let scan = "scan haldane --mesh 128 --grid 40 --threads 1 --json";
    let resume = format!("{scan} --out out --resume");
    let mut running = command(scratch.path(), &resume).stdout(Stdio::null()).spawn().unwrap();
    while lines(scratch.path()).len() < 2 {
        assert!(running.try_wait().unwrap().is_none(), "it ended before it could be killed");
        std::thread::sleep(Duration::from_millis(2));
    }
    assert_fails(&run_in(scratch.path(), &resume), 2, &["in use"]);
    running.kill().unwrap();
    assert!(!running.wait().unwrap().success() && !scratch.path().join("out/result.json").exists());

    let saved = lines(scratch.path());
    assert_fails(&run_in(scratch.path(), &format!("{scan} --out out")), 2, &["--resume"]);
    assert_eq!(numbers(&run_in(scratch.path(), &resume)), numbers(&run(scan)));
    let tasks = |line: &String| {
        serde_json::from_str::<Value>(&line[9..]).unwrap()["tasks"].as_array().map_or(0, Vec::len)
    };
    assert_eq!(lines(scratch.path())[..2], saved[..2]);
    assert_eq!(lines(scratch.path()).iter().map(tasks).sum::<usize>(), 1600, "no position is computed twice");
}

#[test]
fn torn_and_damaged_records_are_done_again() {
    for study in STUDIES {
        let scratch = tempfile::tempdir().unwrap();
        let resume = format!("{study} --out out --resume");
        let expected = numbers(&run_in(scratch.path(), &resume));
        let whole = lines(scratch.path());
        rewrite(
            scratch.path(),
            &[whole[0].clone(), whole[1].replacen("0.", "1.", 1), whole[2].clone(), whole[3][..40].into()],
        );
        let resumed = run_in(scratch.path(), &resume);
        assert_fails(&resumed, 0, &["1 of the journal's lines"]);
        assert_eq!(numbers(&resumed), expected);

        rewrite(scratch.path(), &[whole[0][..30].into()]);
        assert_eq!(numbers(&run_in(scratch.path(), &resume)), expected);
    }
}

#[test]
fn a_journal_of_another_study_is_refused_by_name_and_left_alone() {
    let scratch = tempfile::tempdir().unwrap();
    let text = fs::read_to_string(repository("models/qwz.toml")).unwrap();
    fs::write(scratch.path().join("other.toml"), text.replace("amplitude = -1\n", "amplitude = -1.001\n"))
        .unwrap();
    run_in(scratch.path(), "scan qwz --mesh 20 --grid 3 --out out");
    let before = lines(scratch.path());
    for (other, words) in [
        ("scan qwz --mesh 21 --grid 3", "options.mesh = [20,20], and this run has [21,21]"),
        ("scan qwz --mesh 20 --grid 3 --set u=0.9", "parameters.u = 1.0, and this run has 0.9"),
        ("scan qwz --mesh 20 --grid 3 --sum direct", "options.sum"),
        ("scan other.toml --mesh 20 --grid 3", "model.hoppings"),
        ("converge qwz", "command"),
        ("wannier qwz", "already holds results"),
    ] {
        assert_fails(&run_in(scratch.path(), &format!("{other} --out out --resume")), 2, &[words]);
    }
    assert_fails(&run_in(scratch.path(), "scan qwz --set u=3 --out out --force"), 2, &["Chern"]);
    assert_eq!(lines(scratch.path()), before);
    assert!(run_in(scratch.path(), "wannier qwz --mesh 9 --out out --force").status.success());
    assert!(lines(scratch.path()).is_empty() && !scratch.path().join("out/scan.csv").exists());
}

#[test]
#[cfg_attr(not(unix), ignore = "needs a POSIX shell")]
fn a_full_disk_stops_a_scan_and_loses_nothing() {
    let scratch = tempfile::tempdir().unwrap();
    let resume = format!("{SCAN} --out out --resume");
    let script = format!("trap '' XFSZ; ulimit -f 100; exec \"$0\" {resume}");
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", &script]).arg(executable()).current_dir(scratch.path());
    assert_fails(&limited.output().unwrap(), 1, &["study.journal", "--resume"]);
    assert!(lines(scratch.path()).len() > 2);
    assert_eq!(numbers(&run_in(scratch.path(), &resume)), numbers(&run(SCAN)));
}

#[test]
fn a_caller_hears_of_progress_and_can_stop_it() {
    let scratch = tempfile::tempdir().unwrap();
    let directory = chernier::OutputDir::new(scratch.path()).unwrap();
    let heard = std::cell::RefCell::new(Vec::new());
    let listen = |progress: chernier::Progress| {
        heard.borrow_mut().push([progress.restored, progress.done, progress.total]);
        if progress.done == 100 && progress.restored == 0 {
            std::ops::ControlFlow::Break(())
        } else {
            std::ops::ControlFlow::Continue(())
        }
    };
    let mut control = chernier::Control::default();
    let mut options = chernier::ConvergeOptions::default();
    control.directory = Some(&directory);
    options.meshes = vec![[10, 10], [20, 20]];
    control.progress = Some(&listen);
    let study = || chernier::extrapolate(&model("qwz", &[]), &options, &control);
    assert!(matches!(study(), Err(chernier::Error::Interrupted)) && study().is_ok());
    assert_eq!(heard.take(), [[0, 0, 500], [0, 100, 500], [100, 100, 500], [100, 500, 500]]);
}

#[test]
#[cfg_attr(feature = "mpi", ignore = "needs a build without MPI")]
fn without_mpi_one_of_several_ranks_warns() {
    let output = command(&repository(""), "scan qwz --mesh 9 --grid 2")
        .env("OMPI_COMM_WORLD_SIZE", "4")
        .output()
        .unwrap();
    assert_fails(&output, 0, &["warning", "one of 4 ranks", "--features mpi"]);
}

/// One rank for each list of arguments, on this machine alone.
fn mpirun(directory: &Path, ranks: &[&str]) -> Output {
    let binary = std::path::absolute(std::env::var_os("CHERNIER_MPI").unwrap()).unwrap();
    let mut launcher = std::process::Command::new("mpirun");
    launcher
        .args("--oversubscribe --timeout 120 --mca btl self,vader --mca oob_tcp_if_include lo".split(' '));
    for (rank, arguments) in ranks.iter().enumerate() {
        launcher.args((rank > 0).then_some(":")).args(["-n", "1"]).arg(&binary).args(arguments.split(' '));
    }
    let as_root = [("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")];
    launcher.envs(as_root).current_dir(directory).output().expect("Open MPI's mpirun is needed")
}

#[test]
#[ignore = "needs Open MPI, and a build with the feature mpi at the path CHERNIER_MPI"]
fn mpi_ranks_give_the_numbers_of_one_and_resume_each_others_journals() {
    for study in STUDIES {
        let scratch = tempfile::tempdir().unwrap();
        let resume = format!("{study} --out out --resume");
        let expected = numbers(&run(study));
        assert_eq!(numbers(&mpirun(scratch.path(), &[&resume, &resume])), expected);
        rewrite(scratch.path(), &lines(scratch.path())[..2]);
        assert_eq!(numbers(&mpirun(scratch.path(), &[&resume, &resume, &resume])), expected);
        rewrite(scratch.path(), &lines(scratch.path())[..2]);
        assert_eq!(numbers(&run_in(scratch.path(), &resume)), expected);
    }
}

#[test]
#[ignore = "needs Open MPI, and a build with the feature mpi at the path CHERNIER_MPI"]
fn mpi_ranks_all_end_with_the_error_of_one() {
    let scratch = tempfile::tempdir().unwrap();
    assert_fails(
        &mpirun(scratch.path(), &["scan qwz", "scan missing.toml"]),
        2,
        &["on rank 1", "missing.toml"],
    );
    assert_fails(&mpirun(scratch.path(), &["scan qwz", "scan qwz --grid 5"]), 2, &["same command"]);
    let sweep = "polarization qwz --set u=0.5 --sweep delta=0:1.2:4 --tolerance 1e-6 --json";
    let stopped = mpirun(scratch.path(), &[sweep, sweep]);
    assert_fails(&stopped, 3, &["delta = 0.866"]);
    assert_eq!(json(&stopped)["points"].as_array().unwrap().len(), 3);

    let large = "scan qwz --mesh 128 --grid 24 --backend auto --json";
    assert_eq!(json(&mpirun(scratch.path(), &[large, large]))["faces"], 576);
    let long = "scan qwz --mesh 640 --grid 9 --gauge relax --sum direct --backend auto";
    assert_fails(&mpirun(scratch.path(), &[long, &long.replace("qwz", "missing.toml")]), 2, &["on rank 1"]);
}
