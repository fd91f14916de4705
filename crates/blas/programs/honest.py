"""Prints a digest of the bits and the warnings of many right calls on hard data.

usage: honest.py TABLE.JSON [MATRIX.MTX ...]

The output must be the same with and without the preload. Where the preload raises an alarm in its
ABFT_LOG, the library must truly be wrong and a repair right. The library's own result is then printed.
"""

import ctypes
import hashlib
import json
import os
import platform
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, TextIO

import numpy as np
import scipy.io
import scipy.linalg
from oracle import ORACLES, is_right
from samples import TYPES, Sample, Table, gaussian, open_bare_lapack, open_lapack, read_table, samples

# To nearest, upward and toward zero, as fenv.h numbers them.
ROUNDINGS = (0, 0x800, 0xC00) if platform.machine() == "x86_64" else (0, 0x400000, 0xC00000)
set_rounding = ctypes.CDLL("libm.so.6").fesetround


def show(name: str, run: Callable[[], Any], rounding: int) -> None:
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="warn"):
        warnings.simplefilter("always")
        set_rounding(rounding)
        try:
            result = run()
        finally:
            set_rounding(0)
    arrays = result.values() if isinstance(result, dict) else [result]
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:12]
    print(name, rounding, digest, [str(warning.message) for warning in caught])


@cache
def log() -> TextIO:
    return open(os.open(os.environ.get("ABFT_LOG", os.devnull), os.O_RDONLY), closefd=False)


def unprotected(sample: Sample, matrix: str) -> dict[str, np.ndarray]:
    """What the library gives. That is what the preload gives too, unless it has found a real bug."""
    arrays = sample.run()
    alarms = [json.loads(line) for line in log()]
    if not alarms:
        return arrays
    trial = f"{sample.routine}, {sample.order}, {matrix}"
    (alarm,) = alarms
    bare = sample.run(open_bare_lapack())
    assert alarm["cause"] in ("library", "repeats"), f"a false alarm: {trial}"
    if sample.routine[1:] not in ORACLES:
        assert sample.spoils(bare), f"a false alarm: {trial}"
        # A solution that truly overflows is left as a doubt.
        assert sample.spoils(arrays) == (alarm["verdict"] == "doubtful"), f"not repaired: {trial}"
        return bare
    assert not is_right(sample, bare), f"a false alarm: {trial}"
    # Our own code estimates no condition numbers, so it cannot replace a result that has them.
    is_left = alarm["verdict"] == "doubtful" and sample.given.get("sense", "N") != "N"
    assert is_left or is_right(sample, arrays), f"not repaired: {trial}"
    return bare


def hard(letter: str, n: int, random: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    a, limits = gaussian(letter, (n, n), random), np.finfo(TYPES[letter])
    grades = np.logspace(-1, 1, n) ** (limits.precision // 2 + 1)
    yield "gaussian", a
    yield "constant", np.full_like(a, 0.1)
    yield "same sign", abs(a) + 3
    yield "zero", 0 * a
    yield "low rank", a[:, :2] @ a[:2]
    yield "zero row and column", np.pad(a[1:, 1:], (1, 0))
    yield "hilbert", scipy.linalg.hilbert(n)
    yield "vandermonde", np.vander(np.linspace(0, 1, n))
    yield "growth", np.eye(n) - np.tri(n, k=-1) + np.eye(n)[-1]
    yield "kahan", np.triu(np.eye(n) * 1.4 - 0.4) * 0.9 ** np.arange(n)[:, None]
    yield "jordan", np.eye(n, k=1) + 1e-9 * np.eye(n, k=1 - n)
    yield "sparse", a * (random.random((n, n)) < 0.05)
    yield "graded rows", a * grades[:, None]
    yield "graded columns", a * grades
    yield "unbalanced", np.triu(a, -1) * grades[:, None] / grades
    for power in (0.45, 0.6, 0.97):
        yield f"huge {power}", a * float(limits.max) ** power
        yield f"tiny {power}", a * float(limits.tiny) ** power
    yield "subnormal", a * float(limits.tiny) / 64
    for special in (np.nan, np.inf):
        yield str(special), np.where(random.random((n, n)) < 0.5 / n, special, a)


def products(letter: str, random: np.random.Generator) -> None:
    for n in (3, 20, 70):
        with np.errstate(all="ignore"):
            matrices = [(name, a.astype(TYPES[letter])) for name, a in hard(letter, n, random)]
        for index, (name, a) in enumerate(matrices):
            for other, b in (matrices[0], matrices[index], matrices[random.integers(len(matrices))]):
                for rounding in ROUNDINGS:
                    for left, right in (
                        (a, b[::-1].copy()),
                        (a.T, b[:, 1:]),
                        (a, a.T),
                        (a, b[0]),
                        (b[:, 0], a),
                    ):
                        show(f"{letter} {n} {name} @ {other}", partial(np.matmul, left, right), rounding)


def routines(
    table: Table, letter: str, name: str, a: np.ndarray, random: np.random.Generator, rounding: int
) -> None:
    with np.errstate(all="ignore"):
        a = a.astype(TYPES[letter])
        unit = a / np.abs(a).max()
        hermitians = (
            a + a.conj().T,
            (unit @ unit.conj().T + 1e-3 * np.eye(len(a))).astype(a.dtype) * np.abs(a).max(),
        )
        all_samples = [
            *samples(table, letter, a, a, hermitians[0]),
            *samples(table, letter, a, gaussian(letter, a.shape, random), hermitians[1]),
        ]
    is_ordinary = rounding == 0 and all(np.isfinite(x).all() for x in (a, *hermitians))
    for sample in all_samples:
        # Eigenvalues and singular values come from iterations, which may never end on other data.
        if is_ordinary or not sample.kinds.keys() & {"w", "s"}:
            show(f"{sample.routine} {len(a)} {name}", partial(unprotected, sample, name), rounding)


def main(table_file: str, *paths: str) -> None:
    open_lapack()
    table = read_table(table_file)
    random = np.random.default_rng(1)
    for letter in TYPES:
        products(letter, random)
        for n, rounding in ((2, 0), (9, 0), (40, ROUNDINGS[1]), (150, 0)):
            with np.errstate(all="ignore"):
                matrices = list(hard(letter, n, random))
            for name, a in matrices:
                routines(table, letter, name, a, random, rounding)
    for path in paths:
        matrix = scipy.io.mmread(path)
        if matrix.shape[0] == matrix.shape[1] <= 500:
            for letter in "cz" if np.iscomplexobj(matrix) else "sd":
                routines(table, letter, path, matrix.toarray(), random, 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
