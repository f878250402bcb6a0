//! The paper's relaxation, with several steps in each dispatch.

use super::array::{DeviceArray, REAL, pieces};
use super::context::Gpu;
use super::links::reach;
use super::shader::Shader;
use super::totals::MAXIMUM;
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::relaxation::Schedule;
use crate::numerics::largest::largest;

/// The most relaxation steps in one dispatch. More steps would spend more on their halo than they save on memory.
const MOST_STEPS: usize = 10;
/// The points of a window that one thread holds in its registers.
const MOST_POINTS_EACH: usize = 14;

/// The relaxation kernel, and how its windows cover the mesh.
struct Stepper {
    shader: Shader,
    tile: [usize; 2],
    /// The relaxation steps in one dispatch.
    steps: usize,
    strides: [i32; 3],
}

impl Stepper {
    /// Plans the relaxation of arrays that have `slab_rows` rows in a slab.
    fn new(gpu: &Gpu, mesh: &Mesh, slab_rows: Option<usize>) -> Self {
        let workgroup = gpu.limits.workgroup;
        let reach = reach(mesh);
        // The reduction takes one number for each thread beside the window.
        let points_each = (gpu.limits.workgroup_reals / workgroup - 1).min(MOST_POINTS_EACH);
        let columns = 4 * workgroup.isqrt();
        let window = [points_each * workgroup / columns, columns];
        // A halo takes at most a third of the window on each side, and of a slab.
        let steps = (window[0].min(slab_rows.unwrap_or(usize::MAX)) / (3 * reach[0]))
            .min(window[1] / (3 * reach[1]))
            .min(MOST_STEPS);
        if steps < 2 {
            let tile = [2 * workgroup / columns, columns / 2];
            return Self {
                shader: Shader::new(&["relax", "include/momentum"]),
                tile,
                steps: 1,
                strides: [0; 3],
            };
        }
        let halo = reach.map(|cells| steps * cells);
        let constants = [
            ("HALO_ROWS", halo[0]),
            ("HALO_COLUMNS", halo[1]),
            ("POINTS_EACH", points_each),
            ("LINKS", mesh.links.len()),
        ];
        Self {
            shader: Shader::new(&["relax_window", "include/momentum"]).with(&constants),
            tile: [0, 1].map(|axis| window[axis] - 2 * halo[axis]),
            steps,
            strides: [0, 1, 2].map(|link| {
                mesh.links.get(link).map_or(0, |link| link.step[0] * columns as i32 + link.step[1])
            }),
        }
    }
}

/// The source term div a, for each gauge.
pub fn source(gpu: &Gpu, mesh: &Mesh, links: &DeviceArray) -> Result<DeviceArray> {
    let source = gpu.array(super::links::one_per_gauge(mesh, links), REAL)?;
    let operands = [links.near(reach(mesh)[0]), source.rows()];
    gpu.launch(Shader::new(&["source", "include/divergence"]), source.shape, &operands)
        .args(words![gpu; mesh])
        .run()?;
    Ok(source)
}

/// Relaxes a batch of gauges. All gauges go on until the last has converged.
pub fn relax(
    gpu: &Gpu,
    mesh: &Mesh,
    links: &DeviceArray,
    start: DeviceArray,
    schedule: &Schedule,
) -> Result<(DeviceArray, usize)> {
    let source = source(gpu, mesh, links)?;
    let shape = start.shape;
    let stepper = Stepper::new(gpu, mesh, source.is_split().then_some(source.slab_rows));
    let halo = stepper.steps * reach(mesh)[0];
    // Each state of the relaxation is a phase and a velocity.
    let mut now = (start, gpu.array(shape, REAL)?);
    let mut next = (gpu.array(shape, REAL)?, gpu.array(shape, REAL)?);
    let mut at_rest = true;
    let steps = schedule.run(|burst| {
        let mut residuals = Vec::new();
        for steps in pieces(0..burst, stepper.steps) {
            let operands =
                [source.near(halo), now.0.near(halo), now.1.near(halo), next.0.rows(), next.1.rows()];
            let launch = gpu
                .launch(stepper.shader.clone(), shape, &operands)
                .tile(stepper.tile)
                .cost(50 * steps.len());
            let launch = launch.args(words![gpu; mesh,
                stepper.strides,
                steps.len(),
                schedule.rate,
                schedule.momentum,
                at_rest
            ]);
            if steps.end == burst {
                residuals = launch.totals(MAXIMUM)?.read(gpu)?;
            } else {
                launch.without_totals(MAXIMUM)?;
            }
            std::mem::swap(&mut now, &mut next);
            at_rest = false;
        }
        Ok(largest(residuals))
    })?;
    Ok((now.0, steps))
}
