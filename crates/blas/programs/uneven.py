"""A campaign on products of uneven data, in shapes that take every way through the preload.

usage: uneven.py [ROUNDS [ROUTINE...]]

No clean call may raise an alarm, and no fault above the documented strength may stay.
It runs as strike.py does.
"""

import ctypes
import itertools
import json
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO

import numpy as np
from samples import gaussian, open_lapack
from strike import ALWAYS, NEVER, ONCE, Erring

# m, k and n.
Shape = tuple[int, int, int]
COMPARED = [(3, 3, 3), (4, 4, 16), (12, 6, 12), (25, 1, 25), (200, 8, 60)]
BY_PANELS = [(256, 32, 280), (250, 270, 130)]
REMEMBERED = [(200, 300, 5), (6, 200, 300)]
WITH_VECTOR = [(5, 4, 1), (50, 60, 1), (200, 300, 1), (3000, 10, 1)]
RANK_ONE = [(3, 1, 2), (40, 1, 40), (1, 1, 70), (300, 1, 1), (300, 1, 90)]
SQUARE_A = [(6, 6, 5), (70, 70, 30)]
SQUARE_A_WITH_VECTOR = [(6, 6, 1), (90, 90, 1)]
SQUARE_C = [(6, 4, 6), (40, 1, 40), (70, 30, 70)]

# The types of each routine, and its shapes. These have the floor of the product.
WITH_FLOOR = {
    "gemm": ("sdcz", COMPARED + BY_PANELS + REMEMBERED),
    "gemv": ("sdcz", WITH_VECTOR),
    "ger": ("sd", RANK_ONE),
    "geru": ("cz", RANK_ONE),
    "gerc": ("cz", RANK_ONE),
}
# These have the entrywise noise, if that is higher.
WITH_NOISE = {
    "symm": ("sdcz", SQUARE_A),
    "hemm": ("cz", SQUARE_A),
    "trmm": ("sdcz", SQUARE_A),
    "symv": ("sd", SQUARE_A_WITH_VECTOR),
    "hemv": ("cz", SQUARE_A_WITH_VECTOR),
    "trmv": ("sdcz", SQUARE_A_WITH_VECTOR),
    "syrk": ("sdcz", SQUARE_C),
    "herk": ("cz", SQUARE_C),
    "syr2k": ("sdcz", SQUARE_C),
    "her2k": ("cz", SQUARE_C),
    "gemmt": ("sdcz", SQUARE_C),
}
# A matrix is remembered from its fourth call on.
CLEAN_CALLS = 5


def sizes_of(x: np.ndarray) -> np.ndarray:
    """Those of the finite entries, and 0 for the others."""
    return np.where(np.isfinite(x), abs(x), 0).astype(float)


