import importlib.util
import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

# Importing mpi4py's MPI would make this process a job of its own.
collect_ignore_glob = [] if importlib.util.find_spec("mpi4py") else ["test_*.py"]

PRELUDE = """
import json, os, signal, sys
import abft, numpy as np
from mpi4py import MPI

comm = MPI.COMM_WORLD
rank = comm.rank
rng = np.random.default_rng(5)

def tell(*values):
    with open(f"{sys.argv[1]}/{rank}.jsonl", "a") as file:
        print(json.dumps(values[0] if len(values) == 1 else values, default=vars), file=file)

def die(*ranks):
    if rank in ranks:
        os.kill(os.getpid(), signal.SIGKILL)

def encode(data, **options):
    block = data[rank] if rank < len(data) else None
    return abft.mpi.encode(comm, block, spare=comm.size - len(data), **options)

def error(x, right):
    return None if x.index is None else float(np.abs(x.block - right[x.index]).max())

def refusal(call, *args, **options):
    try:
        call(*args, **options)
    except Exception as cause:
        return f"{type(cause).__name__}: {cause}"
"""


@pytest.fixture
def launch():
    """Runs a command on so many ranks of this machine, which talk through shared memory alone."""

    def run(ranks, *command, ulfm=True):
        options = "--allow-run-as-root --oversubscribe --timeout 180 --mca btl self,sm --mca pml ob1".split()
        options += ["--with-ft", "ulfm"] * ulfm
        mpirun = Path(sys.executable).with_name("mpirun")
        words = [mpirun, *options, "-n", str(ranks), sys.executable, "-W", "error", *command]
        done = subprocess.run(
            words, env=os.environ | {"OMP_NUM_THREADS": "1"}, capture_output=True, text=True
        )
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        return done.stdout

    return run


@pytest.fixture
def job(launch, tmp_path):
    """Runs code on each rank. Gives what each has told, if it got to the end."""

    def run(ranks, code, ulfm=True):
        launch(ranks, "-c", f"{PRELUDE}\n{textwrap.dedent(code)}\ntell('end')", tmp_path, ulfm=ulfm)
        told = {
            int(path.stem): list(map(json.loads, path.read_text().splitlines()))
            for path in tmp_path.glob("*.jsonl")
        }
        return {rank: told[rank][:-1] for rank in sorted(told) if told[rank][-1] == "end"}

    return run
