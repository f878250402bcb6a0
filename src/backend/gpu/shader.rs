//! From the files in `shaders/` to the source of one kernel.

use std::fmt::Write;

use super::unroll::unroll;
use crate::method::Precision;
use crate::numerics::fft::root;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../shaders/", $name, ".wgsl")))),*]
    };
}

/// Each file's name and text.
pub const FILES: &[(&str, &str)] = files![
    "add_jumps",
    "ceilings/copy",
    "ceilings/multiply_adds",
    "coarsen",
    "diagonalise",
    "direct_sum",
    "eigen/combine",
    "eigen/dense",
    "eigen/factorise",
    "eigen/householder",
    "eigen/iterate",
    "eigen/multisection",
    "eigen/point",
    "eigen/respond",
    "eigen/sparse",
    "eigen/states",
    "far_strips",
    "fft/even_butterflies",
    "fft/load_complex",
    "fft/load_divergence",
    "fft/load_filtered",
    "fft/load_paired",
    "fft/load_real_rows",
    "fft/load_separated",
    "fft/load_states",
    "fft/odd_butterfly",
    "fft/stage",
    "fft/store_complex",
    "fft/store_density",
    "fft/store_inverse_laplacian",
    "fft/store_real_rows",
    "fft/transform",
    "follow_branch",
    "include/complex",
    "include/convolution",
    "include/counted",
    "include/divergence",
    "include/grid",
    "include/many_bands",
    "include/momentum",
    "include/reduction",
    "include/theta",
    "include/two_bands",
    "include/uncounted",
    "include/window",
    "line",
    "link_phases",
    "merge_places",
    "moments",
    "near_columns",
    "parseval_sum",
    "radial_profile",
    "reduce",
    "relax",
    "relax_window",
    "repeat",
    "ring_weights",
    "rotate_states",
    "sigma_phase",
    "source",
    "split_core",
    "stamp",
    "subtract_gradient",
    "unfold",
    "windings",
    "zeta_field",
];

pub fn file(name: &str) -> &'static str {
    FILES.iter().find(|(known, _)| *known == name).expect("kernels name only these files").1
}

/// A kernel with its constants. Equal ones share a pipeline.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Shader {
    pub files: Vec<&'static str>,
    counts: Vec<(&'static str, usize)>,
    flags: Vec<(&'static str, bool)>,
    /// The radices of the stages, if the kernel is an FFT.
    radices: Option<Vec<usize>>,
    /// The type `Real`. Only some Vulkan adapters have f64. Without a choice, a kernel takes its job's.
    pub precision: Option<Precision>,
}

impl Shader {
    pub fn new(files: &[&'static str]) -> Self {
        Self { files: files.to_vec(), counts: Vec::new(), flags: Vec::new(), radices: None, precision: None }
    }

    pub fn including(mut self, file: &'static str) -> Self {
        self.files.push(file);
        self
    }

    /// Sets constants of the type `u32`.
    pub fn with(mut self, counts: &[(&'static str, usize)]) -> Self {
        self.counts.extend(counts);
        self
    }

    pub fn with_flags(mut self, flags: &[(&'static str, bool)]) -> Self {
        self.flags.extend(flags);
        self
    }

    pub fn in_precision(self, precision: Precision) -> Self {
        Self { precision: Some(precision), ..self }
    }

    pub fn with_stages(self, radices: Vec<usize>) -> Self {
        Self { radices: Some(radices), ..self }
    }

    /// Whether the kernel counts its loads and stores, and those that miss their buffer.
    pub fn counts_accesses(&self) -> bool {
        self.files.contains(&"include/counted")
    }

    /// What a profile calls the kernel: its file, or an FFT's length with its load and its store, and then any axis.
    pub fn name(&self) -> String {
        let constant = |name: &str| self.counts.iter().find(|count| count.0 == name).map(|count| count.1);
        let axis = constant("AXIS").map_or("", |axis| [" down columns", " along rows"][axis]);
        match constant("LENGTH").filter(|_| self.radices.is_some()) {
            None => format!("{}{axis}", self.files[0]),
            Some(length) => {
                let ends: Vec<&str> =
                    self.files.iter().filter_map(|file| file.strip_prefix("fft/")).collect();
                format!("fft of {length}{axis}: {}, {}", ends[0], ends[1])
            }
        }
    }

    pub fn source(&self) -> String {
        let is_double = self.precision == Some(Precision::F64);
        // The terms that the series of `complex.wgsl` need to fall below rounding.
        let (real, [sine, arctangent]) = if is_double { ("f64", [9, 21]) } else { ("f32", [5, 9]) };
        let constants =
            [&self.counts[..], &[("SINE_TERMS", sine), ("ARCTANGENT_TERMS", arctangent)]].concat();
        let counts = constants.iter().map(|(name, count)| format!("const {name} = {count}u;\n"));
        let flags = self.flags.iter().copied().chain([("DOUBLE", is_double)]);
        let flags = flags.map(|(name, flag)| format!("const {name} = {flag};\n"));
        let mut source = String::from(if is_double { "enable wgpu_f64;\n" } else { "" });
        source.extend(counts.chain(flags));
        source.extend(self.files.iter().map(|name| file(name)));
        source.extend(self.radices.as_deref().map(fft_stages));
        // These are not aliases, since naga takes an array of an alias for another type than an array of what that stands for.
        for (name, length) in [("Complex", 2), ("Real2", 2), ("Real3", 3), ("Real4", 4)] {
            source = source.replace(name, &format!("vec{length}<Real>"));
        }
        unroll(&source.replace("Real", real), &constants)
    }
}

/// The WGSL that runs an FFT's stages in turn, which `fft/stage.wgsl` leaves to the host to write.
fn fft_stages(radices: &[usize]) -> String {
    let mut source = file("fft/even_butterflies").to_owned();
    let mut calls = String::new();
    let mut digits = String::new();
    let mut span = radices.iter().product::<usize>();
    let mut done = 1;
    for (index, &radix) in radices.iter().enumerate() {
        if !radices[..index].contains(&radix) {
            source += &file("fft/stage").replace("RADIX", &radix.to_string());
            if radix % 2 == 1 {
                source += &file("fft/odd_butterfly").replace("RADIX", &radix.to_string());
                let roots = (0..radix as i64)
                    .map(|n| root(n, radix))
                    .map(|z| format!("Complex({:?}, {:?})", z.re, z.im));
                _ = writeln!(
                    source,
                    "const ROOTS_{radix} = array({});",
                    roots.collect::<Vec<_>>().join(", ")
                );
            }
        }
        _ = write!(calls, "stage_{radix}(lane, {span}u); ");
        span /= radix;
        _ = write!(digits, " + frequency / {done}u % {radix}u * {span}u");
        done *= radix;
    }
    format!(
        "{source}fn run_stages(lane: u32) {{ {calls}}}\nfn digits_reversed(frequency: u32) -> u32 {{ return 0u{digits}; }}\n"
    )
}
