"""How much rounding one rank's block has been through.

Bounds from norms grow with every product until they hide real errors, and the block itself does not show
what has cancelled. So a few rows of simulated errors go through every operation beside it. That is the idea
of the library's `History`, whose 99 rows would outweigh the vectors and flat blocks that ranks often hold.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array

# A group pools those of two ranks at least. Their deviation is then under half the true one once in 1000.
_SAMPLES = 8
# A block with fewer rows has fewer entries than the sums and errors of its columns would.
_LEAST_ROWS = 2 * _SAMPLES
# A loop can round the same way in every step, by up to a unit. This share of one adds up in full.
_STEADY = 0.4
# A sum of k terms errs by so many times √k units of its partial sums. Equal terms drift by so many times k.
_WANDERING = 0.3
_DRIFT = 0.1
# Terms can pile up and then cancel, so the partial sums of a product are looked at so many times.
_RUNS = 4
# Its reciprocal does not overflow.
_LEAST_SHARE = 1e-300


def as_matrix(block: Array) -> Array:
    """Its last axis has the columns, since a product acts on that."""
    return block.reshape(math.prod(block.shape[:-1]), *block.shape[-1:] or (1,))


def _shares(sizes: Array, whole: Array) -> Array:
    """Zero where the whole is zero."""
    return np.divide(sizes, whole, out=np.zeros(np.broadcast(sizes, whole).shape), where=whole > 0)


def _largest(matrix: Array, axis: int) -> Array:
    return np.asarray(np.abs(matrix).max(axis=axis, initial=0), float)


def _signs(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return 2 * random.integers(2, size=shape, dtype=np.int8) - 1


def _rows(sizes: Array) -> Array:
    """Each as a share of the largest."""
    return np.maximum(_shares(sizes, sizes.max(initial=0)), _LEAST_SHARE)


def _peak(sizes: Array, rows: Array, sums: Array) -> float:
    """As `Noise` has it, for entries of these sizes. A fault raises it to 1 at most."""
    of_cols = (sizes / rows[:, None]).max(axis=0, initial=0)
    return float(np.fmin(_shares(of_cols, _largest(sums, axis=0)).max(initial=0), 1))


def _envelope(errors: Array) -> tuple[Array, Array]:
    """Shares of the rows and errors of the columns, whose products are at least these errors."""
    of_cols = _largest(errors, axis=0)
    return _rows(_largest(_shares(errors, of_cols), axis=1)), of_cols


@dataclass(frozen=True)
class Noise:
    """An entry errs by about the share of its row, times the errors of its column and the peak, or less.

    A block with few rows is taken as one long column, until an operation tells its columns apart.

    Attributes:
        rows: The size of each row, as a share of the largest.
        sums: Sums of the rows with random weights, each row over its share. They show the size of a column.
        errors: Simulated errors of such sums.
        peak: The largest entry of any column, over its sums. It is small in a tall, dense block.
    """

    rows: Array
    sums: Array
    errors: Array
    peak: float

    @classmethod
    def of(cls, block: Array, random: np.random.Generator) -> "Noise":
        """That of a block which has been rounded once."""
        matrix = as_matrix(block)
        return cls._of_matrix(matrix if len(matrix) >= _LEAST_ROWS else block.reshape(block.size, 1), random)

    @classmethod
    def _of_matrix(cls, matrix: Array, random: np.random.Generator) -> "Noise":
        sizes = np.abs(matrix)
        rows = _rows(sizes.max(axis=1, initial=0).astype(float))
        weights = _signs(random, rows.shape) * random.uniform(1, 2, len(rows)) / rows
        classes = (slice(first, None, _SAMPLES) for first in range(_SAMPLES))
        sums = np.array([np.einsum("i,ij", weights[own], matrix[own]) for own in classes])
        return cls(rows, sums, np.zeros_like(sums), _peak(sizes, rows, sums))._rounded(matrix.dtype, random)

    @property
    def shape(self) -> tuple[int, int]:
        """That in which it takes the block."""
        return len(self.rows), self.sums.shape[1]

    def _of_columns(self, block: Array) -> Array:
        """The deviation of the errors of the largest entry in each."""
        peak = max(self.peak, _peak(np.abs(block).reshape(self.shape), self.rows, self.sums))
        largest = _largest(self.errors, axis=0)
        shares = _shares(np.abs(self.errors), largest)
        return np.asarray(largest * np.sqrt(np.square(shares).mean(axis=0)) * peak)

    def of_lines(self, block: Array) -> tuple[Array, Array]:
        """The shares of the rows and the errors of the columns of `as_matrix`, now that the block is this."""
        shape = as_matrix(block).shape
        if self.shape == shape:
            return self.rows, self._of_columns(block)
        return _envelope(np.outer(self.rows, self._of_columns(block)).reshape(shape))

    def by_columns(self, block: Array, random: np.random.Generator) -> "Noise":
        """The same in the shape of `as_matrix`."""
        if self.shape == as_matrix(block).shape:
            return self
        fresh = self._of_matrix(as_matrix(block), random)
        rows, of_cols = self.of_lines(block)
        peak = fresh.peak or 1.0
        errors = fresh.errors + of_cols / peak * _signs(random, fresh.errors.shape)
        return Noise(np.maximum(rows, fresh.rows), fresh.sums, errors, peak)

    def _rounded(self, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """With one more rounding of each entry. Below the smallest normal number, that no longer shrinks."""
        limits, sizes = np.finfo(dtype), _largest(self.sums, axis=0)
        normal = float(limits.tiny) / (self.peak or 1.0)
        least_share = min(normal / sizes[sizes > 0].min(initial=np.inf), 1)
        rows = np.maximum(self.rows, least_share) if least_share > self.rows.min(initial=1) else self.rows
        units = np.maximum(sizes, 2 * normal) * (float(limits.eps) / 2)
        steps = _signs(random, self.errors.shape) + np.copysign(_STEADY, self.errors.real)
        return replace(self, rows=rows, errors=self.errors + steps * units)

    def times(self, q: Any, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After a product with a dense or sparse matrix."""
        count = q.shape[0]
        # Their products are as large as the terms would be if all had random signs.
        unaligned = _signs(random, self.sums.shape) * _largest(self.sums, axis=0)
        carried = np.vstack([self.sums, self.errors, unaligned])
        if isinstance(q, np.ndarray):
            runs = zip(np.array_split(carried, _RUNS, axis=1), np.array_split(q, _RUNS), strict=True)
            partial = np.cumsum([left @ right for left, right in runs], axis=0)
        else:
            partial = (carried @ q)[None]
        sums, errors, unaligned = np.split(partial[-1], 3)
        of_terms = np.abs(unaligned).mean(axis=0)
        largest = np.maximum(np.abs(partial[:, :_SAMPLES]).max(axis=(0, 1)), of_terms)

        wandering = _WANDERING * math.sqrt(count) * _signs(random, errors.shape)
        # It is 1 for equal terms, and 1/√k for random signs. Columns that are alike also drift alike.
        likeness = np.fmin(_shares(largest, of_terms * math.sqrt(count)), 1)
        drift = _DRIFT * count * likeness * _signs(random, (_SAMPLES, 1)) * np.copysign(1, sums[0].real)
        errors = errors + (wandering + drift) * (float(np.finfo(dtype).eps) / 2 * largest)
        return replace(self, sums=sums.copy(), errors=errors)._rounded(dtype, random)

    def scaled(self, factors: Array, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After each column is multiplied by its factor."""
        return replace(self, sums=self.sums * factors, errors=self.errors * factors)._rounded(dtype, random)

    def plus(self, other: "Noise", sign: int, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After a sum or a difference. The other has the same shape."""
        sums, errors = self.sums + sign * other.sums, self.errors + sign * other.errors
        rows, peak = np.maximum(self.rows, other.rows), max(self.peak, other.peak)
        return Noise(rows, sums, errors, peak)._rounded(dtype, random)

    def shifted(self, block: Array, random: np.random.Generator) -> "Noise":
        """After a constant is added, which gives this block. Only that shows the new sizes."""
        earlier = replace(self._rounded(block.dtype, random), sums=np.zeros_like(self.sums))
        return self._of_matrix(block.reshape(self.shape), random).plus(earlier, 1, block.dtype, random)
