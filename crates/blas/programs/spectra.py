"""Flips bits inside the kernels of routines that give values without vectors, and counts wrong results.

usage: spectra.py LAPACK.SO [TRIALS]

It runs with the preload and then failing.so in LD_PRELOAD, and with ABFT_LOG set.
The LAPACK must call a shared BLAS.
"""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from samples import TYPES, gaussian
from scipy.optimize import linear_sum_assignment

ORDER = 60
ROOM = 100_000
# A result is wrong if a value is off by this many roundings of the largest. That is 10⁻¹⁰ or 10⁻³.
WRONG = {np.dtype("f8"): 1e6, np.dtype("f4"): 2e4}
Routine = Callable[[np.ndarray], np.ndarray]


class Failing(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("calls", "target", "place", "bit")]


def call(name: str, *given: Any) -> None:
    """Calls a routine through the preload, and adds its `info`."""
    info = np.zeros(1, np.int32)
    words = [np.array(it, np.int32) if isinstance(it, int) else np.asarray(it) for it in (*given, info)]
    lengths = [ctypes.c_size_t(1) for it in given if isinstance(it, bytes)]
    getattr(ctypes.CDLL(None), f"{name}_")(*(ctypes.c_void_p(it.ctypes.data) for it in words), *lengths)


def rooms(a: np.ndarray) -> list[Any]:
    """The work array, its length, and the real one of a complex routine."""
    return [np.zeros(ROOM, a.dtype), ROOM, *[np.zeros(ROOM)] * np.iscomplexobj(a)]


def geev(letter: str, a: np.ndarray) -> np.ndarray:
    parts = np.zeros((1 if letter in "cz" else 2, len(a)), a.dtype)
    call(f"{letter}geev", b"N", b"N", len(a), a.copy("F"), len(a), *parts, 0, 1, 0, 1, *rooms(a))
    return parts[0] if letter in "cz" else parts[0] + 1j * parts[1]


def syev(letter: str, triangle: bytes, a: np.ndarray) -> np.ndarray:
    values = np.zeros(len(a), a.real.dtype)
    name = f"{letter}heev" if letter in "cz" else f"{letter}syev"
    call(name, b"N", triangle, len(a), a.copy("F"), len(a), values, *rooms(a))
    return values


def gesdd(letter: str, a: np.ndarray) -> np.ndarray:
    values, integers = np.zeros(min(a.shape), a.real.dtype), np.zeros(ROOM, np.int32)
    call(f"{letter}gesdd", b"N", *a.shape, a.copy("F"), len(a), values, 0, 1, 0, 1, *rooms(a), integers)
    return values


def problems(letter: str, random: np.random.Generator) -> Iterator[tuple[str, Routine, np.ndarray]]:
    """Each has values that rounding hardly moves, though they may span all the digits of the type."""

    def basis(rows: int) -> np.ndarray:
        return np.linalg.qr(gaussian("z" if letter in "cz" else "d", (rows, ORDER), random))[0]

    graded = np.geomspace(1, np.finfo(TYPES[letter]).eps, ORDER)
    spectra = {"even": random.uniform(0.1, 1, ORDER), "graded": graded, "low rank": graded > graded[4]}
    yield "geev, gaussian", partial(geev, letter), gaussian(letter, (ORDER, ORDER), random)
    for name, values in spectra.items():
        q = basis(ORDER)
        normal = q * values @ q.conj().T
        yield f"geev, {name}", partial(geev, letter), normal
        for triangle in b"L", b"U":
            yield f"syev {triangle.decode()}, {name}", partial(syev, letter, triangle), normal
        for rows in ORDER, ORDER * 5 // 4, 3 * ORDER:
            tall = basis(rows) * values @ q.conj().T
            for a in (tall, tall.T) if rows > ORDER else (tall,):
                yield f"gesdd {a.shape}, {name}", partial(gesdd, letter), a


def is_wrong(values: np.ndarray, right: np.ndarray) -> bool:
    distances = np.nan_to_num(abs(values[:, None] - right).astype(float), nan=1e300, posinf=1e300)
    unit = np.finfo(right.dtype).eps / 2 * abs(right).max()
    return distances[linear_sum_assignment(distances)].max() > WRONG[right.real.dtype] * unit


def main(lapack: str, trials: str = "40") -> None:
    ctypes.CDLL(lapack, ctypes.RTLD_GLOBAL)
    failing = Failing.in_dll(ctypes.CDLL(None), "failing")
    random = np.random.default_rng(0)
    struck = repaired = silent = 0
    with open(os.environ["ABFT_LOG"], "a+") as log:
        for letter in TYPES:
            for name, routine, a in problems(letter, random):
                a = a.astype(TYPES[letter])
                failing.calls, failing.target = 0, -1
                right = routine(a)
                calls, missed = failing.calls, 0
                assert calls and not log.read(), f"a false alarm: {letter}{name}"
                for _ in range(int(trials)):
                    failing.calls, failing.target = 0, random.integers(calls)
                    # A flip in the exponent's first bit can keep an iteration from ever ending.
                    failing.place, failing.bit = (
                        random.integers(1 << 40),
                        random.integers(8 * a.real.itemsize - 3),
                    )
                    missed += is_wrong(routine(a), right)
                    repaired += bool(log.read())
                struck, silent = struck + int(trials), silent + missed
                if missed:
                    print(f"{letter}{name}: {missed} of {trials} wrong")
    print(f"Of {struck} flips inside a kernel, {repaired} were repaired, and {silent} left a wrong result")
    assert repaired > struck / 4 and silent < struck / 500


if __name__ == "__main__":
    main(*sys.argv[1:])
