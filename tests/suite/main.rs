//! Tests through the public library and the command. They share one binary, which links once.

mod bad_input;
mod command;
mod continuum;
mod docs;
mod gpu;
mod invariance;
mod known_values;
mod model_files;
mod released;
mod routes;
mod support;
mod wannier90_files;
mod weierstrass;
