//! Some requests of one kind on the device, and the launching of the kernels that have one workgroup for each k point.

use std::ops::Range;

use ndarray::{Array2, Axis};
use num_complex::Complex64;

use super::request::{Combination, Kind, Matrices, Request};
use crate::backend::gpu::array::{COMPLEX, DeviceArray, REAL, WORD};
use crate::backend::gpu::context::Gpu;
use crate::backend::gpu::shader::Shader;
use crate::backend::gpu::words::words;
use crate::error::Result;

/// The `Task` of `eigen/point.wgsl`: what one workgroup is to do.
#[derive(Clone, Copy, Default)]
pub struct Task {
    /// The point's number in the batch.
    pub point: usize,
    pub shift: f64,
    pub energy: f64,
    pub is_warm: bool,
}

/// The parts of a point's memory, in complex numbers. They are large enough for each request of a batch.
#[derive(Clone, Copy)]
struct Layout {
    factors: usize,
    operators: usize,
    operator_entries: usize,
    length: usize,
}

pub struct Batch<'a> {
    gpu: &'a Gpu,
    pub kind: &'a Kind,
    /// Each point's request, with where that request's table starts.
    points: Vec<(&'a Request, usize)>,
    layout: Layout,
    tables: DeviceArray,
    memory: DeviceArray,
}

impl Layout {
    fn new(requests: &[&Request]) -> Self {
        let Request { kind, operators, .. } = requests[0];
        let most =
            |entries: fn(&Request) -> usize| requests.iter().map(|own| entries(own)).max().unwrap_or(0);
        let factors = kind.bands * kind.threads;
        let first = factors + most(|request| request.factor_entries);
        let operator_entries = most(|request| request.operators[0].length);
        Self {
            factors,
            operators: first,
            operator_entries,
            length: first + operators.len() * operator_entries,
        }
    }
}

/// The bytes of device memory that each point of a `request` takes.
pub fn bytes_of_a_point(request: &Request) -> usize {
    size_of::<Complex64>() * Layout::new(&[request]).length
}

/// The bytes of the largest buffer that a batch of these `requests` takes.
pub fn largest_buffer(requests: &[&Request]) -> usize {
    let sum = |entries: &dyn Fn(&Request) -> usize| requests.iter().map(|own| entries(own)).sum::<usize>();
    let terms = sum(&|request| {
        let starts = request.start.iter().map(|start| &start.vectors);
        request.operators.iter().chain(starts).map(|own| own.terms.len()).max().unwrap_or(0)
    });
    let memory = sum(&Request::points) * Layout::new(requests).length;
    (size_of::<Complex64>() * terms.max(memory)).max(4 * sum(&|request| request.table.len()))
}

impl<'a> Batch<'a> {
    /// Uploads the `requests`, and writes the operators and any starting vectors at each point.
    pub fn new(gpu: &'a Gpu, requests: &[&'a Request]) -> Result<Self> {
        let (mut points, mut tables) = (Vec::new(), Vec::new());
        for &request in requests {
            points.extend(std::iter::repeat_n((request, tables.len()), request.points()));
            tables.extend(&request.table);
        }
        let layout = Layout::new(requests);
        let batch = Self {
            gpu,
            kind: &requests[0].kind,
            memory: gpu.array([points.len(), 1, layout.length], COMPLEX)?,
            tables: gpu.table(&tables, WORD)?,
            points,
            layout,
        };
        for number in 0..requests[0].operators.len() {
            let operators: Vec<_> = requests.iter().map(|request| &request.operators[number]).collect();
            batch.combine(&operators, layout.operators + number * layout.operator_entries)?;
        }
        let starts: Vec<_> = requests.iter().filter_map(|own| Some(&own.start.as_ref()?.vectors)).collect();
        if !starts.is_empty() {
            batch.combine(&starts, 0)?;
        }
        Ok(batch)
    }

    /// Evaluates one of the `combinations` of each request, and stores it at a `destination` in each point's memory.
    fn combine(&self, combinations: &[&Combination], destination: usize) -> Result<()> {
        let gpu = self.gpu;
        let width = 2 + combinations.iter().map(|own| own.factors_at(0).len()).max().unwrap_or(0);
        let (mut terms, mut recipes) = (Vec::<Complex64>::new(), Vec::new());
        for own in combinations {
            for (point, first) in own.firsts.iter().enumerate() {
                let (factors, end) = (own.factors_at(point), recipes.len() + width);
                recipes.push(Complex64::new((terms.len() + first) as f64, own.length as f64));
                recipes.push(Complex64::from(factors.len() as f64));
                recipes.extend(factors);
                recipes.resize(end, Complex64::ZERO);
            }
            terms.extend(&own.terms);
        }
        let terms = gpu.table(bytemuck::cast_slice(&terms), COMPLEX)?;
        let recipes =
            gpu.upload([self.len(), 1, width], COMPLEX, |[point, _, n]| recipes[point * width + n])?;
        let length = combinations.iter().map(|own| own.length).max().unwrap_or(0);
        let operands = [terms.whole(), recipes.rows(), self.memory.whole()];
        gpu.launch(Shader::new(&["eigen/combine"]), [self.len(), 1, length], &operands)
            .args(words![gpu; destination])
            .cost(20 * width)
            .run()
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn request_of(&self, point: usize) -> &'a Request {
        self.points[point].0
    }

    /// One task for each point, with nothing else set.
    pub fn all_points(&self) -> Vec<Task> {
        (0..self.len()).map(|point| Task { point, ..Task::default() }).collect()
    }

    /// The real numbers that a kernel may keep in the memory of a workgroup.
    pub fn workgroup_reals(&self) -> usize {
        self.gpu.limits.workgroup_reals
    }

    /// The kernel in a `file`, for this batch's kind of matrices.
    pub fn kernel(&self, file: &'static str) -> Shader {
        let matrices = if self.kind.matrices == Matrices::Sparse { "eigen/sparse" } else { "eigen/dense" };
        Shader::new(&[file, "eigen/point", matrices])
    }

    /// Runs a `kernel` on some `tasks`, for a `range` of bands or steps. Each task has this many `results`, which are read back.
    pub fn run(
        &self,
        kernel: Shader,
        tasks: &[Task],
        range: Range<usize>,
        results: usize,
    ) -> Result<Array2<Complex64>> {
        let gpu = self.gpu;
        let given = gpu.upload([tasks.len(), 1, 5], REAL, |[number, _, member]| {
            let Task { point, shift, energy, is_warm } = tasks[number];
            [point as f64, self.points[point].1 as f64, shift, energy, is_warm.into()][member]
        })?;
        let found = (results > 0).then(|| gpu.array([tasks.len(), 1, results], COMPLEX)).transpose()?;
        let mut operands = vec![given.rows(), self.tables.whole(), self.memory.whole()];
        operands.extend(found.iter().map(DeviceArray::rows));
        let Layout { factors, operators, operator_entries, .. } = self.layout;
        gpu.launch(kernel, [tasks.len(), 1, 1], &operands)
            .tile([1, 1])
            .threads(self.kind.threads)
            .args(words![gpu; factors, operators, operator_entries, self.kind.bands, range])
            // No kernel passes over a point's memory more often than a matrix has rows.
            .cost(8 * self.kind.threads * self.layout.length)
            .run()?;
        found.map_or(Ok(Array2::zeros([tasks.len(), 0])), |found| {
            Ok(gpu.download(&found, |z| z)?.remove_axis(Axis(1)))
        })
    }
}
