//! Tests through the public library and the command. They share one binary, which links once.

mod bad_input;
mod command;
mod continuum;
mod docs;
mod entangled;
mod figures;
mod folder_kinds;
mod foreign_folders;
mod gpu;
mod group_doubts;
mod group_files;
mod groups;
mod hubbard;
mod invariance;
mod known_values;
mod lattice_models;
mod layout;
mod long_runs;
mod model_files;
mod narrow_gaps;
mod orbitals;
mod overlaps;
mod plane_waves;
mod polarization;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod processors;
mod released;
mod routes;
mod studies;
mod support;
mod sweeps;
mod symmetry;
mod topology;
mod wannier90_files;
mod weierstrass;
