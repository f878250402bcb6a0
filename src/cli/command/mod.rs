//! The `chernier` command: a thin layer that turns arguments into calls, and results into output.

mod arguments;
mod options;
mod progress;
mod quiet;
mod values;

use std::ffi::OsString;
use std::io::{self, Write};

use chernier::{Cluster, Control, Error, Overlaps, Report, Result, Source};
use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches};

use self::arguments::{Cli, Command, Output, Wannier};

/// Runs the command with these `arguments`, of which the first is its own name, and returns its exit status.
pub fn main(arguments: Vec<OsString>) -> u8 {
    quiet::drivers();
    let matches = Cli::command().get_matches_from(arguments);
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|fault| fault.exit());
    let complain = |error: &Error| note("error", error);
    let outcome = Cluster::join().inspect_err(complain).and_then(|cluster| {
        cluster.warning().iter().for_each(|warning| note("warning", warning));
        // The message must be out before the cluster ends, since a launcher may then kill the other ranks.
        progress::start();
        let outcome = cluster.agree(run(&cli, &matches, &cluster));
        progress::finish();
        if cluster.rank() == 0 { outcome.inspect_err(complain) } else { outcome }
    });
    outcome.map_or_else(|error| error.exit_status(), |()| 0)
}

fn run(cli: &Cli, matches: &ArgMatches, cluster: &Cluster) -> Result<()> {
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, usize::from)).use_current_thread();
    pool.build_global()
        .map_err(|fault| Error::Machine(format!("cannot start threads: {fault}; lower --threads")))?;
    match &cli.command {
        Command::Scan(scan) => {
            let model = scan.model.load()?;
            deliver(matches, &scan.output, Some(cluster), |control| {
                chernier::scan_with(&model, &scan.options(scan.study.band.bands(&model, control)?), control)
            })
        }
        Command::Converge(converge) => {
            let model = converge.model.load()?;
            deliver(matches, &converge.output, Some(cluster), |control| {
                let bands = converge.study.band.bands(&model, control)?;
                chernier::extrapolate(&model, &converge.options(&model, bands), control)
            })
        }
        Command::Polarization(sweep) => {
            let (model, mut options) = sweep.load()?;
            let family = |value| model.with_parameter(&sweep.sweep.parameter, value);
            deliver(matches, &sweep.output, Some(cluster), |control| {
                options.set_bands(sweep.band.bands(&model, control)?);
                chernier::polarization_with(family, &options, control)
            })
        }
        Command::Sweep(phases) => {
            let (model, mut options) = phases.load()?;
            deliver(matches, &phases.output, Some(cluster), |control| {
                options.set_bands(phases.band.bands(&model, control)?);
                chernier::sweep_with(|settings| model.with_parameters(settings), &options, control)
            })
        }
        Command::HartreeFock(flags) if !flags.sweep.is_empty() => {
            let (model, options) = flags.load()?;
            deliver(matches, &flags.output, Some(cluster), |control| {
                chernier::hartree_fock_sweep(&model, &options, &flags.sweep, control)
            })
        }
        // The other commands have nothing to share out.
        _ if cluster.rank() > 0 => Ok(()),
        Command::Wannier(flags) => wannier(flags, matches),
        Command::Hubbard(flags) => {
            let model = flags.functions.model.load()?;
            let options =
                flags.options(&model, flags.functions.study.band.bands(&model, &Control::default())?)?;
            deliver(matches, &flags.output, None, |control| chernier::hubbard(&model, &options, control))
        }
        Command::HartreeFock(flags) => {
            let (model, options) = flags.load()?;
            deliver(matches, &flags.output, None, |control| chernier::hartree_fock(&model, &options, control))
        }
        Command::Continuum(continuum) => {
            let model = continuum.model.load()?;
            deliver(matches, &continuum.output, None, |control| {
                chernier::continuum(
                    &model,
                    &continuum.options(&model, continuum.band.bands(&model, control)?),
                )
            })
        }
        Command::Inspect(inspect) if let Some(file) = chernier::overlaps_file(&inspect.model.model) => {
            inspect.check_for_overlaps()?;
            deliver(matches, &inspect.output, None, |_| chernier::inspect_mmn(&file, inspect.band))
        }
        Command::Inspect(inspect) => {
            let model = inspect.model.load()?;
            deliver(matches, &inspect.output, None, |control| {
                chernier::inspect_with(&model, &inspect.options(), control)
            })
        }
        Command::Paper(output) => deliver(matches, output, None, |_| chernier::paper()),
        Command::Bench(bench) => {
            let model = bench.model.load()?;
            let finished = |run: &chernier::BenchRun| note("timed", run);
            deliver(matches, &bench.output, None, |_| {
                chernier::bench_with(&model, &bench.options(&model), &finished)
            })
        }
        Command::Devices(output) => deliver(matches, output, None, |_| Ok(chernier::devices())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "chernier", &mut script);
            print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}

