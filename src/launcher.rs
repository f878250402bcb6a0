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

/// How many processes were started together. A batch script that only reserves several is not among them.
pub fn ranks() -> usize {
    count(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"]).unwrap_or(1)
}
