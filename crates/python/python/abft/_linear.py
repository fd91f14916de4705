"""A protected matrix as a `LinearOperator`. Importing this needs SciPy."""

import threading
import warnings
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse  # type: ignore[import-untyped]
from scipy.sparse.linalg import LinearOperator  # type: ignore[import-untyped]

from . import _native, _sparse, _threads
from ._arrays import FLOATS, Array, plain, writable
from ._containers import dense, factor
from ._product import precision
from ._report import RepairWarning, Report, from_native
from ._sparse import Entries

# The multiplications from which a product is worth asking how many threads it may have.
_WORTH_THREADS = 1 << 17

Shape = tuple[int, int]


def _float_type(dtype: np.dtype[Any], name: str) -> np.dtype[Any]:
    if dtype.char in FLOATS:
        return np.dtype(dtype.char)
    if dtype.char == "e" or dtype.kind in "biu":
        return np.dtype(np.float32 if dtype.char == "e" else np.float64)
    raise TypeError(
        f"{name} has the type {dtype}, which cannot be checked; convert it to float64 or complex128"
    )


def _build(shape: Shape, matrix: Array | Entries, dtype: np.dtype[Any]) -> _native.Operator:
    with np.errstate(over="ignore", under="ignore"):
        if not isinstance(matrix, Entries):
            return _native.Operator.dense(plain(matrix, dtype))
        rows, cols = (np.require(indices, np.uintp, ["C", "A"]) for indices in matrix[:2])
        return _native.Operator.sparse(shape, rows, cols, np.require(matrix.values, dtype, ["C", "A"]))


