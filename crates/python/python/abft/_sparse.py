"""The entries of SciPy's sparse matrices, read from their arrays.

No method of the matrix is called. Some of them sort it in place, and none checks its indices.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array


class Entries(NamedTuple):
    """The stored entries. Those of a row are in the order in which SciPy sums them."""

    rows: Array
    cols: Array
    values: Array


def _expanded(a: Any, count: int) -> tuple[Array, slice]:
    """The row of each entry of `count` compressed rows, and where the entries lie."""
    starts = np.asarray(a.indptr, np.int64)
    stored = min(len(a.indices), len(a.data))
    if starts.shape != (count + 1,):
        raise ValueError(f"indptr has the shape {starts.shape}, but the matrix needs ({count + 1},)")
    lengths = np.diff(starts)
    if starts[0] < 0 or starts[-1] > stored or (lengths < 0).any():
        raise ValueError(f"indptr is out of range: it must rise, and stay within the {stored} stored entries")
    return np.repeat(np.arange(count), lengths), slice(starts[0], starts[-1])


def _csr(a: Any) -> Entries:
    rows, used = _expanded(a, a.shape[0])
    return Entries(rows, a.indices[used], a.data[used])


def _csc(a: Any) -> Entries:
    cols, used = _expanded(a, a.shape[1])
    return Entries(a.indices[used], cols, a.data[used])


def _bsr(a: Any) -> Entries:
    height, width = a.data.shape[1:]
    rows, used = _expanded(a, a.shape[0] // height)
    rows = height * rows[:, None, None] + np.arange(height)[:, None]
    cols = width * a.indices[used, None, None].astype(np.int64) + np.arange(width)
    return Entries(*(array.ravel() for array in np.broadcast_arrays(rows, cols, a.data[used])))


def _coo(a: Any) -> Entries:
    return Entries(a.row, a.col, a.data)


def _dia(a: Any) -> Entries:
    """What lies outside the matrix is padding, and may hold anything."""
    data = a.data[:, : a.shape[1]]
    if len(data) != len(a.offsets):
        raise ValueError(f"the matrix has {len(data)} diagonals, but {len(a.offsets)} offsets")
    cols = np.broadcast_to(np.arange(data.shape[1]), data.shape)
    rows = cols - a.offsets[:, None].astype(np.int64)
    is_inside = (rows >= 0) & (rows < a.shape[0])
    return Entries(rows[is_inside], cols[is_inside], data[is_inside])


def _lil(a: Any) -> Entries:
    lengths = list(map(len, a.rows))
    if lengths != list(map(len, a.data)):
        raise ValueError("a row of the matrix has another number of values than of indices")
    cols = np.fromiter(itertools.chain.from_iterable(a.rows), np.int64)
    values = np.fromiter(itertools.chain.from_iterable(a.data), a.dtype)
    return Entries(np.repeat(np.arange(len(lengths)), lengths), cols, values)


def _dok(a: Any) -> Entries:
    rows, cols = np.array(list(a.keys()), np.int64).reshape(-1, 2).T
    return Entries(rows, cols, np.fromiter(a.values(), a.dtype))


_FORMATS = {"csr": _csr, "csc": _csc, "bsr": _bsr, "coo": _coo, "dia": _dia, "lil": _lil, "dok": _dok}


def entries(a: Any) -> Entries:
    """Raises ValueError if the arrays of the matrix do not fit its shape."""
    if a.format not in _FORMATS:
        raise TypeError(f"the sparse format {a.format!r} is unknown; convert the matrix with tocsr()")
    found = _FORMATS[a.format](a)
    if not len(found.rows) == len(found.cols) == len(found.values):
        raise ValueError("the matrix has {} rows, {} columns and {} values stored".format(*map(len, found)))
    for name, indices, count in zip(("row", "column"), found, a.shape, strict=False):
        for index in (indices.min(), indices.max()) if len(indices) else ():
            if not 0 <= index < count:
                raise ValueError(f"the {name} index {index} is out of range for the shape {a.shape}")
    return found
