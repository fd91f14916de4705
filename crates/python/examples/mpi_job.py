"""Six ranks hold data and four hold parity. One is killed, and later an entry of another goes wrong."""

import os
import signal

import abft
import numpy as np
from mpi4py import MPI

comm = MPI.COMM_WORLD
random = np.random.default_rng(0)
q = np.linalg.qr(random.normal(size=(100, 100)))[0]
data = random.normal(size=(comm.size - 4, 200, 100))

x = abft.mpi.encode(comm, data[comm.rank] if comm.rank < len(data) else None, spare=4)
for step in range(30):
    x = x @ q
    if (step, comm.rank) == (7, 2):
        os.kill(os.getpid(), signal.SIGKILL)
    if (step, comm.rank) == (16, 4):
        x.block[3, 5] += 1e-3
    if step % 5 == 4:
        report = x.recover()
        if x.comm.rank == 0 and report.verdict != "clean":
            print(f"step {step}: {report.verdict}, lost {report.lost}, wrong {report.wrong}")

error = 0.0 if x.index is None else np.abs(x.block - data[x.index] @ np.linalg.matrix_power(q, 30)).max()
largest = x.comm.reduce(error, MPI.MAX)
if x.comm.rank == 0:
    print(f"{x.comm.size} ranks are left; within 1e-12 of the right answer: {largest < 1e-12}")
