//! The commands and their flags. The doc comments are the text of `--help`.

use std::path::PathBuf;

use chernier::{
    Align, BackendChoice, Cartesian, GaugeMethod, Reduced, Reference, SumMethod, Sweep, defaults,
};
use clap::{Args, Parser, Subcommand, ValueEnum};

use super::values;

const STATUSES: &str = "Any real number may be an expression, such as 1/8, -pi/4 or sqrt(3)/2.

Exit status:
  0  done and converged
  1  the machine failed: I/O, no adapter, a lost device
  2  bad input or usage, or past a limit
  3  the physics has no answer: the gap closes, the mesh is too coarse, or no convergence";

/// A default as a user would type it. clap keeps the text until the process ends.
fn spelled<const N: usize>(values: [impl std::fmt::Debug; N]) -> &'static str {
    values.map(|value| format!("{value:?}")).join(",").leak()
}

fn mesh_help() -> String {
    format!("The k mesh: N or N1xN2 [default: {}, or finer if the gap needs it]", defaults::MESH)
}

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
    /// Find the optimal vortices and the Wannier function of a band, or the functions of a group
    Wannier(Wannier),
    /// Find the results that need no mesh, even at a very narrow gap
    Continuum(Continuum),
    /// List a model's bands, with their gaps, Chern numbers and Z2 invariants
    Inspect(Inspect),
    /// Build and measure the Wannier function for a grid of vortex positions
    Scan(Scan),
    /// Extrapolate a ladder of meshes to an infinite one, and fit the function's tail
    Converge(Converge),
    /// Sweep a parameter, and give the change of polarization in three ways
    Polarization(Polarization),
    /// Map the gap, the invariants and the continuum results over one or two parameters
    Sweep(Phases),
    /// Find the hoppings and the interaction integrals between the Wannier functions
    Hubbard(Hubbard),
    /// Find the lowest self-consistent state of the interacting bands; its folder is a model for the other commands
    HartreeFock(HartreeFock),
    /// Recompute every figure and printed value of the paper
    Paper(Output),
    /// Time each back end over a range of meshes, and check that they agree
    Bench(Bench),
    /// List the GPU adapters
    Devices(Output),
    /// Print the script that completes commands and flags in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Wannier {
    #[command(flatten)]
    pub functions: Functions,
    /// Where the mesh lies [default: gamma, or with --screening on the vortex, so that equivalent bonds are equal]
    #[arg(long, value_enum, help_heading = None)]
    pub align: Option<Align>,
    /// Compute one band's interaction integrals, with this screening length
    #[arg(long, value_name = "L", allow_hyphen_values = true, value_parser = values::real, help_heading = None)]
    pub screening: Option<f64>,
    #[command(flatten)]
    pub output: Output,
    /// Write the functions' arrays to DIR even if each takes more than 64 MB
    #[arg(long, requires = "out", help_heading = "Output")]
    pub all_arrays: bool,
}

