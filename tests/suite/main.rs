//! Tests through the public library and the command. They share one binary, which links once.

mod bad_input;
mod command;
mod continuum;
mod docs;
mod entangled;
mod figures;
mod foreign_folders;
mod gpu;
mod group_files;
mod groups;
mod invariance;
mod known_values;
mod lattice_models;
mod layout;
mod long_runs;
mod model_files;
mod narrow_gaps;
mod overlaps;
mod plane_waves;
mod polarization;
mod released;
mod routes;
mod studies;
mod support;
mod wannier90_files;
mod weierstrass;
