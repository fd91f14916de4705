"""A campaign on products of uneven data, in shapes that take every way through the preload.

usage: uneven.py [ROUNDS]

No clean call may raise an alarm, and no fault above the documented floor may stay. It runs as strike.py does.
"""

import ctypes
import itertools
import json
import os
import sys
from collections.abc import Callable
from typing import TextIO

import numpy as np
from samples import TYPES, gaussian, open_lapack
from strike import ALWAYS, NEVER, ONCE, Erring

# m, k and n. A product with one column is a `gemv`.
COMPARED = [(3, 3, 3), (4, 4, 16), (12, 6, 12), (25, 1, 25), (200, 8, 60)]
BY_PANELS = [(256, 32, 280), (250, 270, 130)]
REMEMBERED = [(200, 300, 1), (3000, 10, 1), (200, 300, 5), (6, 200, 300)]
# A matrix is remembered from its fourth call on.
CLEAN_CALLS = 5


class Problem:
    """C ← β·C − A·B, with either factor perhaps stored as its transpose."""

    def __init__(self, letter: str, shape: tuple[int, int, int], random: np.random.Generator) -> None:
        m, k, n = shape
        self.random = random
        self.routine = letter + ("gemv" if n == 1 else "gemm")
        self.a, self.b, self.old = (gaussian(letter, sides, random) for sides in ((m, k), (k, n), (m, n)))
        self.options = random.choice(["N", "T"], 2)

    def grades(self, *shape: int) -> np.ndarray:
        return 10 ** self.random.uniform(0, 7 if self.routine[0] in "sc" else 14, shape)

    def runner(self, beta: float) -> Callable[[], np.ndarray]:
        (m, k), n = self.a.shape, self.b.shape[1]
        pairs = zip((self.a, self.b), self.options, strict=True)
        a, b = (np.asfortranarray(x.T if option == "T" else x) for x, option in pairs)
        scalars = np.array([-1, beta], a.dtype)
        left, right = np.array(self.options, "S1")[:, None]

        def run() -> np.ndarray:
            c = self.old.copy("F")
            if n == 1:
                given = [left, *a.shape, scalars, a, len(a), b, 1, scalars[1:], c, 1]
            else:
                given = [left, right, m, n, k, scalars, a, len(a), b, len(b), scalars[1:], c, m]
            arrays = [np.array(value, np.int32) if isinstance(value, int) else value for value in given]
            symbol = getattr(ctypes.CDLL(None), f"scipy_{self.routine}_")
            symbol(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
            return c

        return run

    def floors(self, beta: float) -> np.ndarray:
        """Those of docs/product.md. An upper quantile stands for the medians of all panels."""
        a, b, old = (abs(x).astype(float) for x in (self.a, self.b, beta * self.old))
        k, limits = len(b), np.finfo(self.a.dtype)
        rows = np.linalg.norm(a, axis=1)[:, None]
        ratios = np.where(rows > 0, np.nan_to_num(old / rows), 0)[rows[:, 0] > 0]
        median = np.quantile(ratios, 0.7, axis=0) if len(ratios) else 0
        units = (8 if self.a.dtype.kind == "c" else 4) * max(k, 256)
        flushed = 20 * k**0.5 * (b.sum() + 4) if b.shape[1] == 1 else 0
        sizes = rows * (np.linalg.norm(b, axis=0) + median) + old
        return units * limits.eps / 2 * sizes + (k + flushed) * limits.tiny


def impose(kind: str, problem: Problem) -> None:
    a, b, old, random = problem.a, problem.b, problem.old, problem.random
    (m, k), n = a.shape, b.shape[1]
    if kind == "graded rows":
        a /= problem.grades(m, 1)
    elif kind == "graded columns":
        b /= problem.grades(1, n)
    elif kind == "unlike units":
        units = problem.grades(k) ** 0.5
        a *= units
        b /= units[:, None]
    elif kind == "graded old C":
        old *= problem.grades(m, 1)
    elif kind == "scattered old C":
        old *= problem.grades(m, n)
    elif kind == "huge old C":
        old *= 1e18
    elif kind == "a few huge old entries":
        old.flat[random.integers(m * n, size=1 + m * n // 500)] = 1e22
    elif kind == "zeros":
        a *= random.random(a.shape) < 0.1
        b *= random.random(b.shape) < 0.1
    elif kind == "one sign":
        a[:], b[:] = abs(a), abs(b)
    elif kind == "NaN":
        for x in (a, b, old)[random.integers(3) :]:
            x.flat[random.integers(x.size)] = np.nan
    else:
        assert kind == "even", kind


KINDS = ["even", "graded rows", "graded columns", "unlike units", "graded old C", "scattered old C"]
KINDS += ["huge old C", "a few huge old entries", "zeros", "one sign", "NaN"]


def try_problem(erring: Erring, problem: Problem, beta: float, log: TextIO, name: str) -> tuple[int, int]:
    """Returns how many calls were clean, and how many were struck."""
    run, floors = problem.runner(beta), problem.floors(beta)
    erring.routine, erring.argument = problem.routine.encode(), 9 if "gemv" in problem.routine else 11
    faults = [(ONCE, 1.2), (ALWAYS, -1.2), (ONCE, 1e4)]
    struck = 0
    for mode, times_floor in faults:
        right, *others = (run() for _ in range(CLEAN_CALLS))
        assert all(other.tobytes() == right.tobytes() for other in others) and not log.read(), name
        place = tuple(problem.random.integers(right.shape))
        if not np.isfinite(right[place] + floors[place]):
            continue
        erring.offset = np.ravel_multi_index(place, right.shape, order="F") * right.itemsize
        erring.mode, erring.amount = mode, times_floor * floors[place]
        result = run()
        erring.mode = NEVER
        lines = [(line["verdict"], line["positions"]) for line in map(json.loads, log)]
        assert lines == [("repaired", [list(place)])], (name, times_floor, lines)
        assert abs(result[place] - right[place]) <= floors[place], (name, times_floor)
        struck += 1
    return CLEAN_CALLS * len(faults), struck


def main(rounds: str = "1") -> None:
    erring = Erring.in_dll(ctypes.CDLL(None), "erring")
    erring.library = open_lapack()._handle
    random = np.random.default_rng(0)
    cases = itertools.product(range(int(rounds)), COMPARED + BY_PANELS + REMEMBERED, KINDS, TYPES, (0, 1))
    totals = np.zeros(2, int)
    with open(os.environ["ABFT_LOG"]) as log, np.errstate(all="ignore"):
        log.read()
        for case in cases:
            _, shape, kind, letter, beta = case
            problem = Problem(letter, shape, random)
            impose(kind, problem)
            totals += try_problem(erring, problem, beta, log, str(case))
    print("uneven data: {} clean calls raised no alarm, and {} faults were repaired".format(*totals))


if __name__ == "__main__":
    main(*sys.argv[1:])
