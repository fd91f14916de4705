"""A protected matrix as a `LinearOperator`. Importing this needs SciPy."""

import os
import threading
import warnings
from dataclasses import replace
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse  # type: ignore[import-untyped]
from scipy.sparse.linalg import LinearOperator  # type: ignore[import-untyped]

from . import _half, _integers, _labels, _native, _sparse, _threads
from ._arrays import FLOATS, Array, plain, writable
from ._containers import dense
from ._product import precision
from ._report import RepairWarning, Report, as_repaired, by_place, from_native, report_of
from ._sparse import Entries

# The multiplications from which a product is worth asking how many threads it may have.
_WORTH_THREADS = 1 << 17

Shape = tuple[int, int]
Order = Literal["C", "F"]

# For the counts of all operators. A fork waits for it, so that no child finds it held.
_counting = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_counting.acquire, after_in_parent=_counting.release, after_in_child=_counting.release
    )


def _float_type(dtype: np.dtype[Any], name: str) -> np.dtype[Any]:
    if dtype.char in FLOATS:
        return np.dtype(dtype.char)
    if _half.is_half(dtype) or dtype.kind in "biu":
        return np.dtype(np.float32 if _half.is_half(dtype) else np.float64)
    raise TypeError(
        f"{name} has the type {dtype}, which cannot be checked; convert it to float64 or complex128"
    )


def _values(matrix: Array | Entries) -> Array:
    return matrix.values if isinstance(matrix, Entries) else matrix


def _build(shape: Shape, matrix: Array | Entries, dtype: np.dtype[Any], order: Order) -> _native.Operator:
    with np.errstate(over="ignore", under="ignore"):
        if not isinstance(matrix, Entries):
            return _native.Operator.dense(plain(matrix.ravel(order).reshape(shape, order=order), dtype))
        rows, cols = (np.require(indices, np.uintp, ["C", "A"]) for indices in matrix[:2])
        return _native.Operator.sparse(shape, rows, cols, np.require(matrix.values, dtype, ["C", "A"]))


class _Aligning(LinearOperator):  # type: ignore[misc]
    """An operator that pairs its labels with those of a factor, before SciPy drops them."""

    # Those of its rows and of its columns, or none.
    _axes: list[Any]

    def _aligned(self, x: Any, axes: list[Any]) -> Any:
        if type(x) is np.ndarray or isinstance(x, LinearOperator) or issparse(x) or np.isscalar(x):
            return x
        entries, labels = _labels.read(x, "x")
        return _labels.Labels(axes, labels).aligned(entries) if labels else x

    def dot(self, x: Any) -> Any:
        return super().dot(self._aligned(x, self._axes))

    def matvec(self, x: Any) -> Any:
        return super().matvec(self._aligned(x, self._axes))

    def matmat(self, x: Any) -> Any:
        return super().matmat(self._aligned(x, self._axes))

    def rmatvec(self, x: Any) -> Any:
        return super().rmatvec(self._aligned(x, self._axes[::-1]))

    def rmatmat(self, x: Any) -> Any:
        return super().rmatmat(self._aligned(x, self._axes[::-1]))

    def _adjoint(self) -> LinearOperator:
        return _Turned(super()._adjoint(), self._axes[::-1])

    def _transpose(self) -> LinearOperator:
        return _Turned(super()._transpose(), self._axes[::-1])


class _Turned(_Aligning):
    """SciPy's transpose or adjoint of an operator, with its labels."""

    def __init__(self, turned: LinearOperator, axes: list[Any]) -> None:
        super().__init__(turned.dtype, turned.shape)
        self._turned = turned
        self._axes = axes

    def _matmat(self, x: Array) -> Any:
        return self._turned._matmat(x)

    def _rmatmat(self, x: Array) -> Any:
        return self._turned._rmatmat(x)

    _matvec = _matmat
    _rmatvec = _rmatmat


