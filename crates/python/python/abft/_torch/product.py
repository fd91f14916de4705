"""A product of tensors, as its checks see it."""

from typing import NamedTuple

import torch

from .._arrays import Array

# With fewer columns than this, checksums of B would be a large part of it.
_NARROW = 32


class Product(NamedTuple):
    """That c = alpha·a·b + beta·addend. All are matrices or stacks of them, which broadcast to those of c."""

    a: torch.Tensor
    b: torch.Tensor
    c: torch.Tensor
    addend: torch.Tensor | None = None
    alpha: float = 1.0
    beta: float = 0.0

    def _is_narrow(self) -> bool:
        shape = self.c.shape
        return shape[-1] < _NARROW and shape[-1] < shape[-2]

    def for_screen(self) -> "Product":
        """Blocks lie along the rows, so a narrow product is screened as its transpose."""
        if not self._is_narrow():
            return self
        addend = None if self.addend is None else self.addend.expand_as(self.c).mT
        return Product(self.b.mT, self.a.mT, self.c.mT, addend, self.alpha, self.beta)

    def own_places(self, screened: Array) -> Array:
        """Where entries of `for_screen` lie in this product. Each has a row: its index, row and column."""
        *index, row, col = range(self.c.ndim)
        return screened[:, [*index, col, row]] if self._is_narrow() else screened

    def matrix(self, index: tuple[int, ...]) -> "Product":
        """One of the stack."""
        a, b = (factor.expand(*self.c.shape[:-2], -1, -1)[index] for factor in (self.a, self.b))
        addend = None if self.addend is None else self.addend.expand_as(self.c)[index]
        return Product(a, b, self.c[index], addend, self.alpha, self.beta)
