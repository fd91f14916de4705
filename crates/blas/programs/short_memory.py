"""Makes each allocation of the preload fail in turn. A right call must keep its bits, and be counted.

usage: short_memory.py TABLE.JSON

It runs with the preload, erring.so and starving.so in LD_PRELOAD, and with ABFT_LOG set.
"""

import ctypes
import json
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import scipy.linalg as sl
from samples import Sample, gaussian, open_lapack, read_table, samples
from strike import ALWAYS, NEVER, ONCE, Erring

# The preload's reserve serves up to this many bytes.
RESERVED = 64 << 10
# A vector of this length is larger, and so is a matrix of this order.
LONG, ORDER = 20_000, 100
ALL = (1 << 64) - 1
Job = Callable[[], Any]


class Starving(ctypes.Structure):
    _fields_ = [(name, ctypes.c_uint64) for name in ("start", "end", "least", "calls", "first", "last")]


process = ctypes.CDLL(None)
process.abft_private_counts_json.restype = ctypes.c_char_p
starving, erring = Starving.in_dll(process, "starving"), Erring.in_dll(process, "erring")


def counted(*names: str) -> int:
    routines = json.loads(process.abft_private_counts_json()).values()
    return sum(own[name] for own in routines for name in names)


def starved(job: Job, least: int, first: int, last: int) -> tuple[bytes, int]:
    """The bytes of a job's result, and its allocations. A new thread has kept no memory from other jobs."""

    def run() -> Any:
        starving.least, starving.calls, starving.first, starving.last = least, 0, first, last
        try:
            return job()
        finally:
            starving.least = ALL

    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(run).result()
    parts = result.values() if isinstance(result, dict) else result if isinstance(result, tuple) else [result]
    return b"".join(np.asarray(part).tobytes() for part in parts), starving.calls


def shortages(job: Job) -> Iterator[tuple[int, int, int]]:
    """No memory at all, and then each large allocation: alone, and with all after it."""
    yield 0, 0, ALL
    for number in range(starved(job, RESERVED + 1, ALL, ALL)[1]):
        yield RESERVED + 1, number, ALL if number % 2 else number


def try_right(name: str, job: Job, log: TextIO) -> int:
    right, _ = starved(job, ALL, ALL, ALL)
    trials = list(shortages(job))
    for shortage in trials:
        before = counted("checked", "unchecked")
        assert starved(job, *shortage)[0] == right and not log.read(), (name, shortage)
        assert counted("checked", "unchecked") > before, (name, shortage)
    return len(trials)


def try_wrong(name: str, job: Job, mode: int, log: TextIO) -> int:
    """A fault must be logged, or its call counted as unchecked."""

    def struck() -> Any:
        erring.mode = mode
        try:
            return job()
        finally:
            erring.mode = NEVER

    trials = list(shortages(struck))
    log.read()
    for shortage in trials:
        before = counted("unchecked")
        starved(struck, *shortage)
        assert log.read() or counted("unchecked") > before, (name, mode, shortage)
    return len(trials)


def aim(routine: str, argument: int, offset: int = 0) -> None:
    erring.routine, erring.argument, erring.offset, erring.amount = routine.encode(), argument, offset, 3e3


def try_sample(sample: Sample, log: TextIO) -> int:
    aim(sample.routine, sample.place(sample.results[0]), sample.offset(sample.results[0]))
    wrong = sum(try_wrong(sample.routine, sample.run, mode, log) for mode in (ONCE, ALWAYS))
    return try_right(sample.routine, sample.run, log) + wrong


def long_jobs(random: np.random.Generator) -> Iterator[tuple[str, int, Job]]:
    """Each has a routine, the argument that holds its result, and one long side."""
    tall, small, v = (
        np.asfortranarray(random.normal(size=(LONG, 12))),
        np.eye(12) + 0.1,
        random.normal(size=LONG),
    )
    wide, band = np.asfortranarray(tall.T), tall[:, :3].T + [[0], [9], [0]]
    broken = np.where(random.random(tall.shape) < 1e-4, np.nan, tall) * np.geomspace(1, 1e9, 12)
    broken[0] = 1
    for a, b in (tall, small), (small, wide), (wide, tall), (broken, small), (tall[:, :1], small[:1]):
        yield "dgemm", 11, partial(sl.blas.dgemm, 1, a, b)
        yield "dgemm", 11, partial(sl.blas.dgemm, 1, a, b, 1, random.normal(size=(len(a), b.shape[1])))
    for a in tall, wide:
        yield "dgemv", 9, lambda a=a: tuple(sl.blas.dgemv(1, a, v[: a.shape[1]]) for _ in range(6))
        yield "dger", 7, partial(sl.blas.dger, 1, a[:, 0], a[0], a=a)
        yield "dgetrf", 2, partial(sl.lapack.dgetrf, a)
        yield "dgeqp3", 2, lambda a=a: sl.lapack.dgeqp3(a)[:3]
        yield "dgesdd", 5, partial(sl.svdvals, a)
        yield "dgesdd", 5, partial(sl.svd, a, full_matrices=False)
        for driver in "gelsd", "gelsy":
            yield (
                f"d{driver}",
                5,
                lambda a=a, driver=driver: sl.lstsq(a, v[: len(a)], lapack_driver=driver)[0],
            )
    yield "dsyrk", 8, partial(sl.blas.dsyrk, 1, wide)
    yield "dsymm", 10, partial(sl.blas.dsymm, 1, small, wide)
    yield "dtrmm", 9, partial(sl.blas.dtrmm, 1, small, wide)
    yield "dtrsm", 9, partial(sl.blas.dtrsm, 1, small, wide)
    yield "dgesv", 5, partial(sl.lapack.dgesv, small, wide)
    yield "dgtsv", 5, partial(sl.solve_banded, (1, 1), band, v)
    yield "dptsv", 4, partial(sl.solveh_banded, band[:2], v)
    yield "dgbsv", 7, partial(sl.solve_banded, (0, 1), band[:2], v)
    yield "dpbsv", 6, partial(sl.solveh_banded, band[[2, 0, 1]] + [[0], [0], [9]], v)


def main(table_file: str) -> None:
    erring.library = open_lapack()._handle
    maps = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
    (code,) = (line[0] for line in maps if "libabft_blas" in line[-1] and "x" in line[1])
    starving.least = ALL
    starving.start, starving.end = (int(address, 16) for address in code.split("-"))
    random = np.random.default_rng(0)
    trials = 0
    with open(os.environ["ABFT_LOG"], "a+") as log:
        for routine, argument, job in long_jobs(random):
            aim(routine, argument)
            trials += try_right(routine, job, log) + try_wrong(routine, job, ALWAYS, log)
        for letter in "dc":
            a, b = gaussian(letter, (ORDER, ORDER), random), gaussian(letter, (ORDER, ORDER), random)
            every = samples(read_table(table_file), letter, a, b, a @ a.conj().T / ORDER + np.eye(ORDER))
            trials += sum(try_sample(sample, log) for sample in every)
    print(f"{trials} shortages of memory did no harm")


if __name__ == "__main__":
    main(*sys.argv[1:])
