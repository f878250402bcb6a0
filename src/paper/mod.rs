//! The `paper` command, which uses the library as any program would.

mod report;
pub mod values;
