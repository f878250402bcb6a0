//! Results as people and programs read them: summaries, JSON, tables and arrays.

mod bench;
mod devices;
mod directory;
mod inspect;
mod text;
mod wannier;

use std::fmt::Display;

use serde::Serialize;

pub use self::directory::OutputDir;
use self::directory::Staging;
use crate::error::Result;

/// What every result can do. Its [`Display`] is the command's short summary.
///
/// Only this crate's results implement it.
pub trait Report: Display + Serialize + sealed::Contents {
    /// The command's JSON document.
    fn to_json(&self) -> String {
        serde_json::to_string_pretty(self)
            .expect("results hold only numbers, strings and maps with string keys")
    }

    /// Doubts that a reader of the numbers should know of.
    fn warnings(&self) -> &[String];

    /// Whether everything converged. A result that did not still holds the best values that were found.
    ///
    /// # Errors
    /// [`Error::NotConverged`](crate::Error::NotConverged), which says what did not.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Writes `result.json` and the result's arrays and tables. If writing fails, the directory keeps what it had.
    ///
    /// # Errors
    /// If a file cannot be written.
    fn save(&self, directory: &OutputDir) -> Result<()> {
        let mut staging = directory.stage()?;
        self.write_files(&mut staging)?;
        staging.commit(&self.to_json())
    }
}

mod sealed {
    pub trait Contents {
        /// Writes everything but `result.json`.
        fn write_files(&self, _staging: &mut super::Staging) -> crate::Result<()> {
            Ok(())
        }
    }
}
