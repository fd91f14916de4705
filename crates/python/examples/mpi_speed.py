"""Times a step and a recovery of an encoded MPI job over a bare step. It needs `mpirun --with-ft ulfm`."""

import argparse
import os
import signal
import statistics
import time
from collections.abc import Callable

import abft
import numpy as np
from mpi4py import MPI

ROUNDS = 9


def seconds(comm: MPI.Comm, work: Callable[[], object]) -> float:
    """Until all ranks are done."""
    comm.Barrier()
    start = time.perf_counter()
    work()
    comm.Barrier()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--cols", type=int, default=1000)
    parser.add_argument("--spare", type=int, default=4)
    options = parser.parse_args()
    comm = MPI.COMM_WORLD
    q = np.linalg.qr(np.random.default_rng(0).normal(size=(options.cols, options.cols)))[0]
    block = np.random.default_rng(comm.rank).normal(size=(options.rows, options.cols))
    own = block if comm.rank < comm.size - options.spare else None
    x = abft.mpi.encode(comm, own, options.spare)

    def mend() -> None:
        x.block[3, 4] += comm.rank == 1
        assert x.recover().wrong == [1]

    works = {
        "a step, x @ q": lambda: x @ q,
        "encode": lambda: abft.mpi.encode(comm, own, options.spare),
        "a clean recover": x.recover,
        "with a wrong block": mend,
    }
    # Every rank multiplies, so that a ratio does not depend on how many share a core.
    bare = []
    for name, work in works.items():
        pairs = [(seconds(comm, lambda: block @ q), seconds(comm, work)) for _ in range(ROUNDS)]
        bare += [plain for plain, _ in pairs]
        if comm.rank == 0:
            print(f"{name:24}{statistics.median(ours / plain for plain, ours in pairs):6.2f}")

    comm.Barrier()
    if comm.rank == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    start = time.perf_counter()
    assert x.recover().lost == [2]
    if comm.rank == 0:
        step = statistics.median(bare)
        print(f"{'with a dead rank':24}{(time.perf_counter() - start) / step:6.2f} of {step:.3f} s")


if __name__ == "__main__":
    main()
