//! The `chernier` command: a thin layer that turns arguments into calls, and results into output.

mod arguments;
mod quiet;
mod values;

use std::io::{self, Write};
use std::process::ExitCode;

use chernier::{Error, InspectOptions, Report, Result};
use clap::Parser;

use self::arguments::{Cli, Command, Output};

fn main() -> ExitCode {
    quiet::drivers();
    match run(&Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note("error", &error);
            ExitCode::from(error.exit_status())
        }
    }
}

fn run(cli: &Cli) -> Result<()> {
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, usize::from)).use_current_thread();
    pool.build_global()
        .map_err(|fault| Error::Machine(format!("cannot start threads: {fault}; lower --threads")))?;
    match &cli.command {
        Command::Wannier(arguments) => {
            let model = arguments.model.load()?;
            deliver(&arguments.output, || chernier::wannier(&model, &arguments.options(&model)))
        }
        Command::Inspect(arguments) => {
            let model = arguments.model.load()?;
            let mut options = InspectOptions::default();
            options.at.clone_from(&arguments.at);
            deliver(&arguments.output, || chernier::inspect(&model, &options))
        }
        Command::Bench(arguments) => {
            let model = arguments.model.load()?;
            deliver(&arguments.output, || chernier::bench(&model, &arguments.options()))
        }
        Command::Devices(output) => deliver(output, || Ok(chernier::devices())),
    }
}

/// Claims the output directory, computes, and gives out whatever can be given even if a part fails.
fn deliver<R: Report>(output: &Output, compute: impl FnOnce() -> Result<R>) -> Result<()> {
    let directory = output.claim()?;
    let result = compute()?;
    result.warnings().iter().for_each(|warning| note("warning", warning));
    let saved = directory.map_or(Ok(()), |directory| result.save(&directory));
    let text = if output.json { result.to_json() } else { result.to_string() };
    let printed = match writeln!(io::stdout(), "{text}") {
        // A reader such as `head` has all that it wants.
        Err(fault) if fault.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.map_err(|fault| Error::Machine(format!("cannot write to standard output: {fault}"))),
    };
    saved.and(printed).and(result.check())
}

/// Writes to standard error. If that is closed, there is nobody left to tell.
fn note(kind: &str, message: &impl std::fmt::Display) {
    let message = message.to_string().replace(|c: char| c.is_control() && c != '\n', " ");
    let _ = writeln!(io::stderr(), "{kind}: {message}");
}
