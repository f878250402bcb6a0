//! The commands and their flags. The doc comments are the text of `--help`.

use std::path::PathBuf;

use chernier::{
    Align, BackendChoice, BenchOptions, Cartesian, GaugeMethod, Method, Model, OutputDir, Reduced, Result,
    SumMethod, WannierOptions,
};
use clap::{Args, Parser, Subcommand};

use crate::values;

const STATUSES: &str = "Any real number may be an expression, such as 1/8, -pi/4 or sqrt(3)/2.

Exit status:
  0  done and converged
  1  the machine failed: I/O, no adapter, a lost device
  2  bad input or usage, or past a limit
  3  the physics has no answer: the gap closes, the mesh is too coarse, or no convergence";

/// Optimally localized Wannier functions of 2D Chern insulators
#[derive(Parser)]
#[command(version, after_help = STATUSES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// How many threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Find the optimal vortices and the Wannier function of one band
    Wannier(Wannier),
    /// List a model's bands, with their gaps and Chern numbers
    Inspect(Inspect),
    /// Time each back end over a range of meshes, and check that they agree
    Bench(Bench),
    /// List the GPU adapters
    Devices(Output),
}

#[derive(Args)]
pub struct Wannier {
    #[command(flatten)]
    pub model: ModelSource,
    /// The k mesh: N or N1xN2
    #[arg(long, value_name = "N", default_value = "87", value_parser = values::size)]
    mesh: [usize; 2],
    #[command(flatten)]
    vortices: Vortices,
    /// Where the mesh lies
    #[arg(long, value_enum, default_value_t)]
    align: Align,
    #[command(flatten)]
    band: BandStudy,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Inspect {
    #[command(flatten)]
    pub model: ModelSource,
    /// Also list the energies at this reduced k point; repeatable
    #[arg(long, value_name = "K1,K2", allow_hyphen_values = true, value_parser = values::reduced)]
    pub at: Vec<Reduced>,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
#[command(mut_arg("model", |model| model.required(false).default_value("qwz")))]
pub struct Bench {
    #[command(flatten)]
    pub model: ModelSource,
    /// The band, counted from 1
    #[arg(long, value_name = "B", default_value_t = 1)]
    band: usize,
    /// The meshes: N or N1xN2 each
    #[arg(long, value_name = "N,…", default_value = "87,256,512,1024", value_delimiter = ',', value_parser = values::size)]
    meshes: Vec<[usize; 2]>,
    /// Each job keeps its best time of this many
    #[arg(long, value_name = "N", default_value_t = 3)]
    rounds: usize,
    /// What to time beside the CPU; auto times all that there are
    #[arg(long, value_enum, default_value = "auto")]
    backend: BackendChoice,
    #[command(flatten)]
    route: Route,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct ModelSource {
    /// qwz, haldane, kagome or hofstadter; a .toml file; a Wannier90 SEED_tb.dat or SEED_hr.dat, or its SEED
    model: PathBuf,
    /// Set a parameter of the model; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = values::setting)]
    set: Vec<(String, f64)>,
}

#[derive(Args)]
struct Vortices {
    /// A vortex in reduced coordinates, once for each of the |C| [default: the optimum]
    #[arg(long, value_name = "K1,K2", allow_hyphen_values = true, value_parser = values::reduced)]
    vortex: Vec<Reduced>,
    /// The same in Cartesian coordinates
    #[arg(long, value_name = "KX,KY", allow_hyphen_values = true, value_parser = values::cartesian, conflicts_with = "vortex")]
    vortex_k: Vec<Cartesian>,
}

/// The flags of every study of one band.
#[derive(Args)]
struct BandStudy {
    /// The band, counted from 1
    #[arg(long, value_name = "B", default_value_t = 1, allow_negative_numbers = true)]
    band: usize,
    /// The R of the modified variance, in the model's unit of length
    #[arg(long, value_name = "R", default_value = "30", allow_hyphen_values = true, value_parser = values::real)]
    cutoff: f64,
    /// How far continuum results are refined
    #[arg(long, value_name = "T", default_value = "1e-10", allow_hyphen_values = true, value_parser = values::real)]
    tolerance: f64,
    /// What computes the mesh results [default: cpu, or gpu if a device is named]
    #[arg(long, value_enum)]
    backend: Option<BackendChoice>,
    #[command(flatten)]
    route: Route,
}

#[derive(Args)]
struct Route {
    /// The adapter: its number in `chernier devices`, or a part of its name
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// The way to the Coulomb gauge
    #[arg(long, value_enum, default_value_t)]
    gauge: GaugeMethod,
    /// The most steps of relaxation [default: several times what the mesh should need]
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// The way to the modified variance
    #[arg(long, value_enum, default_value_t)]
    sum: SumMethod,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print one JSON document instead of the summary
    #[arg(long)]
    pub json: bool,
    /// Also write result.json, arrays and tables to this directory
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Overwrite the results that DIR holds
    #[arg(long, requires = "out")]
    force: bool,
}

impl ModelSource {
    pub fn load(&self) -> Result<Model> {
        let settings: Vec<(&str, f64)> =
            self.set.iter().map(|(name, value)| (name.as_str(), *value)).collect();
        Model::load_with(&self.model, &settings)
    }
}

impl Vortices {
    fn reduced(&self, model: &Model) -> Vec<Reduced> {
        let zone = model.lattice().reciprocal();
        self.vortex.iter().copied().chain(self.vortex_k.iter().map(|&k| zone.reduced(k))).collect()
    }
}

impl Route {
    fn method(&self, backend: Option<BackendChoice>) -> Method {
        let mut method = Method::default();
        method.backend = backend.or(self.device.as_ref().map(|_| BackendChoice::Gpu)).unwrap_or_default();
        method.device.clone_from(&self.device);
        method.gauge = self.gauge;
        method.max_iterations = self.max_iterations;
        method.sum = self.sum;
        method
    }
}

impl BandStudy {
    fn method(&self) -> Method {
        self.route.method(self.backend)
    }
}

impl Wannier {
    pub fn options(&self, model: &Model) -> WannierOptions {
        let mut options = WannierOptions::default();
        options.band = self.band.band;
        options.mesh = self.mesh;
        options.vortices = self.vortices.reduced(model);
        options.align = self.align;
        options.cutoff = self.band.cutoff;
        options.tolerance = self.band.tolerance;
        options.method = self.band.method();
        options.keep_function = self.output.out.is_some();
        options
    }
}

impl Bench {
    pub fn options(&self) -> BenchOptions {
        let mut options = BenchOptions::default();
        options.band = self.band;
        options.meshes.clone_from(&self.meshes);
        options.rounds = self.rounds;
        options.method = self.route.method(Some(self.backend));
        options
    }
}

impl Output {
    pub fn claim(&self) -> Result<Option<OutputDir>> {
        self.out
            .as_ref()
            .map(|path| if self.force { OutputDir::overwrite(path) } else { OutputDir::new(path) })
            .transpose()
    }
}