#[derive(Args)]
#[command(mut_arg("mesh", |mesh| mesh.help("The k mesh, N or N1xN2 [default: as fine as the integrals need]")), mut_arg("disentangle", |flag| flag.hide(true)))]
#[command(mut_arg("tolerance", |flag| flag.default_value(spelled([defaults::HUBBARD_TOLERANCE]))))]
pub struct Hubbard {
    #[command(flatten)]
    pub functions: Functions,
    /// Where the mesh lies [default: on the vortex, so that equivalent bonds are equal; gamma for a cluster]
    #[arg(long, value_enum, help_heading = None)]
    pub align: Option<Align>,
    /// The exact model on a torus of N1xN2 cells, or on that spanned by A,B:C,D, with files for solvers
    #[arg(long, value_name = "CELLS", allow_hyphen_values = true, value_parser = values::cluster, help_heading = None)]
    pub cluster: Option<[[i32; 2]; 2]>,
    /// Shift the cluster's k points by this reduced vector [default: periodic]
    #[arg(long, value_name = "K1,K2", allow_hyphen_values = true, value_parser = values::reduced, help_heading = None)]
    pub twist: Option<Reduced>,
    #[command(flatten)]
    pub interaction: Interaction,
    /// The most cells between any two of an integral's four functions [default: what is good to 1%; 2 if C ≠ 0; all of a cluster]
    #[arg(long, value_name = "CELLS", allow_hyphen_values = true, value_parser = values::real)]
    pub range: Option<f64>,
    /// Leave out smaller integrals [default: 1e-4 of the largest between densities; 0 for a cluster]
    #[arg(long, value_name = "ENERGY", allow_hyphen_values = true, value_parser = values::real)]
    pub threshold: Option<f64>,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
#[command(mut_arg("valleys", |flag| flag.help("With 2, add the time-reversed valley, which the state may mix with the model's own")))]
pub struct HartreeFock {
    #[command(flatten)]
    pub model: ModelSource,
    /// The active bands B1-B2, counted from 1 within one valley and spin [default: 1]
    #[arg(long, visible_alias = "bands", value_name = "B", allow_negative_numbers = true, value_parser = values::bands)]
    pub band: Option<[usize; 2]>,
    /// The particles in a cell, counted from the reference; they are holes if the model counts its bands downwards
    #[arg(long, value_name = "F", allow_hyphen_values = true, value_parser = values::real)]
    pub filling: Option<f64>,
    /// The density that does not interact
    #[arg(long, value_enum, default_value_t)]
    pub reference: Reference,
    /// With 2, give every state two spins, which the state does not mix
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub spins: usize,
    /// The k mesh through Γ: N or N1xN2
    #[arg(long, value_name = "N", default_value = spelled([defaults::MEAN_FIELD_MESH]), value_parser = values::mesh)]
    pub mesh: [usize; 2],
    /// Give a phase diagram over a parameter of the model, or over filling, epsilon, gates, screening, on_site or neighbours; give it once or twice
    #[arg(long, value_name = "NAME=START:STOP:COUNT", value_parser = values::sweep)]
    pub sweep: Vec<Sweep>,
    /// The most evaluations of the self-energy in one descent [default: 3000]
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    #[command(flatten)]
    pub interaction: Interaction,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
#[command(next_help_heading = "Interactions, which add up")]
pub struct Interaction {
    /// U between all orbitals of one site; for plane waves, U δ(r)
    #[arg(long, value_name = "U", allow_hyphen_values = true, value_parser = values::real)]
    pub on_site: Option<f64>,
    /// V1 at the shortest distance between sites, V2 at the next, and so on
    #[arg(long, value_name = "V1,V2,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = values::real)]
    pub neighbours: Vec<f64>,
    /// exp(−r/L)/r, and 0 on a site
    #[arg(long, value_name = "L", allow_hyphen_values = true, value_parser = values::real)]
    pub screening: Option<f64>,
    /// 1/r between two gates, each D away
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = values::real)]
    pub gates: Option<f64>,
    /// 1/r, and on a cluster without its term at q = 0
    #[arg(long)]
    pub coulomb: bool,
    /// Multiply the last three by e²/4πε₀E, in the model's units
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = values::real)]
    pub epsilon: Option<f64>,
}

/// The flags that choose Wannier functions.
#[derive(Args)]
pub struct Functions {
    #[command(flatten)]
    pub model: ModelSource,
    #[arg(long, value_name = "N", help = mesh_help(), value_parser = values::mesh)]
    pub mesh: Option<[usize; 2]>,
    #[command(flatten)]
    pub vortices: Vortices,
    #[command(flatten)]
    pub symmetry: Symmetry,
    /// For a group with C ≠ 0: seek the least total spread, with the vortices in all functions
    #[arg(long)]
    pub share_vortices: bool,
    #[command(flatten)]
    pub study: MeshStudy,
    #[command(flatten)]
    pub entangled: Entangled,
}

#[derive(Args)]
#[command(next_help_heading = "Entangled bands", group(clap::ArgGroup::new("count").multiple(true)))]
pub struct Entangled {
    /// Disentangle this many functions: choose the subspace of least invariant spread, among all bands or those of --band
    #[arg(long, value_name = "J", group = "count")]
    pub functions: Option<usize>,
    /// For a .mmn: disentangle as its .win asks, from its .amn if there is one; the other flags override the .win
    #[arg(long, group = "count")]
    pub disentangle: bool,
    /// The energies of the states to choose from; an end may be left out [default: all]
    #[arg(long, value_name = "E1:E2", requires = "count", allow_hyphen_values = true, value_parser = values::window)]
    pub window: Option<[f64; 2]>,
    /// The energies of the states that the subspace must hold
    #[arg(long, value_name = "E1:E2", requires = "count", allow_hyphen_values = true, value_parser = values::window)]
    pub frozen: Option<[f64; 2]>,
    /// Start from these J orbitals, or projections of the .amn, counted from 1 [default: compare several starts]
    #[arg(long, value_name = "N,…", requires = "count", value_delimiter = ',')]
    pub orbitals: Vec<usize>,
    /// The least subspace with this Chern number [default: the least of all]
    #[arg(long, value_name = "C", requires = "count", allow_negative_numbers = true)]
    pub chern: Option<i32>,
}

