"""A product of tensors, as its checks see it."""

from typing import NamedTuple

import torch

from .._arrays import Array

# With fewer columns than this, checksums of B would be a large part of it.
_NARROW = 32


def is_narrow(a: torch.Tensor, b: torch.Tensor) -> bool:
    """Blocks lie along the rows, so such a product of matrices is screened as its transpose."""
    return b.shape[-1] < _NARROW and b.shape[-1] < a.shape[-2]


class Product(NamedTuple):
    """That c = alpha·a·b + beta·addend. All are matrices or stacks of them, which broadcast to those of c."""

    a: torch.Tensor
    b: torch.Tensor
    c: torch.Tensor
    addend: torch.Tensor | None = None
    alpha: float = 1.0
    beta: float = 0.0

    def for_screen(self) -> "Product":
        if not is_narrow(self.a, self.b):
            return self
        addend = None if self.addend is None else self.addend.expand_as(self.c).mT
        return Product(self.b.mT, self.a.mT, self.c.mT, addend, self.alpha, self.beta)

    def own_places(self, screened: Array) -> Array:
        """Where entries of `for_screen` lie in this product. Each has a row: its index, row and column."""
        *index, row, col = range(self.c.ndim)
        return screened[:, [*index, col, row]] if is_narrow(self.a, self.b) else screened

    def matrix(self, index: tuple[int, ...]) -> "Product":
        """One of the stack."""
        a, b = (factor.expand(*self.c.shape[:-2], -1, -1)[index] for factor in (self.a, self.b))
        addend = None if self.addend is None else self.addend.expand_as(self.c)[index]
        return Product(a, b, self.c[index], addend, self.alpha, self.beta)
