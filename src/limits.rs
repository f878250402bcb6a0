//! The stated limits of `docs/limits.md`, and the check of a job against the memory at hand.

use crate::error::{Error, Result};

/// The most bytes in one input file, after decompression.
pub const FILE_BYTES: u64 = 2 << 30;
/// The most orbitals in a cell.
pub const ORBITALS: usize = 2048;
/// The most atoms in a cell.
pub const ATOMS: usize = 100 * ORBITALS;
/// The most cells that a hopping may span, and that an orbital may lie from the origin, along each lattice vector.
pub const RANGE: i32 = 500;
/// The most points along one axis of the mesh on which overlapping orbitals are made orthogonal.
pub const LOWDIN_SIDE: usize = 240;
/// The most components of a plane-wave model.
pub const COMPONENTS: usize = 64;
/// The most plane waves of all components together.
pub const PLANE_WAVES: usize = 4096;
/// The highest degree of an amplitude in the momentum.
pub const DEGREE: u8 = 8;
/// The most parameters of a model file.
pub const PARAMETERS: usize = 1000;
/// The deepest nesting of an expression.
pub const EXPRESSION_DEPTH: usize = 64;
/// The most points along one axis of a mesh.
pub const MESH_SIDE: usize = 65_536;
/// The most positions along one axis of a scan.
pub const GRID_SIDE: usize = 8192;
/// The most points of a sweep.
pub const SWEEP_POINTS: usize = 100_000;
/// The most orbitals across a ribbon.
pub const RIBBON_ORBITALS: usize = 8192;
/// The largest magnitude of a Chern number whose vortices we place.
pub const CHERN: usize = 64;
/// The largest magnitude of an overlap. The approximations of a first-principles code take it a little above 1.
pub const OVERLAP: f64 = 1.01;
/// Lengths lie between this and its inverse, and energies below it, so that fourth powers fit in an f64.
pub const MAGNITUDE: f64 = 1e60;

/// Refuses a mesh or a grid with a side of no points, or of more than `most`.
pub fn check_sides(what: &str, [first, second]: [usize; 2], most: usize) -> Result<()> {
    if first.min(second) == 0 || first.max(second) > most {
        return Err(Error::Limit(format!(
            "a {what} of {first} x {second} is out of range: each side has 1 to {most} points"
        )));
    }
    Ok(())
}

pub fn check_chern(chern: i32) -> Result<()> {
    if chern.unsigned_abs() as usize > CHERN {
        return Err(Error::Limit(format!("the Chern number {chern} is past the limit of ±{CHERN}")));
    }
    Ok(())
}

/// Refuses a job of `bytes` that the machine, its control group or `ulimit` would not allow.
pub fn check_memory(bytes: f64, job: &str, remedy: &str) -> Result<()> {
    // Asking costs a millisecond, which small jobs should not pay.
    const TRIVIAL: f64 = 32e6;
    if bytes < TRIVIAL {
        return Ok(());
    }
    match available_memory() {
        Some(available) if bytes > available as f64 => Err(Error::Limit(format!(
            "{job} needs about {:.2} GB of memory, and {:.2} GB is available; {remedy}",
            bytes / 1e9,
            available as f64 / 1e9
        ))),
        _ => Ok(()),
    }
}

/// The bytes that this process may still allocate, if the system tells.
pub fn available_memory() -> Option<u64> {
    let (system, pid) = this_process()?;
    // A group's "free" memory leaves out the file cache, which the kernel gives up on demand.
    let group =
        system.process(pid).and_then(|p| p.cgroup_limits()).map(|g| g.total_memory.saturating_sub(g.rss));
    let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    [machine, group, address_space_left()].into_iter().flatten().min()
}

/// The bytes that `ulimit` still lets this process map, if it has a limit.
pub fn address_space_left() -> Option<u64> {
    let limit = address_space_limit()?;
    let (system, pid) = this_process()?;
    Some(limit.saturating_sub(system.process(pid).map_or(0, |process| process.virtual_memory())))
}

/// What the system says of its memory and of this process's.
fn this_process() -> Option<(sysinfo::System, sysinfo::Pid)> {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let pid = sysinfo::get_current_pid().ok()?;
    let memory = ProcessRefreshKind::nothing().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, memory);
    Some((system, pid))
}

#[cfg(target_os = "linux")]
fn address_space_limit() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current).min()
}

#[cfg(not(target_os = "linux"))]
fn address_space_limit() -> Option<u64> {
    None
}
