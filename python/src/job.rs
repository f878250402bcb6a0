//! Running the library without the GIL, so that other threads go on and Ctrl-C is heard.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use chernier::{Control, Error, OutputDir, Report};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(chernier.errors, InputError);
pyo3::import_exception!(chernier.errors, MachineError);
pyo3::import_exception!(chernier.errors, MeshOutOfReachError);
pyo3::import_exception!(chernier.errors, PhysicsError);

/// The exception of the command's exit status, with its message.
pub fn exception(error: Error) -> PyErr {
    match error.exit_status() {
        2 => InputError::new_err(error.to_string()),
        3 if matches!(error, Error::MeshOutOfReach(_)) => MeshOutOfReachError::new_err(error.to_string()),
        3 => PhysicsError::new_err(error.to_string()),
        _ => MachineError::new_err(error.to_string()),
    }
}

/// The keywords that every study takes.
#[derive(FromPyObject, Default)]
#[pyo3(from_item_all)]
pub struct Surroundings {
    out: Option<PathBuf>,
    resume: bool,
    force: bool,
    threads: Option<usize>,
}

/// A result's JSON, summary and warnings, and why it did not converge if it did not.
pub type Texts = (String, String, Vec<String>, Option<String>);

/// Set when the caller has been interrupted and no longer waits.
#[derive(Clone, Default)]
pub struct Abandoned(Arc<AtomicBool>);

impl Abandoned {
    pub fn check(&self) -> chernier::Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// Does `work` on threads of its own, which a forked process would otherwise lack. After Ctrl-C it returns at once,
/// and the work ends by itself when it next looks up.
pub fn run<T: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce(&Abandoned) -> chernier::Result<T> + Send + 'static,
) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).panic_handler(drop).build();
    let pool = pool.map_err(|fault| MachineError::new_err(format!("cannot start threads: {fault}")))?;
    let (sender, receiver) = mpsc::channel();
    let abandoned = Abandoned::default();
    let receiver = Mutex::new(receiver);
    let flag = abandoned.clone();
    pool.spawn(move || drop(sender.send(work(&flag))));
    let wait = |milliseconds| {
        py.detach(|| {
            receiver.lock().map(|receiver| receiver.recv_timeout(Duration::from_millis(milliseconds))).ok()
        })
    };
    loop {
        match wait(50) {
            Some(Ok(outcome)) => return outcome.map_err(exception),
            Some(Err(mpsc::RecvTimeoutError::Timeout)) => {}
            _ => return Err(PyRuntimeError::new_err("chernier panicked, which is a bug; please report it")),
        }
        if let Err(interrupt) = py.check_signals() {
            abandoned.0.store(true, Ordering::Relaxed);
            // A moment's grace lets a study save its last piece and free its directory.
            wait(1000);
            return Err(interrupt);
        }
    }
}

/// [`run`] for a study: with its directory, and with `arrays` taken from its result.
pub fn study<R: Report, A: Send + 'static>(
    py: Python,
    Surroundings { out, resume, force, threads }: Surroundings,
    compute: impl FnOnce(&Control, &Abandoned) -> chernier::Result<R> + Send + 'static,
    arrays: impl FnOnce(R) -> A + Send + 'static,
) -> PyResult<(Texts, A)> {
    if (resume && force) || ((resume || force) && out.is_none()) {
        return Err(InputError::new_err("resume and force each need out, and exclude each other"));
    }
    run(py, threads, move |abandoned| {
        let claim = [OutputDir::new, OutputDir::resume, OutputDir::overwrite]
            [usize::from(resume) + 2 * usize::from(force)];
        let directory = out.map(claim).transpose()?;
        let listen =
            |_| if abandoned.check().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
        let mut control = Control::default();
        control.directory = directory.as_ref();
        control.progress = Some(&listen);
        let result = compute(&control, abandoned)?;
        abandoned.check()?;
        directory.as_ref().map_or(Ok(()), |directory| result.save(directory))?;
        let failure = result.check().err().map(|error| error.to_string());
        let mut warnings = result.warnings().to_vec();
        warnings.extend(directory.iter().flat_map(|_| result.warnings_of_files()));
        Ok(((result.to_json(), result.to_string(), warnings, failure), arrays(result)))
    })
}