class Operator(_Aligning):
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
        a, self._axes = (a, []) if issparse(a) else _labels.read(a, "a")
        if len(a.shape) != 2:
            raise ValueError(f"a has the shape {a.shape}, but must be a matrix")
        super().__init__(_float_type(a.dtype, "a"), a.shape)
        self.calls = self.faults = self.doubts = self.restored = 0
        self._threads = threads
        # The layout of a dense copy decides the order of its sums, and so their last bits.
        self._order: Order = "F" if not issparse(a) and abs(a.strides[0]) < abs(a.strides[1]) else "C"
        matrix = _sparse.entries(a) if issparse(a) else a
        _integers.refuse_rounding(_values(matrix), self.dtype, "a")
        self._largest_integer = _integers.largest(_values(matrix)) if a.dtype.kind in "biu" else 0
        self._hold(matrix)

    def _hold(self, matrix: Array | Entries) -> None:
        self._is_sparse = isinstance(matrix, Entries)
        self._size = _values(matrix).size
        self._copies = {self.dtype: _build(self.shape, matrix, self.dtype, self._order)}

    def _matrix(self) -> Array | Entries:
        self.scrub()
        entries = Entries(*self._copies[self.dtype].entries(np.empty(0, self.dtype), self._is_sparse))
        return entries if self._is_sparse else entries.values.reshape(self.shape)

    def __getstate__(self) -> dict[str, Any]:
        matrix = self._matrix()
        # From 1.18 on SciPy keeps its array module here, which cannot be pickled.
        state = {name: value for name, value in self.__dict__.items() if not isinstance(value, ModuleType)}
        return {**state, "_copies": matrix}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__(state["dtype"], state["shape"])
        # An operator of an earlier release was pickled without these.
        self.__dict__.update({"_axes": [], "_order": "C", "_largest_integer": 0} | state)
        self._hold(state["_copies"])

    def _copy_in(self, dtype: np.dtype[Any]) -> _native.Operator:
        if dtype not in self._copies:
            self._copies[dtype] = _build(self.shape, self._matrix(), dtype, self._order)
        return self._copies[dtype]

    def _threads_for(self, x: Array) -> int:
        if self._size * x.shape[1] < _WORTH_THREADS:
            return 1
        threads = self._threads or _threads.like_numpy()
        return 1 if threads <= 1 else min(threads, _threads.cores())

    def _factor(self, x: ArrayLike, adjoint: bool) -> tuple[Array, _labels.Labels]:
        """`x` as a vector or a matrix that fits, and the labels of the product."""
        x, axes = _labels.read(x, "x")
        labels = _labels.Labels(self._axes[::-1] if adjoint else self._axes, axes)
        x = labels.aligned(x)
        shape = self.shape[::-1] if adjoint else self.shape
        if x.ndim not in (1, 2) or len(x) != shape[1]:
            raise ValueError(f"the shapes {shape} and {x.shape} do not fit")
        _float_type(x.dtype, "x")
        return x, labels

    def _warn_of_long_sums(self, x: Array, dtype: np.dtype[Any]) -> None:
        """A product of integers is exact in NumPy, but not here."""
        if not self._largest_integer or x.dtype.kind not in "biu":
            return
        if self._largest_integer * np.abs(x, dtype=float).sum(0).max(initial=0) >= _integers.limit(dtype):
            message = f"this product of integers may pass 2**53, and is then rounded to {dtype}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _columns(self, x: Array, dtype: np.dtype[Any]) -> Array:
        x = x[:, None] if x.ndim == 1 else x
        return plain(np.asfortranarray(x, dtype) if x.shape[1] == 1 else x, dtype)

    def _note(self, outcome: "_native._Outcome", y: Array, is_repaired: bool) -> Report:
        found, restored = outcome
        report = from_native(found, y.dtype, is_repaired)
        with _counting:
            self.calls += 1
            self.faults += len(report.faults)
            self.doubts += len(report.doubts)
        self._note_damage(restored, report)
        return report

    def _note_damage(self, restored: int, report: Report) -> None:
        if restored:
            with _counting:
                self.restored += restored
            _warn(f"restored {restored} of the stored matrix's bytes, which were damaged in memory", report)

    def _apply(self, x: ArrayLike, adjoint: bool) -> Array:
        if type(x) is np.ndarray and x.dtype == self.dtype and x.flags.carray:
            columns = x[:, None] if x.ndim == 1 else x
        else:
            x = self._factor(x, adjoint)[0]
            dtype = np.result_type(self.dtype, x.dtype)
            _integers.refuse_rounding(x, dtype, "x")
            self._warn_of_long_sums(x, dtype)
            columns = self._columns(x, dtype)
        y = np.empty((self.shape[adjoint], columns.shape[1]), columns.dtype, "F")
        outcome = self._copy_in(columns.dtype).apply(columns, y, adjoint, self._threads_for(columns))
        if outcome is None:
            with _counting:
                self.calls += 1
            return y
        report = self._note(outcome, y, True)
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

        A `y` that was computed or stored in single precision is judged by that rounding. Labels say which
        entry is which, as in `abft.verify`.

        Raises:
            ValueError: The shapes or the labels do not fit.
            TypeError: `y` is not float32, float64, complex64 or complex128.
        """
        x, labels = self._factor(x, adjoint)
        rows, cols = labels.places_of(y)
        y = dense(y, "y")
        if y.shape != (shape := (self.shape[adjoint], *x.shape[1:])):
            raise ValueError(f"y has the shape {y.shape}, but the product has {shape}")
        # Only a y of single precision has the entries of the matrix looked at.
        is_narrowed = y.dtype.char in "fF" and self.dtype.char in "dD"
        values = _values(self._matrix()) if is_narrowed else np.empty(0, self.dtype)
        dtype = precision(values, x, y)
        with np.errstate(over="ignore", under="ignore"):
            if self._largest_integer > _integers.limit(dtype):
                _integers.warn_of_rounding(values, values.astype(dtype), "a")
            x = self._columns(_integers.checked_cast(x, dtype, "x"), dtype)[:, cols]
            # The stored rows cannot be put in the order of y, so its rows are put in theirs.
            row_in_y = None if isinstance(rows, slice) else np.argsort(rows)
            y = self._columns(y if row_in_y is None else y[row_in_y], dtype)
        report = self._note(self._copy_in(dtype).verify(x, y, adjoint, self._threads_for(x)), y, False)
        if row_in_y is None:
            return report
        faults = [replace(fault, row=int(row_in_y[fault.row])) for fault in report.faults]
        doubts = [replace(doubt, row=int(row_in_y[doubt.row])) for doubt in report.doubts]
        return replace(report, faults=sorted(faults, key=by_place), doubts=sorted(doubts, key=by_place))

    def repair(self, x: ArrayLike, y: Array, *, adjoint: bool = False) -> Report:
        """As `verify`, and overwrites each wrong or doubtful entry of `y` with its accurate sum."""
        entries = writable(y, "y")
        report = as_repaired(self.verify(x, y, adjoint=adjoint))
        for fault in report.faults:
            entries[(fault.row, fault.col)[: entries.ndim]] = fault.restored
        return report

    def scrub(self) -> int:
        """Checks the seals now, and returns how many damaged bytes of the stored matrix were restored."""
        restored = sum(copy.scrub(np.empty(0, dtype)) for dtype, copy in list(self._copies.items()))
        self._note_damage(restored, report_of([], [], 0, 0.0))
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
