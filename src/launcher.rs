//! What `mpirun` or `srun` tells a process about its place in a job, through the environment.

/// The first of these variables that holds a count.
fn count(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.trim().parse().ok())
}

/// This process's number among those on its node.
pub fn local_rank() -> usize {
    count(&["OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID"])
        .unwrap_or(0)
}
