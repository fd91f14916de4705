"""The screen of a product whose terms lie in several chunks. Its parts can be made in different tasks.

The rows of A are taken in groups. Two weighted sums of a group, its *checksums*, predict the same sums of
the product. Each row is first divided by its norm, so that large rows hide no small ones.
Every array may be a stack of matrices. Callers silence NumPy's warnings, since NaN and Inf are data here.
"""

import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _native
from .._arrays import Array
from .._product import checked_quietly
from .._report import LEAST_TERMS, relative_floor

_WEIGHTS = np.array(_native.block_weights())
_GROUP = _WEIGHTS.shape[1]


def _squares(subscripts: str, matrix: Array, *weights: Array) -> Array:
    parts = [matrix.real, matrix.imag] if matrix.dtype.kind == "c" else [matrix]
    return np.asarray(sum(np.einsum(subscripts, part, part, *weights) for part in parts))


def _least_norm(dtype: np.dtype[Any]) -> float:
    """Its reciprocal is far from overflow."""
    return float(np.finfo(dtype).tiny / np.finfo(dtype).eps)


def row_norms(chunks: Iterable[Array]) -> Array:
    """Those of the matrix that has these chunks side by side. They are not finite if an entry is not."""

    def of_chunk(chunk: Array) -> Array:
        squares = _squares("...ij,...ij->...i", chunk)
        norms: Array = np.sqrt(squares)
        is_out_of_range = (squares < _least_norm(chunk.dtype)) | np.isinf(squares)
        if is_out_of_range.any():
            sizes = np.abs(chunk[is_out_of_range])
            largest = sizes.max(axis=-1, initial=np.finfo(chunk.dtype).tiny)
            norms[is_out_of_range] = largest * np.linalg.norm(sizes / largest[:, None], axis=-1)
        return norms

    norms: Array = np.hypot.reduce(list(map(of_chunk, chunks)))
    return norms


def _scales(norms: Array) -> Array:
    """What each row is multiplied by. A row that is not finite is left out."""
    return np.where(np.isfinite(norms), 1 / np.maximum(norms, _least_norm(norms.dtype)), 0)


def _without_odd_rows(matrix: Array, norms: Array) -> Array:
    is_finite = np.isfinite(norms)
    return matrix if is_finite.all() else np.where(is_finite[..., None], matrix, 0)


def _sums_of_groups(matrix: Array, norms: Array, multiply: Callable[[Array, Array], Array]) -> Array:
    """Two rows for each group of the matrix's rows, which have those `norms` in A."""
    matrix, scales = _without_odd_rows(matrix, norms), _scales(norms)
    rows, cols = matrix.shape[-2:]
    whole, rest = divmod(rows, _GROUP)
    sums = []
    for part, groups, height in (slice(rows - rest), whole, _GROUP), (slice(rows - rest, rows), 1, rest):
        weights = scales[..., part].reshape(*scales.shape[:-1], groups, 1, height) * _WEIGHTS[:, :height]
        grouped = matrix[..., part, :].reshape(*matrix.shape[:-2], groups, height, cols)
        product = multiply(weights.astype(matrix.dtype), grouped)
        sums.append(product.reshape(*product.shape[:-3], 2 * groups, cols))
    return np.concatenate(sums, axis=-2)


def column_sizes(chunks: Sequence[Array], norms: Array) -> list[Array]:
    """As `Checksums` has them."""
    # A row of zeros has a huge scale.
    shares = np.square(np.where(norms > 0, _scales(norms), 0)) / max(norms.shape[-1], 1)
    finite = (_without_odd_rows(chunk, norms) for chunk in chunks)
    return [np.sqrt(_squares("...ij,...ij,...i->...j", chunk, shares)) for chunk in finite]


def are_uneven(sizes: Sequence[Array]) -> bool:
    """Whether the terms of a product with such columns could be under half of what the norms allow."""
    of_all = np.concatenate(sizes, axis=-1)
    return not (of_all * math.sqrt(of_all.shape[-1]) >= 0.5).all()


def _digest(*arrays: Array) -> int:
    return zlib.crc32(b"".join(array.tobytes() for array in arrays))


@dataclass(frozen=True)
class Checksums:
    """Those of some chunks of A that lie side by side.

    Attributes:
        norms: Those of the rows.
        sums: The checksums of each chunk.
        sizes: For each chunk, the root mean square of each column, once the rows are divided by their norms.
            They are left out if they are not needed.
    """

    norms: Array
    sums: list[Array]
    sizes: list[Array]
    digest: int

    @classmethod
    def of(cls, chunks: Sequence[Array], norms: Array, sizes: Sequence[Array] = ()) -> "Checksums":
        """The product that makes them is itself protected. The `norms` may be those of longer rows."""
        sums = [_sums_of_groups(chunk, norms, checked_quietly) for chunk in chunks]
        return cls(norms, sums, list(sizes), _digest(norms, *sums, *sizes))

    def is_intact(self) -> bool:
        return self.digest == _digest(self.norms, *self.sums, *self.sizes)

    def fit(self, chunks: Sequence[Array]) -> bool:
        """Whether they are those of these chunks, whose last bits may differ if Dask has made them again."""
        fresh = (_sums_of_groups(chunk, self.norms, checked_quietly) for chunk in chunks)
        misfits = row_norms(new - old for new, old in zip(fresh, self.sums, strict=True))
        return bool((misfits <= _suspicious(misfits.dtype, LEAST_TERMS)).all())


