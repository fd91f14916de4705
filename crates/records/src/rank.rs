//! The number of a process within a parallel job.

/// Those of torchrun, Open MPI, MPICH, Intel MPI and Slurm. A launcher stands before those that may have started it.
const VARIABLES: [&str; 5] = ["RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"];

/// The rank of this process, if a launcher gave it one. It is read anew each time, since a worker of PyTorch may set its own.
pub fn rank() -> Option<u32> {
    VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}
