"""Makes calls that are odd but right, and prints a digest of each result. The preload must not change one.

usage: odd.py LAPACK.SO
"""

import ctypes
import hashlib
import itertools
import mmap
import sys

import numpy as np
from spectra import ROOM, call

PAGE = mmap.PAGESIZE


def show(name: str, *results: np.ndarray) -> None:
    print(name, hashlib.sha256(b"".join(result.tobytes() for result in results)).hexdigest()[:12])


def fenced(numbers: np.ndarray, is_at_start: bool) -> np.ndarray:
    """A copy that starts or ends beside a page which cannot be read."""
    pages = np.frombuffer(mmap.mmap(-1, 3 * PAGE), np.float64).reshape(3, -1)
    for fence in pages[::2]:
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(fence.ctypes.data), PAGE, 0) == 0
    copy = pages[1, : len(numbers)] if is_at_start else pages[1, -len(numbers) :]
    copy[:] = numbers
    return copy


def without_corners(
    diagonals: list[float], above: int, n: int, is_at_start: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A band as LAPACK packs it, of which one corner does not exist; and the numbers that do."""
    numbers = np.tile(diagonals, n)
    owned = fenced(numbers[above : len(numbers) - (len(diagonals) - 1 - above)], is_at_start)
    start = ctypes.cast(owned.ctypes.data - 8 * above, ctypes.POINTER(ctypes.c_double))
    return np.ctypeslib.as_array(start, (1,)), owned


def bands() -> None:
    n = 9
    for is_at_start in False, True:
        for triangle, diagonals, above in (b"U", [1.0, 2, 9], 2), (b"L", [9.0, 2, 1], 0):
            (band, owned), b = without_corners(diagonals, above, n, is_at_start), np.arange(n * 1.0)
            call("dpbsv", triangle, n, 2, 1, band, 3, b, n)
            call("dpbtrs", triangle, n, 2, 1, band, 3, b, n)
            show("pbsv", owned, b)
        (band, owned), b = without_corners([0.0, 0, 1, 9, 2, 1], 3, n, is_at_start), np.arange(n * 1.0)
        pivots = np.zeros(n, np.int32)
        call("dgbsv", n, 2, 1, 1, band, 6, pivots, b, n)
        call("dgbtrs", b"T", n, 2, 1, 1, band, 6, pivots, b, n)
        show("gbsv", owned, b)


def fits() -> None:
    """With no cutoff, the routines divide by pivots that are rounding errors, or 0."""
    for (letter, dtype), n, rcond in itertools.product([("s", "f4"), ("d", "f8")], (3, 12, 40), (0, -1)):
        m, cutoff = n + 1, np.array(rcond, dtype)
        for a in np.ones((m, n)), np.eye(m, n) * (np.arange(n) > 0), np.arange(m * n).reshape(m, n) * 1e-25:
            work, rank = np.zeros(ROOM, dtype), np.zeros(1, np.int32)
            for name, more in ("gelsy", np.zeros(n, np.int32)), ("gelss", np.zeros(n, dtype)):
                b = np.arange(m, dtype=dtype) % 3
                call(letter + name, m, n, 1, a.astype(dtype, "F"), m, b, m, more, cutoff, rank, work, ROOM)
                show(letter + name, b, rank)


if __name__ == "__main__":
    ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
    bands()
    fits()
