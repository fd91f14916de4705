"""The sample calls of the table of routines, made through ctypes.

`python samples.py LIBABFT_BLAS.SO` prints the table as JSON, for the other programs to read.
"""

import ctypes
import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy

TYPES = {"s": np.float32, "d": np.float64, "c": np.complex64, "z": np.complex128}

Table = dict[str, dict[str, Any]]


@cache
def open_lapack() -> ctypes.CDLL:
    """Puts SciPy's OpenBLAS in the global scope, behind any preload."""
    (path,) = (Path(scipy.__file__).parents[1] / "scipy.libs").glob("libscipy_openblas*.so")
    return ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)


def gaussian(letter: str, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    values = random.normal(size=shape) + (1j * random.normal(size=shape) if letter in "cz" else 0)
    return values.astype(TYPES[letter])


class Sample:
    """One call. `a`, `b` and `hermitian` are square, and the routine takes a corner of each."""

    def __init__(
        self, table: Table, routine: str, index: int, a: np.ndarray, b: np.ndarray, hermitian: np.ndarray
    ) -> None:
        row = table[routine]
        self.routine = routine
        self.results: list[str] = row["samples"][index]["results"]
        self.kinds: dict[str, str] = dict(row["arguments"])
        self._table = table
        self._dtype = a.dtype
        self._order = len(a)
        letters = [name for name, kind in row["arguments"] if kind == "Letter"]
        self.given: dict[str, Any] = dict(zip(letters, row["samples"][index]["options"], strict=True))
        self.given |= self._numbers(index) | {"a": a, "b": b, "c": b.T, "x": b, "y": b.T}
        if "uplo" in self.given:
            # The triangle that is not referenced holds NaN. With a K, it is C that is a triangle.
            lower = np.tri(len(a), dtype=bool)
            half = np.where(lower if self.given["uplo"] == "L" else lower.T, hermitian, np.nan)
            self.given["c" if "k" in self.kinds else "a"] = half
        if row["after"]:
            self.given |= self._call(routine[0] + row["after"], open_lapack())

    def _numbers(self, index: int) -> dict[str, Any]:
        order, half = self._order, (self._order + 1) // 2
        is_tall = index % 2 == 0
        m, n = (order, order) if "m" not in self.kinds else (order, half) if is_tall else (half, order)
        sizes = {"m": m, "n": n, "k": half, "nrhs": half, "ld": order, "il": 1, "iu": half}
        scalars = {
            "alpha": 0.7 - 0.4j,
            "realalpha": 0.7,
            "beta": is_tall * (1j - 0.3),
            "realbeta": is_tall * 2,
        }
        return sizes | scalars | {"inc": (1, -1, 2)[index % 3], "rcond": -1, "vl": 1.3, "vu": 3}

    def _argument(self, name: str, kind: str) -> np.ndarray:
        given = self.given.get(name, 0)
        # More than any driver of LAPACK asks for.
        room = 8 * self._order**2 + 400 * self._order + 2000
        if kind == "Letter":
            return np.array(given, "S1")
        if kind in ("Integer", "Length"):
            return np.array(self.given.get(name, 1) if kind == "Integer" else room, np.int32)
        if kind in ("Scalar", "Real"):
            is_complex = kind == "Scalar" and self._dtype.kind == "c"
            return (
                np.array(given, self._dtype)
                if is_complex
                else np.array(given.real, np.finfo(self._dtype).dtype)
            )
        if kind == "Workspace":
            return np.zeros(room, self._dtype)
        array = np.zeros((self._order,) * 2, np.int32 if kind == "Integers" else self._dtype, order="F")
        array[:] = given
        return array

    def _call(self, routine: str, library: ctypes.CDLL) -> dict[str, np.ndarray]:
        arguments = self._table[routine]["arguments"]
        values = [self._argument(name, kind) for name, kind in arguments]
        lengths = [ctypes.c_size_t(1) for _, kind in arguments if kind == "Letter"]
        symbol = getattr(library, f"scipy_{routine}_")
        symbol(*(ctypes.c_void_p(value.ctypes.data) for value in values), *lengths)
        named = zip(arguments, values, strict=True)
        return {name: value for (name, kind), value in named if kind in ("Array", "Integers")}

    def run(self, library: ctypes.CDLL | None = None) -> dict[str, np.ndarray]:
        """Makes the call on fresh copies, and returns its arrays by name, without the work arrays.

        A call in a `library` goes past the preload.
        """
        return self._call(self.routine, library or ctypes.CDLL(None))

    def place(self, name: str) -> int:
        return [own for own, _ in self._table[self.routine]["arguments"]].index(name)


def samples(
    table: Table, letter: str, a: np.ndarray, b: np.ndarray, hermitian: np.ndarray
) -> Iterator[Sample]:
    """Every sample of every routine in one type."""
    for routine, row in table.items():
        if routine[0] == letter:
            yield from (
                Sample(table, routine, index, a, b, hermitian) for index in range(len(row["samples"]))
            )


def read_table(path: str) -> Table:
    return json.loads(Path(path).read_text())


if __name__ == "__main__":
    table = ctypes.CDLL(sys.argv[1]).abft_private_table
    table.restype = ctypes.c_char_p
    print(table().decode())
