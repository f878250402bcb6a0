//! The ways in which an adapter can let a job down. After any of them, the CPU can still do it.

use crate::error::Error;

/// A failure of the GPU back end. Its text is the cause, to which [`Error`] adds the remedy.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Fault {
    #[error("no GPU adapter was found")]
    NoAdapter,
    #[error("no hardware GPU adapter was found")]
    NoHardware,
    #[error("{name} moves {:.0} GB/s, which is too little to beat the CPU on this job", bytes_per_second / 1e9)]
    TooSlow { name: String, bytes_per_second: f64 },
    #[error("this process was forked from one that had loaded the GPU's driver, and cannot use it")]
    Forked,
    #[error(
        "a GPU's driver needs {:.1} GB of address space to start, and `ulimit` leaves {:.1} GB",
        *need as f64 / 1e9,
        *left as f64 / 1e9
    )]
    AddressSpace { need: u64, left: u64 },
    #[error("CUDA_VISIBLE_DEVICES gives this process none of the GPU adapters")]
    NoneVisible,
    #[error("no adapter is called '{wanted}'")]
    UnknownName { wanted: String, names: Vec<String> },
    #[error("the adapter {name} could not be opened ({reason})")]
    Unopened { name: String, reason: String },
    #[error("the adapter {name} has no double precision")]
    NoDouble { name: String },
    #[error("the adapter {name} is too small: {need}")]
    TooSmall { name: String, need: String },
    #[error("the GPU ran out of memory")]
    OutOfMemory,
    #[error("the GPU refused a command ({0})")]
    Refused(String),
    #[error("the GPU device was lost")]
    Lost,
    #[error("the GPU stopped answering")]
    Stalled,
    #[error("the GPU reported some commands as done that it never ran")]
    Skipped,
    #[error("{0} of a kernel's threads missed their buffer")]
    Strayed(u32),
    #[error("the GPU's numbers overflowed")]
    Overflow,
    #[error("the GPU's precision does not serve this job: {0}")]
    Imprecise(String),
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let remedy = match &fault {
            Fault::NoAdapter | Fault::NoHardware => {
                "install a Vulkan, Metal or DX12 driver, or use --backend cpu"
            }
            Fault::UnknownName { names, .. } => &format!("the adapters are {}", names.join(", ")),
            Fault::AddressSpace { .. } => "raise `ulimit -v` and `ulimit -d`, or use --backend cpu",
            Fault::NoDouble { .. } => "leave out --precision, or use another --device or --backend cpu",
            Fault::Forked => "start workers with multiprocessing's \"spawn\" method, or use --backend cpu",
            Fault::NoneVisible => "change that variable, name a --device, or use --backend cpu",
            Fault::Unopened { .. }
            | Fault::Stalled
            | Fault::Overflow
            | Fault::Imprecise(_)
            | Fault::Strayed(_) => "use --backend cpu",
            _ => "use a smaller mesh, another --device, or --backend cpu",
        };
        Self::Machine(format!("{fault}; {remedy}"))
    }
}