class Problem:
    """C ← β·C − A·B by one routine, with its options drawn at random."""

    def __init__(self, letter: str, name: str, shape: Shape, beta: int, random: np.random.Generator) -> None:
        m, k, n = shape
        self.random = random
        self.name, self.routine, self.beta = name, letter + name, beta
        self.a, self.b, self.old = (gaussian(letter, sides, random) for sides in ((m, k), (k, n), (m, n)))
        self.options = random.choice(["N", "T"], 2)
        self.steps = random.choice([1, 1, -1, 2, -3], 2).tolist()
        self.triangle = random.choice(["L", "U"])
        self.is_stored = np.ones((m, n), bool)

    def grades(self, *shape: int) -> np.ndarray:
        return 10 ** self.random.uniform(0, 7 if self.routine[0] in "sc" else 14, shape)

    def turned(self, x: np.ndarray) -> np.ndarray:
        return x.conj().T if self.name.startswith("he") else x.T

    def half(self, x: np.ndarray) -> np.ndarray:
        return np.tril(x) if self.triangle == "L" else np.triu(x)

    def mirrored(self, x: np.ndarray) -> np.ndarray:
        whole = np.where(self.half(np.ones(x.shape, bool)), x, self.turned(x))
        if self.name.startswith("he"):
            np.fill_diagonal(whole, x.diagonal().real)
        return whole

    def fit_routine(self) -> None:
        """Gives the matrices the structure that the routine takes them to have."""
        if self.name in ("symm", "hemm", "symv", "hemv"):
            self.a = self.mirrored(self.a)
        elif self.name in ("trmm", "trmv"):
            self.a = self.half(self.a)
        elif self.name in WITH_NOISE:
            self.is_stored = self.half(self.is_stored)
            self.old = self.half(self.old) if self.name == "gemmt" else self.mirrored(self.old)
            self.b = self.turned(self.a) if self.name.endswith("rk") else self.b

    def arguments(self, c: np.ndarray) -> list[Any]:
        """Those of a call whose result is `c`."""
        (m, k), n = self.a.shape, self.b.shape[1]
        alpha, beta = (np.array(value, c.dtype) for value in (-1, self.beta))
        # A complex number starts with its real part, so it serves as a real scalar too.
        a, b = np.asfortranarray(self.a), np.asfortranarray(self.b)
        pairs = zip((a, b), self.options, strict=True)
        left, right = (np.asfortranarray(x.T if option == "T" else x) for x, option in pairs)
        factors = [alpha, left, len(left), right, len(right), beta]

        def spread(vector: np.ndarray, step: int) -> list[Any]:
            return [np.repeat(vector.ravel()[:: np.sign(step)], abs(step)), step]

        match self.name:
            case "gemm":
                return [*self.options, m, n, k, *factors, c, m]
            case "gemmt":
                return [self.triangle, *self.options, n, k, *factors, c, m]
            case "gemv":
                return [self.options[0], *left.shape, *factors[:3], *spread(b, self.steps[0]), beta, c, 1]
            case "ger" | "geru" | "gerc":
                y = b.conj() if self.name == "gerc" else b
                return [m, n, alpha, *spread(a, self.steps[0]), *spread(y, self.steps[1]), c, m]
            case "symm" | "hemm":
                return ["L", self.triangle, m, n, alpha, a, m, b, m, beta, c, m]
            case "symv" | "hemv":
                return [self.triangle, m, alpha, a, m, *spread(b, self.steps[0]), beta, c, 1]
            case "trmm":
                return ["L", self.triangle, "N", "N", m, n, alpha, a, m, c, m]
            case "trmv":
                return [self.triangle, "N", "N", m, a, m, c, 1]
            case "syrk" | "herk":
                return [self.triangle, "N", n, k, alpha, a, m, beta, c, m]
        return [self.triangle, "N", n, k, alpha, a, m, np.asfortranarray(self.turned(b)), m, beta, c, m]

    def runner(self) -> tuple[Callable[[], np.ndarray], int]:
        """The call, and the place of its result among the arguments."""
        start = self.b if self.name in ("trmm", "trmv") else self.old
        c = start.copy("F")
        given = self.arguments(c)
        arrays = [
            x if isinstance(x, np.ndarray) else np.array(x, "S1" if isinstance(x, str) else np.int32)
            for x in given
        ]
        symbol = getattr(ctypes.CDLL(None), f"scipy_{self.routine}_")

        def run() -> np.ndarray:
            c[:] = start
            symbol(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
            return c.copy("F")

        return run, len(given) - 2

    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The sizes in those of one product that has all the terms."""
        a, b = sizes_of(self.a), sizes_of(self.b)
        return (np.hstack([a, b.T]), np.vstack([b, a.T])) if self.name.endswith("2k") else (a, b)

    def floors(self) -> np.ndarray:
        """Those of docs/product.md. An upper quantile stands for the medians of all panels."""
        (a, b), old = self.factors(), self.beta * sizes_of(self.old)
        k, limits = len(b), np.finfo(self.a.dtype)
        rows = np.linalg.norm(a, axis=1)[:, None]
        ratios = np.where(rows > 0, np.nan_to_num(old / rows), 0)[rows[:, 0] > 0]
        median = np.quantile(ratios, 0.7, axis=0) if len(ratios) else 0
        units = (8 if self.a.dtype.kind == "c" else 4) * max(k, 256)
        flushed = 20 * k**0.5 * (b.sum() + 2 * rows + 4) if self.name.endswith("v") else 0
        sizes = rows * (np.linalg.norm(b, axis=0) + median) + old
        return units * limits.eps / 2 * sizes + (k + flushed) * limits.tiny

    def noise(self, right: np.ndarray) -> np.ndarray:
        """Twice the entrywise noise of docs/solvers.md in each row, as a fault in each of its entries."""
        (a, b), limits = self.factors(), np.finfo(self.a.dtype)
        (k, n), norms = b.shape, np.linalg.norm(sizes_of(self.b), axis=0)
        norms = np.maximum(norms, norms[norms > 0].min() if norms.any() else 1)
        c = sizes_of(right) * self.is_stored
        if not (self.is_stored.all() or self.name == "gemmt"):
            c = np.maximum(c, c.T)
        of_c, of_b, of_old = (np.linalg.norm(x / norms, axis=1) for x in (c, b, sizes_of(self.old)))
        sizes = of_c + np.linalg.norm(a * of_b, axis=1) + self.beta * of_old
        flushed = 10 * limits.tiny / limits.eps * ((1 / norms).sum() + of_b.sum())
        units = (8 + 3 * (3 * k + n) ** 0.5) * (1.5 if self.a.dtype.kind == "c" else 1)
        # The entries of the probe lie between 3/4 and 5/4 of those weights.
        return 2 * 5 / 3 * units * limits.eps / 2 * np.outer(sizes + flushed, norms)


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
    elif kind == "a tiny update of the identity":
        old[:] = np.eye(m, n)
        for x in a, b:
            x *= np.finfo(x.dtype).eps ** 0.6
    elif kind == "zeros":
        a *= random.random(a.shape) < 0.1
        b *= random.random(b.shape) < 0.1
    elif kind == "one sign":
        a[:], b[:] = abs(a), abs(b)
    elif kind in ("NaN", "Inf"):
        for x in (a, b, old)[random.integers(3) :]:
            x.flat[random.integers(x.size)] = float(kind)
    elif kind == "a row of NaN":
        a[random.integers(m)] = np.nan
    elif kind == "a column of NaN":
        (b, old)[random.integers(2)][:, random.integers(n)] = np.nan
    else:
        assert kind == "even", kind
    problem.fit_routine()


KINDS = ["even", "graded rows", "graded columns", "unlike units", "graded old C", "scattered old C"]
KINDS += ["huge old C", "a few huge old entries", "a tiny update of the identity", "zeros", "one sign"]
KINDS += ["NaN", "Inf", "a row of NaN", "a column of NaN"]


def try_problem(erring: Erring, problem: Problem, log: TextIO, name: str) -> tuple[int, int]:
    """Returns how many calls were clean, and how many were struck."""
    run, erring.argument = problem.runner()
    erring.routine = problem.routine.encode()
    floors = strengths = problem.floors()
    if problem.name in WITH_NOISE:
        strengths = np.maximum(floors, problem.noise(run()))
    faults = [(ONCE, 1.2), (ALWAYS, -1.2), (ONCE, 1e4)]
    struck = 0
    for mode, factor in faults:
        right, *others = (run() for _ in range(CLEAN_CALLS))
        assert all(other.tobytes() == right.tobytes() for other in others) and not log.read(), name
        places = np.argwhere(problem.is_stored & np.isfinite(right + (1e4 * strengths).astype(right.dtype)))
        if not len(places):
            continue
        place = tuple(problem.random.choice(places).tolist())
        erring.offset = np.ravel_multi_index(place, right.shape, order="F") * right.itemsize
        erring.mode, erring.amount = mode, factor * strengths[place]
        result = run()
        erring.mode = NEVER
        lines = [(line["verdict"], line["positions"]) for line in map(json.loads, log)]
        assert lines == [("repaired", [list(place)])], (name, factor, place, lines)
        assert abs(result[place] - right[place]) <= floors[place], (name, factor)
        struck += 1
    return CLEAN_CALLS * len(faults), struck


def cases(names: tuple[str, ...]) -> Iterator[tuple[str, str, Shape, int, str]]:
    """The letter of the type, the routine, the shape, β and the kind of data."""
    routines = WITH_FLOOR | WITH_NOISE
    for name in names or routines:
        letters, shapes = routines[name]
        betas = [1] if name.startswith("ger") else [0] if name.startswith("tr") else [0, 1]
        yield from itertools.product(letters, [name], shapes, betas, KINDS)


def main(rounds: str = "1", *names: str) -> None:
    erring = Erring.in_dll(ctypes.CDLL(None), "erring")
    erring.library = open_lapack()._handle
    random = np.random.default_rng(0)
    totals = np.zeros(2, int)
    with open(os.environ["ABFT_LOG"]) as log, np.errstate(all="ignore"):
        log.read()
        for _, case in itertools.product(range(int(rounds)), cases(names)):
            letter, name, shape, beta, kind = case
            problem = Problem(letter, name, shape, beta, random)
            impose(kind, problem)
            totals += try_problem(erring, problem, log, str(case))
    print("uneven data: {} clean calls raised no alarm, and {} faults were repaired".format(*totals))


if __name__ == "__main__":
    main(*sys.argv[1:])
