"""Strikes each result of each sample call in each way, and checks the outcome and the cause in the log.

usage: strike.py TABLE.JSON [LAPACK.SO]

The library is SciPy's OpenBLAS. Any other gets misaligned arrays, which OpenBLAS does not survive.
It runs with the preload and then erring.so in LD_PRELOAD, and with ABFT_LOG set.
"""

import ctypes
import itertools
import json
import os
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple, TextIO

import numpy as np
from oracle import ORACLES, is_right
from samples import TYPES, Sample, gaussian, open_lapack, read_table, samples, symbol_in

NEVER, ONCE, ON_CORE, ALWAYS = range(4)
# Small problems are screened entry by entry, and larger ones by probes.
ORDERS = 30, 6


class Erring(ctypes.Structure):
    _fields_ = [
        ("routine", ctypes.c_char_p),
        *((name, ctypes.c_int) for name in ("mode", "core", "argument", "struck", "is_integer", "offset")),
        ("amount", ctypes.c_double),
        ("library", ctypes.c_void_p),
    ]


class Way(NamedTuple):
    """When the routine errs, the cores that it may run on, and the cause that this should show."""

    mode: int
    cores: set[int]
    cause: str


def ways() -> list[Way]:
    cores = os.sched_getaffinity(0)
    on_one_core = [Way(ONCE, cores, "transient"), Way(ALWAYS, {min(cores)}, "repeats")]
    if len(cores) == 1:
        print("skipped: the causes `core` and `library` need two cores")
        return on_one_core
    return [*on_one_core, Way(ON_CORE, cores, "core"), Way(ALWAYS, cores, "library")]


def strike(erring: Erring, sample: Sample, way: Way, log: TextIO) -> tuple[dict[str, np.ndarray], list[Any]]:
    """The arrays of a call that was struck, and its lines in the log."""
    # The thread may leave the bad core before the call. Then nothing is struck.
    erring.struck = 0
    while not erring.struck:
        erring.core = min(way.cores)
        os.sched_setaffinity(0, {erring.core})
        os.sched_setaffinity(0, way.cores)
        erring.mode = way.mode
        arrays = sample.run()
        erring.mode = NEVER
    assert os.sched_getaffinity(0) == way.cores
    return arrays, [json.loads(line) for line in log]


def faults(sample: Sample, all_ways: list[Way]) -> Iterator[tuple[str, Way, float]]:
    """The argument to strike, the way, and the amount."""
    yield from itertools.product(sample.results, all_ways, (3.0, np.nan))
    # A huge number must not loosen the check that is to find it.
    yield from itertools.product(sample.results, all_ways[:2], [float(np.finfo(sample.dtype).max) ** 0.9])
    yield from itertools.product(sample.kinds.keys() & {"rank", "found"}, all_ways, (-1.0, 1.0))
    # A failure that is reported again and again may be honest.
    passing = [way for way in all_ways if way.mode != ALWAYS]
    yield from itertools.product(sample.kinds.keys() & {"info"}, passing, (-1.0, 1.0))


def lacks_other_code(sample: Sample) -> bool:
    """Our own code neither sorts a Schur form, nor estimates condition numbers."""
    return sample.given.get("sort") == "S" or sample.given.get("sense", "N") != "N"


def try_sample(erring: Erring, library: ctypes.CDLL, sample: Sample, all_ways: list[Way], log: TextIO) -> int:
    clean = sample.run()
    for name, bare in sample.run(library).items():
        assert bare.tobytes() == clean[name].tobytes(), sample.routine
    assert not log.read() and not clean.get("info", np.zeros(1)).any(), sample.routine
    has_oracle = sample.routine[1:] in ORACLES
    trials = list(faults(sample, all_ways))
    for result, way, amount in trials:
        trial = f"{sample.routine}, {result}, {way.cause}, {amount}"
        erring.routine, erring.argument, erring.amount = sample.routine.encode(), sample.place(result), amount
        erring.offset = sample.offset(result)
        erring.is_integer = sample.kinds[result] == "Integers"
        arrays, lines = strike(erring, sample, way, log)
        is_left = way.mode == ALWAYS and lacks_other_code(sample)
        expected = {
            "event": "doubt" if is_left else "fault",
            "verdict": "doubtful" if is_left else "repaired",
            "cause": way.cause,
            "name": sample.routine,
            "injected": False,
        }
        assert len(lines) == 1 and lines[0].items() >= expected.items(), (trial, lines)
        assert way.cause != "core" or lines[0]["cpu"] == erring.core, trial
        assert lines[0]["library"].endswith("erring.so"), trial
        if is_left:
            continue
        # Only other code gives other bits. Where the answer is not unique, it may give another.
        if way.mode == ALWAYS and has_oracle:
            assert is_right(sample, arrays) and not arrays["info"].any(), trial
        if way.mode != ALWAYS or not has_oracle or "ipiv" in arrays:
            tolerance = 3e4 * np.finfo(sample.dtype).eps if way.mode == ALWAYS else 0
            for name, right in clean.items():
                size = np.nanmax(np.abs(right))
                np.testing.assert_allclose(arrays[name], right, rtol=0, atol=tolerance * size, err_msg=trial)
    return len(trials)


def main(table_file: str, other: str | None = None) -> None:
    erring = Erring.in_dll(ctypes.CDLL(None), "erring")
    library = ctypes.CDLL(other) if other else open_lapack()
    erring.library = library._handle
    table = read_table(table_file)
    all_ways = ways()
    random = np.random.default_rng(0)
    trials = 0
    struck = set()
    with open(os.environ["ABFT_LOG"]) as log:
        for order, letter in itertools.product(ORDERS, TYPES):
            a, b = gaussian(letter, (order, order), random), gaussian(letter, (order, order), random)
            positive = a @ a.conj().T / order + np.eye(order)
            for sample in samples(table, letter, a, b, positive):
                sample.is_misaligned = other is not None
                if symbol_in(library, sample.routine):
                    trials += try_sample(erring, library, sample, all_ways, log)
                    struck.add(sample.routine)
    assert other or struck == table.keys()
    print(f"{trials} faults in {len(struck)} routines had the right outcome and cause")


if __name__ == "__main__":
    main(*sys.argv[1:])
