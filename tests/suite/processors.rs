//! The same results on a processor without the vectors that the kernels are tuned for.

use std::process::Command;

use approx::assert_relative_eq;

use crate::support::*;

#[test]
#[ignore = "needs qemu-x86_64"]
fn a_processor_without_avx_gives_the_same_numbers() {
    let jobs = [
        ("scan haldane --mesh 87 --grid 5", "/best/modified_variance"),
        ("wannier kagome --mesh 67", "/mesh/modified_variance"),
        ("continuum hofstadter --set q=5 --band 1-4 --tolerance 1e-2", "/continuum/quantum_metric"),
    ];
    for (arguments, field) in jobs {
        let arguments = format!("{arguments} --json");
        let mut emulated = Command::new("qemu-x86_64");
        emulated.args(["-cpu", "Nehalem"]).arg(executable()).args(arguments.split(' '));
        let [found, expected] = [emulated.output().unwrap(), run(&arguments)]
            .map(|output| json(&output).pointer(field).and_then(|value| value.as_f64()).unwrap());
        assert_relative_eq!(found, expected, max_relative = 1e-9);
    }
}
