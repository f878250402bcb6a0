//! The ways in which an adapter can let a job down. After any of them, the CPU can still do it.

use crate::error::Error;

/// Its text is the cause alone.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Fault {
    #[error("no GPU adapter was found")]
    NoAdapter,
    #[error("no hardware GPU adapter was found")]
    NoHardware,
    #[error("no discrete GPU was found, and an integrated one would not gain")]
    NoDiscrete,
    #[error("CUDA_VISIBLE_DEVICES gives this process none of the GPU adapters")]
    NoneVisible,
    #[error("no adapter is called '{wanted}'")]
    UnknownName { wanted: String, names: Vec<String> },
    #[error("the adapter {name} could not be opened ({reason})")]
    Unopened { name: String, reason: String },
    #[error("the adapter {name} is too small: {need}")]
    TooSmall { name: String, need: String },
    #[error("the GPU ran out of memory")]
    OutOfMemory,
    #[error("the GPU refused a command ({0})")]
    Refused(String),
    #[error("the GPU device was lost")]
    Lost,
    #[error("the GPU reported some commands as done that it never ran")]
    Skipped,
    #[error("{0} of a kernel's threads missed their buffer")]
    Strayed(u32),
    #[error("the GPU's single precision overflowed")]
    Overflow,
    #[error("the GPU's single precision does not serve this job: {0}")]
    Imprecise(String),
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let remedy = match &fault {
            Fault::NoAdapter | Fault::NoHardware => {
                "install a Vulkan, Metal or DX12 driver, or use --backend cpu"
            }
            Fault::UnknownName { names, .. } => &format!("the adapters are {}", names.join(", ")),
            Fault::NoDiscrete => "use --backend gpu or --backend cpu",
            Fault::NoneVisible => "change that variable, name a --device, or use --backend cpu",
            Fault::Unopened { .. } | Fault::Overflow | Fault::Imprecise(_) | Fault::Strayed(_) => {
                "use --backend cpu"
            }
            _ => "use a smaller mesh, another --device, or --backend cpu",
        };
        Self::Machine(format!("{fault}; {remedy}"))
    }
}
