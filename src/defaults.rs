//! The defaults of the options. The library, the command and the Python package all take them from here.

/// In place of a mesh's sides: the usual mesh of the study, or a finer one if the bands' gap needs it.
pub const AUTOMATIC_MESH: [usize; 2] = [0, 0];
/// N of the usual N x N mesh, as in the paper.
pub const MESH: usize = 87;
/// N of the first mesh that is tried for a Hubbard model. Plane waves start from half of it.
pub const HUBBARD_MESH: usize = 48;
/// The tolerance of a Hubbard model's continuum results, which also sets its plane waves.
pub const HUBBARD_TOLERANCE: f64 = 1e-7;
/// N of the N x N mesh of a mean field.
pub const MEAN_FIELD_MESH: usize = 12;
/// G of a scan's G x G positions, as in the paper.
pub const GRID: usize = 21;
/// The usual meshes of a ladder.
pub const LADDER: [usize; 4] = [64, 128, 256, 512];
/// The meshes of a benchmark.
pub const BENCH_MESHES: [usize; 4] = [MESH, 256, 512, 1024];
/// How often a benchmark repeats each job.
pub const BENCH_ROUNDS: usize = 3;
/// The cutoff R of the modified variance, in lengths of the shortest lattice vector.
pub const CUTOFF_IN_CELLS: f64 = 30.0;
/// How far continuum results are refined.
pub const TOLERANCE: f64 = 1e-10;
/// The most cells between two functions of an interaction integral.
pub const RANGE: usize = 2;
