"""The sample calls of the table of routines, made through ctypes.

`python samples.py LIBABFT_BLAS.SO` prints the table as JSON, for the other programs to read.
"""

import ctypes
import json
import os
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


@cache
def open_bare_lapack() -> ctypes.CDLL:
    """Another copy in a namespace of its own, where the preload does not see even its inner calls."""
    dlmopen = ctypes.CDLL(None).dlmopen
    dlmopen.restype = ctypes.c_void_p
    new_namespace, path = ctypes.c_long(-1), open_lapack()._name
    return ctypes.CDLL(path, handle=dlmopen(new_namespace, os.fsencode(path), os.RTLD_NOW))


def symbol_in(library: ctypes.CDLL, routine: str) -> Any:
    """`None` if the library lacks the routine."""
    return getattr(library, f"scipy_{routine}_", None) or getattr(library, f"{routine}_", None)


def gaussian(letter: str, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    values = random.normal(size=shape) + (1j * random.normal(size=shape) if letter in "cz" else 0)
    return values.astype(TYPES[letter])


def packed(matrix: np.ndarray, below: int, above: int, top: int) -> np.ndarray:
    """A band as LAPACK stores it, from the row `top` on. All else is NaN."""
    band = np.full_like(matrix, np.nan)
    rows, cols = np.nonzero(
        np.tri(len(matrix), k=above, dtype=bool) & ~np.tri(len(matrix), k=-below - 1, dtype=bool)
    )
    band[top + above + rows - cols, cols] = matrix[rows, cols]
    return band


def tapered(hermitian: np.ndarray, beside: int) -> np.ndarray:
    """With zeros outside a band. It stays definite, since the weights are a definite matrix too."""
    index = np.arange(len(hermitian))
    return hermitian * np.maximum(1 - abs(index - index[:, None]) / (beside + 1), 0)


def placed(array: np.ndarray, past: int) -> np.ndarray:
    """A copy so many bytes `past` a cache line. The last bits of some kernels depend on that."""
    memory = np.zeros(array.nbytes + 128, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, memory, offset=-memory.ctypes.data % 64 + past, order="F")
    copy[...] = array
    return copy


@cache
def right_half_plane(dtype: np.dtype) -> Any:
    """A function for `gees` to select eigenvalues with."""
    real = ctypes.POINTER(np.ctypeslib.as_ctypes_type(np.finfo(dtype).dtype))
    return ctypes.CFUNCTYPE(ctypes.c_int, real)(lambda value: value[0] > 0)


class Sample:
    """One call. `a`, `b` and `hermitian` are square, and the routine takes a corner of each."""

    def __init__(
        self, table: Table, routine: str, index: int, a: np.ndarray, b: np.ndarray, hermitian: np.ndarray
    ) -> None:
        row = table[routine]
        self.routine = routine
        self.results: list[str] = row["samples"][index]["results"]
        self.kinds: dict[str, str] = dict(row["arguments"])
        self.is_misaligned = False
        self._table = table
        self.dtype = a.dtype
        self.order = len(a)
        letters = [name for name, kind in row["arguments"] if kind == "Letter"]
        options = row["samples"][index]["options"]
        self.given: dict[str, Any] = dict(zip(letters, options, strict=True))
        if self.given.get("trans") == "C" and "work" in self.kinds and a.dtype.kind == "f":
            self.given["trans"] = "T"
        self.given |= self._numbers(index) | {"a": a, "b": b, "c": b.T, "x": b, "y": b.T, "v": a, "block": b}
        self.given |= self._structured(a, hermitian)
        if row["after"]:
            own = self.given
            # Reflectors come from a tall matrix, whichever side they multiply.
            self.given = own | ({"m": self.order, "n": own["k"]} if "side" in own else {})
            self.given = own | self._call(routine[0] + row["after"], open_bare_lapack())

    def _triangle(self, matrix: np.ndarray) -> np.ndarray:
        """The triangle that is not referenced holds NaN."""
        lower = np.tri(self.order, dtype=bool)
        return np.where(lower if self.given["uplo"] == "L" else lower.T, matrix, np.nan)

    def _structured(self, a: np.ndarray, hermitian: np.ndarray) -> dict[str, np.ndarray]:
        """The matrices that are not general."""
        kinds, given = self.kinds, self.given
        if "kl" in kinds:
            return {"ab": packed(a, given["kl"], given["ku"], given["kl"])}
        if "kd" in kinds:
            sides = (given["kd"], 0) if given["uplo"] == "L" else (0, given["kd"])
            return {"ab": packed(tapered(hermitian, given["kd"]), *sides, 0)}
        if "dl" in kinds:
            return {"dl": a.diagonal(-1), "d": a.diagonal(), "du": a.diagonal(1)}
        if "e" in kinds:
            beside = tapered(hermitian, 1).diagonal(-1)
            return {"d": hermitian.diagonal().real, "e": beside.real if "w" in kinds else beside}
        if "uplo" not in kinds:
            return {}
        if "itype" in kinds:
            return {"a": self._triangle(a), "b": self._triangle(hermitian)}
        if "ipiv" in kinds:
            # Zeros on the diagonal call for pivots of order 2.
            return {"a": self._triangle(np.where(np.diag(np.arange(self.order) % 3 != 2), 0, hermitian))}
        # With a K, it is C that is a triangle.
        return {"c" if "k" in kinds else "a": self._triangle(hermitian)}

    def _numbers(self, index: int) -> dict[str, Any]:
        order, half = self.order, (self.order + 1) // 2
        is_tall = index % 2 == 0
        m, n = (order, order) if "m" not in self.kinds else (order, half) if is_tall else (half, order)
        sizes = {"m": m, "n": n, "k": half, "nrhs": half, "ld": order, "il": 1, "iu": half}
        scalars = {
            "alpha": 0.7 - 0.4j,
            "realalpha": 0.7,
            "beta": is_tall * (1j - 0.3),
            "realbeta": is_tall * 2,
        }
        below = (order - 1) // 4
        bands = {"kl": below, "ku": order - 1 - 2 * below, "kd": order // 2}
        rcond = 100 * np.finfo(self.dtype).eps if "jpvt" in self.kinds else -1
        others = {"inc": (1, -1, 2)[index % 3], "itype": 1 + index // 2 % 3, "tryrac": index % 2}
        return sizes | scalars | bands | others | {"rcond": rcond, "vl": 1.3, "vu": 2.9}

    def _argument(self, name: str, kind: str) -> np.ndarray:
        given = self.given.get(name, 0)
        # More than any driver of LAPACK asks for.
        room = 8 * self.order**2 + 400 * self.order + 2000
        if kind == "Letter":
            return np.array(given, "S1")
        if kind in ("Integer", "Length"):
            return np.array(self.given.get(name, 1) if kind == "Integer" else room, np.int32)
        if kind in ("Scalar", "Real"):
            is_complex = kind == "Scalar" and self.dtype.kind == "c"
            return (
                np.array(given, self.dtype)
                if is_complex
                else np.array(given.real, np.finfo(self.dtype).dtype)
            )
        if kind == "Function":
            return np.array(ctypes.cast(right_half_plane(self.dtype), ctypes.c_void_p).value)
        if kind == "Workspace":
            return np.zeros(room, self.dtype)
        array = np.zeros((self.order,) * 2, np.int32 if kind == "Integers" else self.dtype, order="F")
        if np.ndim(given) == 1:
            flat = array.reshape(-1, order="F")
            (flat.view(np.finfo(self.dtype).dtype) if np.isrealobj(given) else flat)[: len(given)] = given
        else:
            array[:] = given
        return array

    def _call(self, routine: str, library: ctypes.CDLL) -> dict[str, np.ndarray]:
        arguments = self._table[routine]["arguments"]
        past = {"Array": 2 if self.is_misaligned else 0}
        values = [placed(self._argument(name, kind), past.get(kind, 0)) for name, kind in arguments]
        lengths = [ctypes.c_size_t(1) for _, kind in arguments if kind == "Letter"]
        symbol = symbol_in(library, routine)
        named = list(zip(arguments, values, strict=True))
        words = (int(value) if kind == "Function" else value.ctypes.data for (_, kind), value in named)
        symbol(*map(ctypes.c_void_p, words), *lengths)
        return {name: value for (name, kind), value in named if kind in ("Array", "Integers")}

    def run(self, library: ctypes.CDLL | None = None) -> dict[str, np.ndarray]:
        """Makes the call on fresh copies, and returns its arrays by name, without the work arrays.

        A call in a `library` goes past the preload.
        """
        return self._call(self.routine, library or ctypes.CDLL(None))

    def spoils(self, arrays: dict[str, np.ndarray]) -> bool:
        """Whether a run has left NaN or Inf where it was given a number."""
        given = {name: self._argument(name, self.kinds[name]) for name in arrays}
        return any((np.isfinite(given[name]) & ~np.isfinite(array)).any() for name, array in arrays.items())

    def offset(self, name: str) -> int:
        """The bytes before the first entry of a result that the routine stores."""
        if name == "ab":
            above = (
                self.given["kl"] + self.given["ku"]
                if "kl" in self.kinds
                else self.given["kd"] * (self.given["uplo"] == "U")
            )
            return above * self.dtype.itemsize
        return self.dtype.itemsize * (name == "a" and self.given.get("diag") == "U")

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
