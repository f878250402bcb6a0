//! FFTs of any length along the rows or the columns of all layers, with the steps before and after fused into them.

use num_complex::Complex64;

use super::array::{COMPLEX, DeviceArray, Operand, Pairing, pieces};
use super::context::Gpu;
use super::fft_passes::{Pass, passes};
use super::shader::Shader;
use super::words::words;
use crate::error::Result;
use crate::numerics::fft::{Fft, FftDirection, Forward, roots};

pub const DOWN_COLUMNS: usize = 0;
pub const ALONG_ROWS: usize = 1;

/// What makes a transform's input: a `load` function, with its arguments and its arrays.
#[derive(Clone)]
pub struct Load<'a> {
    pub shader: Shader,
    pub args: Vec<u32>,
    pub operands: Vec<Operand<'a>>,
}

/// What takes a transform's results: a `store` function.
#[derive(Clone)]
pub struct Store<'a> {
    pub file: &'static str,
    pub args: Vec<u32>,
    pub operand: Operand<'a>,
}

impl<'a> Load<'a> {
    pub fn complex(array: &'a DeviceArray) -> Self {
        Self { shader: Shader::new(&["fft/load_complex"]), args: Vec::new(), operands: vec![array.rows()] }
    }

    /// A load of the spectra of single real rows, from the transforms of their `pairs`.
    pub fn separated(gpu: &Gpu, pairs: &'a DeviceArray) -> Self {
        let operands = vec![pairs.paired(Pairing::InField, 0)];
        Self { shader: Shader::new(&["fft/load_separated"]), args: words![gpu; pairs.shape[2]], operands }
    }
}

impl<'a> Store<'a> {
    pub fn complex(array: &'a DeviceArray) -> Self {
        Self { file: "fft/store_complex", args: Vec::new(), operand: array.rows() }
    }
}

#[derive(Clone, Copy)]
pub struct Transform {
    /// The rows, layers and columns that are transformed.
    pub shape: [usize; 3],
    pub axis: usize,
    pub direction: FftDirection,
    /// How many points of each line are not padding.
    pub loaded: usize,
}

impl Transform {
    pub fn new(shape: [usize; 3], axis: usize, direction: FftDirection) -> Self {
        Self { shape, axis, direction, loaded: shape[2 * axis] }
    }

    fn length(&self) -> usize {
        self.shape[2 * self.axis]
    }

    pub fn run(&self, gpu: &Gpu, load: Load, store: Store) -> Result<()> {
        let [rows, layers, columns] = self.shape;
        let length = self.length();
        let mut passes = passes(
            length,
            self.direction == Forward,
            self.loaded,
            length,
            self.axis,
            gpu.limits.workgroup_reals / 2,
        );
        let longest = passes[0].length;
        let response = (longest > length).then(|| self.chirp_response(gpu, longest)).transpose()?;
        // A pass down the columns needs all rows in one buffer. Split arrays reach it through a strip that is.
        if self.axis == DOWN_COLUMNS && load.operands.iter().any(|operand| operand.array.is_split()) {
            passes.insert(0, Pass::copy(self.loaded));
        }
        if self.axis == DOWN_COLUMNS && store.operand.array.is_split() {
            passes.push(Pass::copy(length));
        }
        if let [only] = passes[..] {
            return self.run_pass(gpu, only, self.shape.map(|count| 0..count), &load, &store);
        }

        // Between passes, the lines are kept in strips.
        let lines = gpu.limits.buffer_bytes / (gpu.bytes(COMPLEX) * longest);
        let (most_layers, most_columns) = match (self.axis, lines) {
            (_, 0) => {
                return Err(gpu.too_small(format_args!(
                    "one line of a transform takes {} bytes",
                    gpu.bytes(COMPLEX) * longest
                )));
            }
            (DOWN_COLUMNS, _) => ((lines / columns).max(1), columns.div_ceil(columns.div_ceil(lines))),
            _ => ((lines / 2).max(1), columns),
        };
        for (layers, columns) in pieces(0..layers, most_layers)
            .flat_map(|layers| pieces(0..columns, most_columns).map(move |columns| (layers.clone(), columns)))
        {
            let shape = if self.axis == DOWN_COLUMNS {
                [longest, layers.len(), columns.len()]
            } else {
                [rows, layers.len(), longest]
            };
            let strip = || {
                gpu.array(shape, COMPLEX)
                    .map(|array| DeviceArray { origin: [layers.start, columns.start], ..array })
            };
            let mut input: Option<DeviceArray> = None;
            for (index, &pass) in passes.iter().enumerate() {
                let output = (index + 1 < passes.len()).then(strip).transpose()?;
                let load = match (&input, response.as_ref().filter(|_| pass.filtered)) {
                    (None, _) => load.clone(),
                    (Some(input), None) => Load::complex(input),
                    (Some(input), Some(response)) => Load {
                        shader: Shader::new(&["fft/load_filtered"]),
                        args: Vec::new(),
                        operands: vec![input.rows(), response.whole()],
                    },
                };
                let store = output.as_ref().map_or_else(|| store.clone(), Store::complex);
                self.run_pass(gpu, pass, [0..rows, layers.clone(), columns.clone()], &load, &store)?;
                input = output;
            }
        }
        Ok(())
    }

    fn run_pass(
        &self,
        gpu: &Gpu,
        pass: Pass,
        mut grid: super::launch::Grid,
        load: &Load,
        store: &Store,
    ) -> Result<()> {
        let Pass { length, span, done, loaded, stored, .. } = pass;
        let chirp = if pass.chirp_before || pass.chirp_after { self.length() } else { 1 };
        let shader = (load
            .shader
            .clone()
            .including(store.file)
            .including("fft/transform")
            .with_stages(pass.radices()))
        .with(&[("AXIS", self.axis), ("LENGTH", length), ("SPAN", span), ("DONE", done)])
        .with(&[("LOADED", loaded), ("STORED", stored), ("CHIRP", chirp)])
        .with_flags(&[("FORWARD", pass.forward), ("CHIRP_FORWARD", self.direction == Forward)])
        .with_flags(&[("CHIRP_BEFORE", pass.chirp_before), ("CHIRP_AFTER", pass.chirp_after)]);
        grid[2 * self.axis] = 0..length / span;
        let mut operands = load.operands.clone();
        operands.push(store.operand.clone());
        if self.axis == DOWN_COLUMNS && span > 1 {
            operands.iter_mut().for_each(|operand| *operand = operand.array.whole());
        }
        let (results, inputs) = operands.split_last().expect("the store's operand is there");
        gpu.launch(shader, self.shape, inputs)
            .over(grid)
            .tile(pass.tile(self.axis, gpu.limits.workgroup, gpu.limits.workgroup_reals / 2))
            .args(load.args.clone())
            .storing(results.clone(), store.args.clone())
            .cost(span * (60 + 12 * span.ilog2() as usize))
            .run()
    }

    /// The spectrum of the conjugate chirp on a `padded` line, over that line's norm. It is made in f64.
    fn chirp_response(&self, gpu: &Gpu, padded: usize) -> Result<DeviceArray> {
        let length = self.length();
        let roots = roots(2 * self.length(), self.direction);
        let chirp = |n: usize| {
            if n < length { roots[n * n % (2 * length)].conj() / padded as f64 } else { Complex64::ZERO }
        };
        let mut spectrum: Vec<Complex64> = (0..padded).map(|n| chirp(n.min(padded - n))).collect();
        Fft::new(padded, Forward).run(&mut spectrum, &mut Vec::new());
        gpu.table(&words![gpu; spectrum], COMPLEX)
    }
}