class Operator(LinearOperator):  # type: ignore[misc]
    """A sealed copy of a matrix, whose products are checked and repaired. `abft.operator` makes one.

    Attributes:
        calls: The products that it has computed, verified or repaired. Several columns count as one.
        faults: The wrong entries that it has found in them.
        doubts: The entries that it has left in doubt.
        restored: The damaged bytes of its own copy of the matrix that it has restored.
    """

    def __init__(self, a: Any, *, threads: int | None = None) -> None:
        if threads is not None and threads < 1:
            raise ValueError(f"threads is {threads}, but must be at least 1")
        if isinstance(a, LinearOperator):
            raise TypeError("a is a LinearOperator, which has no entries to check by; pass the matrix itself")
        a = a if issparse(a) else factor(a, "a")
        if len(a.shape) != 2:
            raise ValueError(f"a has the shape {a.shape}, but must be a matrix")
        super().__init__(_float_type(a.dtype, "a"), a.shape)
        self.calls = self.faults = self.doubts = self.restored = 0
        self._threads = threads
        self._hold(_sparse.entries(a) if issparse(a) else a)

    def _hold(self, matrix: Array | Entries) -> None:
        self._is_sparse = isinstance(matrix, Entries)
        self._size = matrix.values.size if isinstance(matrix, Entries) else matrix.size
        self._lock = threading.Lock()
        self._copies = {self.dtype: _build(self.shape, matrix, self.dtype)}

    def _matrix(self) -> Array | Entries:
        self.scrub()
        entries = Entries(*self._copies[self.dtype].entries(np.empty(0, self.dtype), self._is_sparse))
        return entries if self._is_sparse else entries.values.reshape(self.shape)

    def __getstate__(self) -> dict[str, Any]:
        matrix = self._matrix()
        return {**self.__dict__, "_copies": matrix, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._hold(state["_copies"])

    def _copy_in(self, dtype: np.dtype[Any]) -> _native.Operator:
        if dtype not in self._copies:
            self._copies[dtype] = _build(self.shape, self._matrix(), dtype)
        return self._copies[dtype]

    def _threads_for(self, x: Array) -> int:
        if self._size * x.shape[1] < _WORTH_THREADS:
            return 1
        threads = self._threads or _threads.like_numpy()
        return 1 if threads <= 1 else min(threads, _threads.cores())

    def _factor(self, x: ArrayLike, adjoint: bool) -> Array:
        """`x` as a vector or a matrix that fits."""
        x = factor(x, "x")
        shape = self.shape[::-1] if adjoint else self.shape
        if x.ndim not in (1, 2) or len(x) != shape[1]:
            raise ValueError(f"the shapes {shape} and {x.shape} do not fit")
        _float_type(x.dtype, "x")
        return x

    def _columns(self, x: Array, dtype: np.dtype[Any]) -> Array:
        x = x[:, None] if x.ndim == 1 else x
        return plain(np.asfortranarray(x, dtype) if x.shape[1] == 1 else x, dtype)

    def _note(self, outcome: "_native._Outcome", y: Array, status: Literal["repaired", "faulty"]) -> Report:
        found, restored = outcome
        report = from_native(found, y.dtype, status)
        with self._lock:
            self.calls += 1
            self.faults += len(report.faults)
            self.doubts += len(report.doubts)
        self._note_damage(restored, report)
        return report

    def _note_damage(self, restored: int, report: Report) -> None:
        if restored:
            with self._lock:
                self.restored += restored
            _warn(f"restored {restored} of the stored matrix's bytes, which were damaged in memory", report)

    def _apply(self, x: ArrayLike, adjoint: bool) -> Array:
        if type(x) is np.ndarray and x.dtype == self.dtype and x.flags.carray:
            columns = x[:, None] if x.ndim == 1 else x
        else:
            x = self._factor(x, adjoint)
            columns = self._columns(x, np.result_type(self.dtype, x.dtype))
        y = np.empty((self.shape[adjoint], columns.shape[1]), columns.dtype, "F")
        outcome = self._copy_in(columns.dtype).apply(columns, y, adjoint, self._threads_for(columns))
        if outcome is None:
            with self._lock:
                self.calls += 1
            return y
        report = self._note(outcome, y, "repaired")
        if report.faults or report.doubts:
            _warn(f"repaired {len(report.faults)} of the product's entries: {report}", report)
        return y

    def _matmat(self, x: ArrayLike) -> Array:
        return self._apply(x, False)

    def _rmatmat(self, x: ArrayLike) -> Array:
        return self._apply(x, True)

    _matvec = _matmat
    _rmatvec = _rmatmat

    def verify(self, x: ArrayLike, y: ArrayLike, *, adjoint: bool = False) -> Report:
        """Checks that `y` is `a @ x`, or with `adjoint` that it is `a.conj().T @ x`, whatever computed it.

        The status is "clean" or "faulty". A `y` that was computed or stored in single precision is judged
        by that rounding.

        Raises:
            ValueError: The shapes do not fit.
            TypeError: `y` is not float32, float64, complex64 or complex128.
        """
        x, y = self._factor(x, adjoint), dense(y, "y")
        if y.shape != (shape := (self.shape[adjoint], *x.shape[1:])):
            raise ValueError(f"y has the shape {y.shape}, but the product has {shape}")
        # Only a y of single precision has the entries of the matrix looked at.
        is_narrowed = y.dtype.char in "fF" and self.dtype.char in "dD"
        matrix = self._matrix() if is_narrowed else np.empty(0, self.dtype)
        dtype = precision(matrix.values if isinstance(matrix, Entries) else matrix, x, y)
        with np.errstate(over="ignore", under="ignore"):
            x, y = self._columns(x, dtype), self._columns(y, dtype)
        return self._note(self._copy_in(dtype).verify(x, y, adjoint, self._threads_for(x)), y, "faulty")

    def repair(self, x: ArrayLike, y: Array, *, adjoint: bool = False) -> Report:
        """As `verify`, and overwrites the wrong entries of `y`. The status is "clean" or "repaired"."""
        entries = writable(y, "y")
        report = self.verify(x, y, adjoint=adjoint)
        for fault in report.faults:
            entries[(fault.row, fault.col)[: entries.ndim]] = fault.restored
        return replace(report, status="repaired") if report.faults else report

    def scrub(self) -> int:
        """Checks the seals now, and returns how many damaged bytes of the stored matrix were restored."""
        restored = sum(copy.scrub(np.empty(0, dtype)) for dtype, copy in list(self._copies.items()))
        self._note_damage(restored, Report("clean", [], [], 0, 0.0))
        return restored

    def flip(self, bit: int, part: Literal["data", "indices", "indptr"] = "data") -> None:
        """Flips one bit of the stored copy, for an experiment. A sparse matrix is stored as CSR."""
        parts = ["data", "indices", "indptr"] if self._is_sparse else ["data"]
        if part not in parts or bit < 0:
            raise ValueError(f"there is no bit {bit} of {part!r}; the parts are {', '.join(parts)}")
        self._copies[self.dtype].flip(np.empty(0, self.dtype), parts.index(part), bit)


def _warn(message: str, report: Report) -> None:
    warning = RepairWarning(message)
    warning.report = report
    warnings.warn(warning, stacklevel=2)
