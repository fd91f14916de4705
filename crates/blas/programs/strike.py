"""Strikes each output of each routine in each way, and checks the outcome and the cause in the log.

It runs with the preload and then erring.so in LD_PRELOAD, and with ABFT_LOG set.
"""

import ctypes
import json
import os
import sys

import numpy as np

# Products, solves, the inverse, LU and Cholesky are repaired even if the library always errs.
DOUBTED = ("geqrf", "orgqr", "ungqr", "syevd", "heevd", "syevr", "heevr", "gesdd", "geev", "gelsd")
NEVER, ONCE, ON_CORE, ALWAYS = range(4)


class Erring(ctypes.Structure):
    _fields_ = [
        ("routine", ctypes.c_char * 16),
        *((name, ctypes.c_int) for name in ("mode", "core", "argument", "index", "struck")),
        ("amount", ctypes.c_double),
        ("library", ctypes.c_void_p),
    ]


def main(library: str) -> None:
    erring = Erring.in_dll(ctypes.CDLL(None), "erring")
    erring.library = ctypes.CDLL(library)._handle
    from jobs import TYPES, flat, gaussian, jobs

    cores, random, trials = os.sched_getaffinity(0), np.random.default_rng(0), 0
    ways = [(ONCE, cores, "transient"), (ALWAYS, {min(cores)}, "repeats")]
    if len(cores) > 1:
        ways += [(ON_CORE, cores, "core"), (ALWAYS, cores, "library")]
    else:
        print("skipped: the causes `core` and `library` need two cores")
    with open(os.environ["ABFT_LOG"]) as log:
        for letter in TYPES:
            a, b = gaussian(letter, (30, 30), random), gaussian(letter, (30, 17), random)
            for job in jobs(letter, a, b, a @ a.conj().T + 30 * np.eye(30, dtype=a.dtype)):
                clean = flat(job.run())
                assert not log.read(), job.routine
                for argument, (mode, allowed, cause), amount in (
                    (argument, way, amount)
                    for argument in job.outputs
                    for way in ways
                    for amount in (3.0, np.nan)
                ):
                    name = f"{job.routine}, argument {argument}, {cause}, {amount}"
                    erring.routine, erring.argument, erring.amount = job.routine.encode(), argument, amount
                    lines: list[dict] = []
                    # The thread may leave the bad core before the call. Then nothing is struck.
                    erring.struck = 0
                    while not erring.struck:
                        erring.core = min(cores)
                        os.sched_setaffinity(0, {erring.core})
                        os.sched_setaffinity(0, allowed)
                        erring.mode = mode
                        found = flat(job.run())
                        erring.mode = NEVER
                        lines = [json.loads(line) for line in log]
                    assert os.sched_getaffinity(0) == allowed, name
                    trials += 1
                    is_doubt = mode == ALWAYS and job.routine[1:] in DOUBTED
                    events = [(line["event"], line["cause"]) for line in lines]
                    assert events == [("doubt" if is_doubt else "fault", cause)], (name, lines)
                    assert cause != "core" or lines[0]["cpu"] == erring.core, name
                    assert lines[0]["library"].endswith("erring.so"), name
                    tolerance = 3e4 * np.finfo(a.dtype).eps if mode == ALWAYS else 0
                    for right, result in zip(clean, found, strict=True) if not is_doubt else ():
                        # Work arrays hold anything past their first entry.
                        if (
                            right.ndim != 1
                            or job.routine[1:] not in ("geqrf", "orgqr", "ungqr")
                            or len(right) <= 30
                        ):
                            size = np.nanmax(np.abs(right), initial=0)
                            np.testing.assert_allclose(
                                result, right, rtol=0, atol=tolerance * size, err_msg=name
                            )
    print(f"{trials} faults had the right outcome and cause")


if __name__ == "__main__":
    main(sys.argv[1])
