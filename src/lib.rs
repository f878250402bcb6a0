//! Optimally localized Wannier functions of two-dimensional Chern insulators.
//!
//! A Chern band has no exponentially localized Wannier function, since every gauge has vortices.
//! Gunawardana, Turner and Barnett, Phys. Rev. Research 6, 023046 (2024), which these pages call "the
//! paper", showed that the best one has its vortices at the minimum of an electrostatic energy, and is
//! otherwise in the Coulomb gauge. This crate finds it for any isolated band of a tight-binding or plane-wave model.
//!
//! ```
//! use chernier::{Control, Model, Reduced, Source, WannierOptions, localize};
//!
//! let model = Model::load("qwz")?;
//! let mut options = WannierOptions::default();
//! let best = localize(Source::Model(&model), &options, &Control::default())?;
//! assert_eq!(format!("{:.4?}", best.mesh.modified_variance), "Some(0.8461)");
//!
//! options.vortices = vec![Reduced([0.125, 0.125])];
//! let poor = localize(Source::Model(&model), &options, &Control::default())?;
//! assert_eq!(format!("{:.4?}", poor.mesh.modified_variance), "Some(0.9758)");
//! # Ok::<(), chernier::Error>(())
//! ```
//!
//! Get a [`Model`], survey its bands with [`inspect`], and call [`localize`] for one of them or a group. Each result is a
//! [`Report`]. The library prints nothing, and runs on the current [`rayon`] thread pool.

mod backend;
mod band;
mod continuum;
pub mod defaults;
mod eigensolver;
mod electrostatics;
mod error;
mod formats;
mod gauge;
mod launcher;
mod limits;
mod mean_field;
mod mesh;
mod method;
mod model;
mod numerics;
mod observables;
mod operator;
mod paper;
mod plot;
mod report;
mod run;
mod study;
mod subspace;
mod sweep;
mod vector;

pub use ndarray;
pub use num_complex::Complex64;

pub use crate::backend::gpu::adapter::Device;
pub use crate::continuum::peaks::Peak;
pub use crate::continuum::result::ContinuumResult;
pub use crate::continuum::symmetry::{Stationary, StationaryKind};
pub use crate::eigensolver::solved::solved_points;
pub use crate::electrostatics::weierstrass::Weierstrass;
pub use crate::error::{Error, Result};
pub use crate::formats::elements::Matrices;
pub use crate::formats::wannier90::overlaps_file;
pub use crate::gauge::group::symmetry::choose::SymmetrySummary;
pub use crate::mesh::radial_profile::Ring;
pub use crate::method::Align;
pub use crate::method::{
    BackendChoice, BackendInfo, Ceilings, GaugeMethod, KernelTime, Method, Precision, SumMethod, Traffic,
};
pub use crate::model::expression::evaluate;
pub use crate::model::position::PositionError;
pub use crate::model::subject::Subject;
pub use crate::model::{Component, Hopping, Lattice, Model, Orbital};
pub use crate::observables::field::Field;
pub use crate::observables::function::WannierFunction;
pub use crate::observables::hubbard::bloch::BlochModel;
pub use crate::observables::hubbard::integral::{Channel, Channels, Integral};
pub use crate::observables::hubbard::potential::{Custom, Potential};
pub use crate::observables::hubbard::shells::Shell;
pub use crate::observables::hubbard::sites::Site;
pub use crate::observables::interactions::{Interaction, InteractionOptions, Interactions};
pub use crate::observables::lattice_model::lattice_model;
pub use crate::operator::outline::PlaneWaveBasis;
pub use crate::paper::values::{PaperResult, PaperValue, paper};
pub use crate::report::Report;
#[doc(hidden)]
pub use crate::report::stored::Stored;
pub use crate::run::cluster::Cluster;
pub use crate::run::directory::OutputDir;
pub use crate::run::{Control, Progress};
pub use crate::study::bench::{BenchOptions, BenchResult, BenchRun, bench, bench_with};
pub use crate::study::bloch_states::{BlochStates, bloch_states, hamiltonian};
pub use crate::study::continuum::{ContinuumOptions, ContinuumReport, continuum};
pub use crate::study::converge::{Asymptotics, ConvergeOptions, Extrapolation, extrapolate};
pub use crate::study::devices::{DevicesResult, devices};
pub use crate::study::hartree_fock::options::{HartreeFockOptions, Reference};
pub use crate::study::hartree_fock::state::{MeanFieldMinimum, MeanFieldState};
pub use crate::study::hartree_fock::sweep::{HartreeFockSweep, MeanFieldPoint, hartree_fock_sweep};
pub use crate::study::hartree_fock::{HartreeFockResult, MoreBands, hartree_fock};
pub use crate::study::hubbard::hubbard;
pub use crate::study::hubbard::options::HubbardOptions;
pub use crate::study::hubbard::result::{ClusterModel, HubbardResult, MeshError, Particles};
pub use crate::study::inspect::path::{Corner, PathPoint};
pub use crate::study::inspect::symmetry::{AngularMomenta, BandSymmetry};
pub use crate::study::inspect::topology::WilsonSpectrum;
pub use crate::study::inspect::{
    BandSummary, GapSummary, InspectOptions, InspectResult, inspect, inspect_with,
};
pub use crate::study::inspect_overlaps::{OverlapBand, OverlapGap, OverlapSurvey, inspect_mmn};
pub use crate::study::limit::MeshLimit;
pub use crate::study::on_mesh::summary::{GroupFunction, MeshSummary};
pub use crate::study::polarization::options::{PolarizationOptions, Sweep};
pub use crate::study::polarization::{
    PolarizationPoint, PolarizationResult, polarization, polarization_with,
};
pub use crate::study::provenance::Provenance;
pub use crate::study::scan::{ScanBest, ScanDeviation, ScanOptions, ScanResult, scan, scan_with};
pub use crate::study::sweep::point::{SweepContinuum, SweepPoint};
pub use crate::study::sweep::{SweepOptions, SweepResult, Transition, sweep, sweep_with};
pub use crate::study::wannier::{Localization, Source, WannierOptions, localize, localize_or_salvage};
pub use crate::subspace::entangled::choice::{CloseMinimum, SubspaceSummary};
pub use crate::subspace::entangled::options::Disentanglement;
pub use crate::subspace::overlaps::Overlaps;
pub use crate::subspace::overlaps::mesh::OverlapMesh;
pub use crate::subspace::overlaps::seed::SeedInfo;
pub use crate::vector::{Cartesian, Reduced};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