#[derive(Args)]
pub struct Continuum {
    #[command(flatten)]
    pub model: ModelSource,
    #[command(flatten)]
    pub vortices: Vortices,
    /// The best vortices whose function keeps an N-fold rotation
    #[arg(long, value_name = "N", conflicts_with_all = ["vortex", "vortex_k"])]
    pub rotation: Option<u32>,
    #[command(flatten)]
    pub band: BandStudy,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Inspect {
    #[command(flatten)]
    pub model: ModelSource,
    /// Look only at this band, counted from 1, or at the bands B1-B2, and at their Wilson loop [default: all]
    #[arg(long, visible_alias = "bands", value_name = "B", value_parser = values::bands)]
    pub band: Option<[usize; 2]>,
    /// Also list the energies at this reduced k point; repeatable
    #[arg(long, value_name = "K1,K2", allow_hyphen_values = true, value_parser = values::reduced)]
    pub at: Vec<Reduced>,
    /// The energies that the figure shows; an end may be left out [default: the chosen bands, or those near the occupied gap]
    #[arg(long, value_name = "E1:E2", allow_hyphen_values = true, value_parser = values::window)]
    pub window: Option<[f64; 2]>,
    /// The figure's path, through named or reduced points, as in G:K:M:Q=1/4,0 [default: along the zone's edge]
    #[arg(long, value_name = "P:P:…", allow_hyphen_values = true, value_parser = values::path)]
    pub path: Option<values::Path>,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Scan {
    #[command(flatten)]
    pub model: ModelSource,
    #[arg(long, value_name = "N", help = mesh_help(), value_parser = values::mesh)]
    pub mesh: Option<[usize; 2]>,
    /// The vortex positions: G or G1xG2
    #[arg(long, value_name = "G", default_value = spelled([defaults::GRID]), value_parser = values::size)]
    pub grid: [usize; 2],
    #[command(flatten)]
    pub study: MeshStudy,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Converge {
    #[command(flatten)]
    pub model: ModelSource,
    #[arg(help = format!("Two or more meshes of one shape: N or N1xN2 each [default: {}, or finer if the gap needs it]", spelled(defaults::LADDER)))]
    #[arg(long, value_name = "N,…", value_delimiter = ',', value_parser = values::size)]
    pub meshes: Vec<[usize; 2]>,
    #[command(flatten)]
    pub vortices: Vortices,
    #[command(flatten)]
    pub symmetry: Symmetry,
    #[command(flatten)]
    pub study: MeshStudy,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Polarization {
    #[command(flatten)]
    pub model: ModelSource,
    /// The parameter, and COUNT even steps of it with both ends
    #[arg(long, value_name = "NAME=START:STOP:COUNT", value_parser = values::sweep)]
    pub sweep: Sweep,
    /// Also extrapolate the dipoles of two ribbons, with these numbers of cells along a1
    #[arg(long, value_name = "M1,M2", value_parser = values::widths)]
    pub ribbon: Option<[usize; 2]>,
    #[command(flatten)]
    pub band: BandStudy,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Phases {
    #[command(flatten)]
    pub model: ModelSource,
    /// A parameter, and COUNT even steps of it with both ends; give it once or twice
    #[arg(long, value_name = "NAME=START:STOP:COUNT", required = true, value_parser = values::sweep)]
    pub sweep: Vec<Sweep>,
    #[command(flatten)]
    pub band: BandStudy,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
#[command(mut_arg("model", |model| model.required(false).default_value("qwz")))]
pub struct Bench {
    #[command(flatten)]
    pub model: ModelSource,
    /// The band, counted from 1, or a group B1-B2, whose last function is timed [default: as for wannier]
    #[arg(long, visible_alias = "bands", value_name = "B", value_parser = values::bands)]
    pub band: Option<[usize; 2]>,
    /// The meshes: N or N1xN2 each
    #[arg(long, value_name = "N,…", default_value = spelled(defaults::BENCH_MESHES), value_delimiter = ',', value_parser = values::size)]
    pub meshes: Vec<[usize; 2]>,
    /// Time a scan of these vortex positions, and not one function: G or G1xG2
    #[arg(long, value_name = "G", value_parser = values::size)]
    pub grid: Option<[usize; 2]>,
    /// Each job keeps its best time of this many
    #[arg(long, value_name = "N", default_value_t = defaults::BENCH_ROUNDS)]
    pub rounds: usize,
    /// Skip the GPU's extra run that counts its bytes
    #[arg(long)]
    pub no_count: bool,
    /// What to time beside the CPU; auto times all that there are
    #[arg(long, value_enum, default_value = "auto")]
    pub backend: BackendChoice,
    #[command(flatten)]
    pub route: Route,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args, Clone)]
pub struct ModelSource {
    /// qwz, haldane, kagome, kane_mele, hofstadter, tmote2, twse2, tbg, tdbg or pentalayer; a .toml file; the folder of a mean field; a Wannier90 SEED_tb.dat or SEED_hr.dat, or its SEED; a wt.in; for `wannier` and `inspect` also SEED.mmn
    pub model: PathBuf,
    /// Set a parameter of the model; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = values::setting)]
    pub set: Vec<(String, f64)>,
    /// Take the model on the lattice N1 a1, N2 a2
    #[arg(long, value_name = "N1xN2", value_parser = values::size)]
    pub supercell: Option<[usize; 2]>,
    /// With 2, add the time-reversed valley; the bands of both are numbered together
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub valleys: usize,
    /// How much of the position operator of a _tb.dat or a _r.dat is used [default: all that there is]
    #[arg(long, value_enum)]
    pub position: Option<Position>,
    /// Take the files as they are: move no centre to fit the hoppings, compute no missing _wsvec.dat, and keep Wannier90's finite differences
    #[arg(long)]
    pub as_written: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Position {
    /// The orbitals are points at their centres
    Diagonal,
    /// All of it, so that continuum results do not depend on the choice of orbitals
    Full,
}

#[derive(Args)]
pub struct Vortices {
    /// A vortex in reduced coordinates, once for each of the |C| [default: the optimum]
    #[arg(long, value_name = "K1,K2", allow_hyphen_values = true, value_parser = values::reduced)]
    pub vortex: Vec<Reduced>,
    /// A vortex's position in Cartesian coordinates, in place of --vortex
    #[arg(long, value_name = "KX,KY", allow_hyphen_values = true, value_parser = values::cartesian, conflicts_with = "vortex")]
    pub vortex_k: Vec<Cartesian>,
}

#[derive(Args)]
pub struct Symmetry {
    /// The best functions that keep an N-fold rotation, on a mesh that keeps it
    #[arg(long, value_name = "N", conflicts_with_all = ["vortex", "vortex_k"])]
    pub rotation: Option<u32>,
    /// The best functions that keep time reversal, or C2T if the bands have only that
    #[arg(long)]
    pub time_reversal: bool,
}

/// The flags of every study of a band or a group.
#[derive(Args)]
pub struct BandStudy {
    /// The band, counted from 1, or a group B1-B2 [default: the occupied bands if a file names them, or else 1]
    #[arg(long, visible_alias = "bands", value_name = "B", allow_negative_numbers = true, value_parser = values::bands)]
    pub band: Option<[usize; 2]>,
    /// How far continuum results are refined. Without it, 1e-5 will do where the default is out of reach
    #[arg(long, value_name = "T", default_value = spelled([defaults::TOLERANCE]), allow_hyphen_values = true, value_parser = values::real)]
    pub tolerance: f64,
}

/// The flags of every study on a mesh.
#[derive(Args)]
pub struct MeshStudy {
    #[command(flatten)]
    pub band: BandStudy,
    #[arg(help = format!("The R of the modified variance, in the model's unit of length [default: {} of the shortest lattice vector]", defaults::CUTOFF_IN_CELLS))]
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = values::real)]
    pub cutoff: Option<f64>,
    /// What computes the mesh results [default: cpu, or gpu if a device is named]
    #[arg(long, value_enum)]
    pub backend: Option<BackendChoice>,
    #[command(flatten)]
    pub route: Route,
}

/// The flags of every study that has no mesh.
#[derive(Args)]
#[command(mut_arg("precision", |flag| flag.help("Accepted if double, which these results always are").hide_short_help(true)))]
pub struct Solver {
    /// With gpu, a card solves the eigenproblems of many orbitals or of plane waves [default: cpu, or gpu if a device is named]
    #[arg(long, value_enum, hide_possible_values = true)]
    pub backend: Option<BackendChoice>,
    #[command(flatten)]
    pub adapter: Adapter,
}

#[derive(Args)]
pub struct Adapter {
    /// The adapter: its number in `chernier devices`, or a part of its name
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// The arithmetic of a GPU [default: single; with auto, double on a card that is fast at it]
    #[arg(long, value_enum)]
    pub precision: Option<chernier::Precision>,
}

#[derive(Args)]
pub struct Route {
    #[command(flatten)]
    pub adapter: Adapter,
    /// The way to the Coulomb gauge
    #[arg(long, value_enum, default_value_t)]
    pub gauge: GaugeMethod,
    /// The most steps of relaxation, and of each optimisation of a group [default: several times what they should need]
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    /// The way to the modified variance
    #[arg(long, value_enum, default_value_t)]
    pub sum: SumMethod,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print one JSON document instead of the summary
    #[arg(long)]
    pub json: bool,
    /// Also write result.json, arrays, tables, figures and report.html to this directory
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Overwrite the results that DIR holds
    #[arg(long, requires = "out")]
    pub force: bool,
    /// Carry on with the scan, ladder or sweep in DIR
    #[arg(long, requires = "out", conflicts_with = "force")]
    pub resume: bool,
}