@dataclass(frozen=True)
class Prediction:
    """What some terms add to the checksums of a product.

    Attributes:
        sums: That share of the checksums.
        squares: For each column, the sum of the squares of those terms in a typical row of norm 1.
            It is infinite if the checksums have no sizes.
        terms: Their number in each entry.
    """

    sums: Array
    squares: Array
    terms: int

    @classmethod
    def of(cls, left: Checksums, right: Sequence[Array]) -> "Prediction":
        """From the checksums of A's chunks, and the chunks of B that they meet."""
        sums = np.sum([own @ chunk for own, chunk in zip(left.sums, right, strict=True)], axis=0)
        pairs = zip(right, left.sizes, strict=False)
        squares = [_squares("...ij,...ij,...i->...j", chunk, np.square(sizes)) for chunk, sizes in pairs]
        return cls(
            sums,
            np.sum(squares, axis=0) if squares else np.array(np.inf),
            sum(chunk.shape[-2] for chunk in right),
        )

    @classmethod
    def total(cls, parts: Iterable["Prediction"]) -> "Prediction":
        sums, squares, terms = zip(*((part.sums, part.squares, part.terms) for part in parts), strict=True)
        return cls(np.sum(sums, axis=0), np.sum(squares, axis=0), sum(terms))


def _suspicious(dtype: np.dtype[Any], terms: int) -> float:
    """The error from which the library's screens hand an entry to the judge, as a multiple of its norms."""
    return 4 * math.sqrt(max(terms, LEAST_TERMS)) * float(np.finfo(dtype).eps)


def suspect_columns(c: Array, prediction: Prediction, of_rows: Array, of_cols: Array) -> Array:
    """Marks each column of `c` that the judge must see. The norms are those of A's rows and B's columns.

    An entry whose row or column is not finite is left out, unless it is finite itself.
    """
    misfits = np.abs(_sums_of_groups(c, of_rows, np.matmul) - prediction.sums)
    # If A's columns and B's rows are in mixed units, the terms are far smaller than the norms.
    sizes = np.fmin(of_cols, np.sqrt(prediction.terms * prediction.squares))
    limits = _suspicious(c.dtype, prediction.terms) * sizes[..., None, :]
    is_suspect = ~(misfits <= limits) & np.isfinite(of_cols)[..., None, :]
    if not (np.isfinite(of_rows).all() and np.isfinite(of_cols).all()):
        is_suspect = np.concatenate([is_suspect, _odd(of_rows, of_cols) & np.isfinite(c)], axis=-2)
    return np.asarray(is_suspect.any(axis=tuple(range(c.ndim - 1))))


def _odd(of_rows: Array, of_cols: Array) -> Array:
    return ~(np.isfinite(of_rows)[..., :, None] & np.isfinite(of_cols)[..., None, :])


def unchecked(c: Array, of_rows: Array, of_cols: Array) -> Array:
    """How many entries the screen leaves out in each column."""
    if np.isfinite(of_rows).all() and np.isfinite(of_cols).all():
        return np.zeros(c.shape[-1], int)
    return np.asarray((_odd(of_rows, of_cols) & ~np.isfinite(c)).sum(axis=tuple(range(c.ndim - 1))))


def floor(dtype: np.dtype[Any], terms: int, of_rows: Array, of_cols: Array) -> float:
    """That of the entry with the largest norms."""
    left, right = (float(norms[np.isfinite(norms)].max(initial=0)) for norms in (of_rows, of_cols))
    limits = np.finfo(dtype)
    relative = relative_floor(terms, float(limits.eps) / 2, dtype.kind == "c")
    return relative * left * right + terms * float(limits.tiny)


def agree(prediction: Prediction, left: Checksums, right: Checksums) -> bool:
    """Whether the B of a prediction is the one that `right` was made from, as the checksums of Bᵀ."""
    rows = [np.swapaxes(sums, -1, -2) for sums in left.sums]
    expected = np.sum([sums @ chunk for sums, chunk in zip(right.sums, rows, strict=True)], axis=0)
    found = _sums_of_groups(np.swapaxes(prediction.sums, -1, -2), right.norms, np.matmul)
    limits = _suspicious(found.dtype, prediction.terms) * row_norms(left.sums)[..., None, :]
    return bool((np.abs(found - expected) <= limits).all())