/// Whether the command line has a `flag`.
fn is_given(matches: &ArgMatches, flag: &str) -> bool {
    matches.subcommand().is_some_and(|(_, flags)| {
        flags.ids().any(|id| id == flag) && flags.value_source(flag) == Some(ValueSource::CommandLine)
    })
}

fn wannier(flags: &Wannier, matches: &ArgMatches) -> Result<()> {
    let given = |flag: &str| is_given(matches, flag);
    let file = chernier::overlaps_file(&flags.functions.model.model);
    let wanted = flags.functions.disentanglement(file.as_deref())?;
    let Some(file) = file else {
        let model = flags.functions.model.load()?;
        let bands = flags.functions.study.band.bands(&model, &Control::default())?;
        let options = flags.options(model.lattice(), bands, wanted);
        let mut salvaged = None;
        let outcome = deliver(matches, &flags.output, None, |control| {
            chernier::localize_or_salvage(&model, &options, control, |continuum| salvaged = Some(continuum))
        });
        if let Some(continuum) = salvaged {
            match deliver(matches, &flags.output, None, |_| Ok(continuum)) {
                Err(shortfall @ Error::NotConverged(_)) => note("error", &shortfall),
                other => other?,
            }
        }
        return outcome;
    };
    let bands = flags.functions.study.band.band.unwrap_or([1, 1]);
    flags.functions.check_for_overlaps(bands, given)?;
    deliver(matches, &flags.output, None, |control| {
        let overlaps = match wanted {
            Some(_) => Overlaps::read_all(&file)?,
            None => Overlaps::read(&file, bands)?,
        };
        chernier::localize(
            Source::Overlaps(&overlaps),
            &flags.options(overlaps.lattice(), bands, wanted),
            control,
        )
    })
}

/// Claims the output directory, computes, and gives out whatever can be given even if a part fails. A command
/// that is given a `cluster` is a long study, and keeps a journal.
fn deliver<R: Report>(
    matches: &ArgMatches,
    output: &Output,
    cluster: Option<&Cluster>,
    compute: impl FnOnce(&Control) -> Result<R>,
) -> Result<()> {
    let mut control = Control::default();
    control.cluster = cluster;
    if cluster.is_some_and(|cluster| cluster.rank() > 0) {
        return compute(&control).map(drop);
    }
    let directory = output.claim(cluster.is_some())?;
    control.directory = directory.as_ref();
    control.progress = Some(&progress::show);
    progress::stage("computing");
    let mut result = compute(&control)?;
    progress::stage("writing the results");
    // Five digits will do for a user who has named no tolerance.
    if !is_given(matches, "tolerance") {
        result.settle_for(1e-5);
    }
    result.warnings().iter().for_each(|warning| note("warning", warning));
    directory.iter().flat_map(|_| result.warnings_of_files()).for_each(|warning| note("warning", &warning));
    let saved = directory.map_or(Ok(()), |directory| result.save(&directory));
    let printed = print(&if output.json { result.to_json() } else { result.to_string() });
    saved.and(printed).and(result.check())
}

fn print(text: &str) -> Result<()> {
    match progress::around(|| writeln!(io::stdout(), "{text}")) {
        // A reader such as `head` has all that it wants.
        Err(fault) if fault.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.map_err(|fault| Error::Machine(format!("cannot write to standard output: {fault}"))),
    }
}

/// Writes to standard error. If that is closed, there is nobody left to tell.
fn note(kind: &str, message: &impl std::fmt::Display) {
    let message = message.to_string().replace(|c: char| c.is_control() && c != '\n', " ");
    let _ = progress::around(|| writeln!(io::stderr(), "{kind}: {message}"));
}
