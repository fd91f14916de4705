"""The parts of `abft.mpi`. Only `survivors` imports mpi4py."""
