"""How much rounding one rank's block has been through.

Bounds from norms grow with every product until they hide real errors, and the block itself does not show
what has cancelled. So a few rows of simulated errors go through every operation beside it. That is the idea
of the library's `History`, whose 99 rows would outweigh the vectors and flat blocks that ranks often hold.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array

# The largest of so many samples, on at least two ranks, is under a fifth of their deviation once in 10¹³.
_SAMPLES = 8
# A loop can round the same way in every step. This share of a unit adds up in full, as in `History`.
_STEADY = 0.15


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


@dataclass(frozen=True)
class Noise:
    """The error of an entry is about the share of its row times the errors of its column.

    Attributes:
        rows: The size of each row, as a share of the largest.
        sums: Sums of the rows with random weights, each row over its share. They show the size of a column.
        errors: Simulated errors of a row whose share is 1.
    """

    rows: Array
    sums: Array
    errors: Array

    @classmethod
    def of(cls, block: Array, random: np.random.Generator) -> "Noise":
        """That of a block which has been rounded once."""
        matrix = as_matrix(block)
        sizes = _largest(matrix, axis=1)
        rows = _shares(sizes, sizes.max(initial=0))
        signs = random.choice((-1.0, 1.0), len(rows)) * random.uniform(1, 2, len(rows))
        weights = _shares(signs, np.maximum(rows, np.finfo(float).eps ** 8))
        sums = np.array(
            [np.einsum("i,ij", weights[at::_SAMPLES], matrix[at::_SAMPLES]) for at in range(_SAMPLES)]
        )
        return cls(rows, sums, np.zeros_like(sums))._rounded(block.dtype, 1, random)

    @classmethod
    def beyond(cls, block: Array, errors: Array, random: np.random.Generator) -> "Noise":
        """The same, if each entry had about these `errors` before."""
        bounds = as_matrix(np.abs(errors))
        of_cols = _largest(bounds, axis=0)
        rows = _largest(_shares(bounds, of_cols), axis=1)
        earlier = cls(rows, np.zeros(1), of_cols * random.choice((-1.0, 1.0), (_SAMPLES, len(of_cols))))
        return cls.of(block, random).plus(earlier, 1, block.dtype, random)

    def of_columns(self) -> Array:
        """About the largest error in each."""
        return _largest(self.errors, axis=0)

    def of_entries(self) -> Array:
        return np.outer(self.rows, self.of_columns())

    def _rounded(self, dtype: np.dtype[Any], units: float, random: np.random.Generator) -> "Noise":
        """With so many more units of rounding in each entry."""
        signs = 2 * random.integers(2, size=self.errors.shape, dtype=np.int8) - 1
        steps = units * signs + np.copysign(_STEADY, self.errors.real)
        return Noise(self.rows, self.sums, self.errors + steps * (_unit(dtype) * _largest(self.sums, axis=0)))

    def times(self, q: Any, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After a product with a matrix.

        A sum of k terms errs by 0.3·√k units of its partial sums, which are as large as the terms or as the
        result. Errors before the product stand for the first, and errors after it for the second.
        """
        units = 1 + 0.3 * math.sqrt(q.shape[0])
        before = self._rounded(dtype, units, random)
        sums, errors = np.split(np.vstack([before.sums, before.errors]) @ q, 2)
        return Noise(self.rows, sums, errors)._rounded(dtype, units, random)

    def scaled(self, factors: Array, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After each column is multiplied by its factor."""
        return Noise(self.rows, self.sums * factors, self.errors * factors)._rounded(dtype, 1, random)

    def plus(self, other: "Noise", sign: int, dtype: np.dtype[Any], random: np.random.Generator) -> "Noise":
        """After a sum or a difference."""
        sums, errors = self.sums + sign * other.sums, self.errors + sign * other.errors
        return Noise(np.maximum(self.rows, other.rows), sums, errors)._rounded(dtype, 1, random)
