//! What can go wrong, and the exit status that goes with it.

use std::path::{Path, PathBuf};

use crate::vector::Reduced;

/// The result of any fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no answer. Each message names the cause and what to do next.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Reading or writing failed.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or directory.
        path: PathBuf,
        /// The operating system's error.
        source: std::io::Error,
    },

    /// The machine lacks something that the job needs, such as a working GPU.
    #[error("{0}")]
    Machine(String),

    /// A model or an option makes no sense.
    #[error("{0}")]
    Input(String),

    /// An input file is broken or ambiguous.
    #[error("{}{}: {message}", path.display(), line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    File {
        /// The file that is at fault.
        path: PathBuf,
        /// The line, counted from 1, if one line is to blame.
        line: Option<usize>,
        /// What is wrong with the file.
        message: String,
    },

    /// The job is past a stated limit, or too large for the memory at hand.
    #[error("{0}")]
    Limit(String),

    /// The band touches another, or the group a band outside it, so it has no Wannier function of its own.
    #[error(
        "the gap between bands {lower_band} and {} closes at k = {k} (reduced), where it is {gap:.1e}{}; \
         choose an isolated band (`inspect` lists them), other parameters, or the smallest isolated group that holds \
         these: --band {}-{}. Or disentangle some functions from an energy window, with `wannier --functions J --window E1:E2`",
        lower_band + 1,
        rounding.map(|rounding| format!(", within the {rounding:.0e} that the rounding of the file's digits could change")).unwrap_or_default(),
        group[0], group[1]
    )]
    #[non_exhaustive]
    GapClosed {
        /// The lower of the two bands, counted from 1.
        lower_band: usize,
        /// The smallest gap found.
        gap: f64,
        /// The k point of that gap.
        k: Reduced,
        /// How much the rounding of the model's file could change a gap, if that is more.
        rounding: Option<f64>,
        /// The first and the last band of the smallest isolated group that holds the chosen ones.
        group: [usize; 2],
    },

    /// The mesh cannot hold the band's Chern number.
    #[error("{0}")]
    MeshTooCoarse(String),

    /// The options name no mesh, and one that resolves the gap would take minutes. The continuum results need none.
    #[error("{0}")]
    MeshOutOfReach(String),

    /// An iteration or a refinement ended short of its tolerance.
    #[error("{0}")]
    NotConverged(String),

    /// The caller asked a study to stop. What was finished is in its journal, if it has one.
    #[error("the study was interrupted")]
    Interrupted,
}

impl Error {
    /// The command's exit status: 1 if the machine failed, 2 for bad input, 3 if the physics has no answer.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Io { .. } | Self::Machine(_) | Self::Interrupted => 1,
            Self::Input(_) | Self::File { .. } | Self::Limit(_) => 2,
            Self::GapClosed { .. }
            | Self::MeshTooCoarse(_)
            | Self::MeshOutOfReach(_)
            | Self::NotConverged(_) => 3,
        }
    }

    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }

    pub(crate) fn file(path: &Path, line: Option<usize>, message: impl Into<String>) -> Self {
        Self::File { path: path.to_owned(), line, message: message.into() }
    }

    /// Blames a file for a complaint about a model, unless it has a file already.
    pub(crate) fn in_file(self, path: &Path, line: Option<usize>) -> Self {
        match self {
            Self::Input(message) | Self::Limit(message) => Self::file(path, line, message),
            other => other,
        }
    }
}

/// The bands' name in a message, such as "band 3" or "bands 1-7".
pub(crate) fn name_bands([first, last]: [usize; 2]) -> String {
    if first == last { format!("band {first}") } else { format!("bands {first}-{last}") }
}

pub(crate) fn check_band_order([first, last]: [usize; 2]) -> Result<()> {
    if first <= last {
        return Ok(());
    }
    Err(Error::Input(format!("the range of bands {first}-{last} runs backwards; write {last}-{first}")))
}

/// The message for a name that is not known, such as "unknown key 'enrgy' (did you mean 'energy'?); the choices are name,
/// position, energy".
pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 20;
    let known: Vec<&str> = known.into_iter().collect();
    if known.is_empty() {
        return format!("unknown {what} '{name}'; there are none");
    }
    let hint = known
        .iter()
        .map(|choice| (strsim::jaro_winkler(&name.to_lowercase(), &choice.to_lowercase()), choice))
        .filter(|(likeness, _)| *likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, choice)| format!(" (did you mean '{choice}'?)"))
        .unwrap_or_default();
    let more = if known.len() > MOST_LISTED { ", …" } else { "" };
    let listed = known[..known.len().min(MOST_LISTED)].join(", ");
    format!("unknown {what} '{name}'{hint}; the choices are {listed}{more}")
}
