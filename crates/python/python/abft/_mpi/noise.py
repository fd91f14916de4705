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
# A loop can round the same way in every step, by up to a unit. This share of one adds up in full.
_STEADY = 0.4
# A sum of k terms errs by so many times √k units of its partial sums. Equal terms drift by so many times k.
_WANDERING = 0.3
_DRIFT = 0.1
# Terms can pile up and then cancel, so the partial sums of a product are looked at so many times.
_RUNS = 4
_LEAST_SHARE = 1e-300


def as_matrix(block: Array) -> Array:
    """Its last axis has the columns, since a product acts on that."""
    return block.reshape(math.prod(block.shape[:-1]), *block.shape[-1:] or (1,))


def _unit(dtype: np.dtype[Any]) -> float:
    return float(np.finfo(dtype).eps) / 2


def _shares(sizes: Array, whole: Array) -> Array:
    """Zero where the whole is zero."""
    return np.divide(sizes, whole, out=np.zeros(np.broadcast(sizes, whole).shape), where=whole > 0)


def _largest(matrix: Array, axis: int) -> Array:
    return np.asarray(np.abs(matrix).max(axis=axis, initial=0), float)


def _signs(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return 2 * random.integers(2, size=shape, dtype=np.int8) - 1


def _rows(sizes: Array) -> Array:
    """Each as a share of the largest. Only a row of zeros has one whose reciprocal could overflow."""
    return np.where(sizes > 0, np.maximum(_shares(sizes, sizes.max(initial=0)), _LEAST_SHARE), 0)


def _peak(sizes: Array, rows: Array, sums: Array) -> float:
    """As `Noise` has it, for entries of these sizes. A fault raises it to 1 at most."""
    of_cols = (sizes * _shares(np.ones(1), rows)[:, None]).max(axis=0, initial=0)
    return float(np.fmin(_shares(of_cols, _largest(sums, axis=0)).max(initial=0), 1))


@dataclass(frozen=True)
class Noise:
    """An entry errs by about the share of its row, times the errors of its column and the peak, or less.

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
        sizes = np.abs(matrix)
        of_rows = sizes.max(axis=1, initial=0).astype(float)
        rows = _rows(of_rows)
        weights = _shares(_signs(random, rows.shape) * random.uniform(1, 2, len(rows)), rows)
        sums = np.array(
            [np.einsum("i,ij", weights[at::_SAMPLES], matrix[at::_SAMPLES]) for at in range(_SAMPLES)]
        )
        return cls(rows, sums, np.zeros_like(sums), _peak(sizes, rows, sums))._rounded(block.dtype, random)

    @classmethod
    def beyond(cls, block: Array, errors: Array, random: np.random.Generator) -> "Noise":
        """The same, if each entry had about these `errors` before."""
        fresh, bounds = cls.of(block, random), as_matrix(np.abs(errors))
        of_cols = _largest(bounds, axis=0)
        rows = _rows(_largest(_shares(bounds, of_cols), axis=1))
        peak = fresh.peak or 1.0
        simulated = of_cols / peak * _signs(random, fresh.errors.shape)
        return fresh.plus(cls(rows, np.zeros(1), simulated, peak), 1, block.dtype, random)

    def of_columns(self, block: Array) -> Array:
        """The deviation of the errors of the largest entry in each, now that the block is this."""
        peak = max(self.peak, _peak(np.abs(as_matrix(block)), self.rows, self.sums))
        largest = _largest(self.errors, axis=0)
        return np.asarray(
            peak * largest * np.sqrt(np.square(_shares(np.abs(self.errors), largest)).mean(axis=0))
        )

    def of_entries(self, block: Array) -> Array:
        """The same for each entry, in the shape of the block."""
        return np.outer(self.rows, self.of_columns(block)).reshape(block.shape)

    def _rounded(self, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """With one more rounding of each entry."""
        steps = _signs(random, self.errors.shape) + np.copysign(_STEADY, self.errors.real)
        return replace(self, errors=self.errors + steps * (_unit(dtype) * _largest(self.sums, axis=0)))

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
            partial = np.array([carried @ q])
        sums, errors, unaligned = np.split(partial[-1], 3)
        of_terms = np.abs(unaligned).mean(axis=0)
        largest = np.maximum(np.abs(partial[:, :_SAMPLES]).max(axis=(0, 1)), of_terms)

        wandering = _WANDERING * math.sqrt(count) * _signs(random, errors.shape)
        # It is 1 for equal terms, and 1/√k for random signs. Columns that are alike also drift alike.
        likeness = np.fmin(_shares(largest, of_terms * math.sqrt(count)), 1)
        drift = _DRIFT * count * likeness * _signs(random, (_SAMPLES, 1)) * np.copysign(1, sums[0].real)
        errors = errors + (wandering + drift) * (_unit(dtype) * largest)
        return replace(self, sums=sums, errors=errors)._rounded(dtype, random)

    def scaled(self, factors: Array, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After each column is multiplied by its factor."""
        return replace(self, sums=self.sums * factors, errors=self.errors * factors)._rounded(dtype, random)

    def plus(self, other: "Noise", sign: int, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After a sum or a difference."""
        sums, errors = self.sums + sign * other.sums, self.errors + sign * other.errors
        rows, peak = np.maximum(self.rows, other.rows), max(self.peak, other.peak)
        return Noise(rows, sums, errors, peak)._rounded(dtype, random)
