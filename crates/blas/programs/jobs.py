"""A call of every checked routine through SciPy's thin wrappers, with its options."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

TYPES = {"s": np.float32, "d": np.float64, "c": np.complex64, "z": np.complex128}


class Job(NamedTuple):
    """`outputs` are the places of the array arguments that a fault may strike."""

    routine: str
    outputs: tuple[int, ...]
    run: Callable[[], Any]


def jobs(letter: str, a: np.ndarray, b: np.ndarray, spd: np.ndarray) -> Iterator[Job]:
    """`a` and `spd` are square, and `b` has as many rows."""
    is_complex, n = letter in "cz", len(a)
    alpha, beta = (0.7 - 0.4j, 0.3 + 1j) if is_complex else (0.7, -0.3)

    def job(stem: str, outputs: tuple[int, ...], *args: Any, **options: Any) -> Job:
        routine = getattr(blas, letter + stem, None) or getattr(lapack, letter + stem)
        return Job(letter + stem, outputs, lambda: routine(*args, **options))

    yield job("gemm", (11,), alpha, a, b, beta, b, trans_a=2)
    yield job("gemm", (11,), 1, a, b)
    for op in range(3):
        yield job(
            "gemv", (9,), alpha, a, b[:, 0], beta, b[:, -1], trans=op, incx=(-1) ** op, incy=(-1) ** (op // 2)
        )
    lu, pivots, _ = getattr(lapack, letter + "getrf")(a)
    qr, tau, _, _ = getattr(lapack, letter + "geqrf")(b)
    for lower in (0, 1):
        # The triangle that is not referenced holds NaN.
        half = np.where(np.tri(n, dtype=bool) if lower else np.tri(n, dtype=bool).T, spd, np.nan)
        factor, _ = getattr(lapack, letter + "potrf")(half, lower=lower, clean=0)
        wide = b.T if lower else b
        for kind, real in (("sy", alpha), ("he", 0.7))[: 1 + is_complex]:
            op = lower * (2 if kind == "he" else 1)
            yield job(kind + "mm", (10,), alpha, half, wide, beta, wide, side=lower, lower=lower)
            yield job(kind + "rk", (8,), real, wide, trans=op, lower=lower)
            yield job(kind + "rk", (8,), real, wide, 2, half, trans=op, lower=lower)
            yield job(kind + "r2k", (10,), alpha, wide, wide[::-1], 2, half, trans=op, lower=lower)
        for stem in ("trmm", "trsm"):
            yield job(stem, (9,), alpha, factor, wide, side=lower, lower=lower, trans_a=2 * lower)
            yield job(stem, (9,), 1, factor / n, b, lower=lower, trans_a=1 - lower, diag=1)
        yield job("trtrs", (7,), factor, b, lower=lower, trans=lower)
        yield job("potrf", (2,), half, lower=lower, clean=0)
        yield job("potrs", (5,), factor, b, lower=lower)
        yield job("posv", (3, 5), half, b, lower=lower)
        eigen = "he" if is_complex else "sy"
        yield job(eigen + "evd", (3, 5) if lower else (5,), half, compute_v=lower, lower=lower)
        yield job(eigen + "evr", (12, 13) if lower else (12,), half, compute_v=lower, lower=lower)
        yield job(eigen + "evr", (12, 13), half, range="I", il=1, iu=(n + 1) // 2, lower=lower)
        yield job("getrf", (2,), wide)
        yield job("geqrf", (2, 4), wide)
        yield job("gesdd", (5, 6, 8), wide, full_matrices=lower)
        yield job("gesdd", (5,), wide, compute_uv=0)
        sides = ((6, 8) if is_complex else (7, 9)) if lower else ()
        yield job("geev", (5, *sides), a, compute_vl=lower, compute_vr=lower)
        sizes = getattr(lapack, letter + "gelsd_lwork")(*wide.shape, n)[:-1]
        yield job("gelsd", (5, 7), wide, a, *(int(np.real(size)) + 64 for size in sizes))
    yield job("gesv", (2, 5), a, b)
    yield job("getri", (1,), lu, pivots)
    for op in range(3):
        yield job("getrs", (6,), lu, pivots, b, trans=op)
    yield job("ungqr" if is_complex else "orgqr", (3,), qr, tau)


def gaussian(letter: str, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    values = random.normal(size=shape) + (1j * random.normal(size=shape) if letter in "cz" else 0)
    return values.astype(TYPES[letter])


def flat(result: Any) -> list[np.ndarray]:
    return [np.asarray(part) for part in (result if isinstance(result, tuple) else (result,))]
