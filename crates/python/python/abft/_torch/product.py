"""A product of tensors, as its checks see it."""

from typing import NamedTuple

import torch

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

    def is_narrow(self) -> bool:
        """Whether its blocks should lie down its columns."""
        shape = self.c.shape
        return shape[-1] < _NARROW and shape[-1] < shape[-2]

    def transposed(self) -> "Product":
        addend = None if self.addend is None else self.addend.expand_as(self.c).mT
        return Product(self.b.mT, self.a.mT, self.c.mT, addend, self.alpha, self.beta)

    def matrix(self, index: tuple[int, ...]) -> "Product":
        """One of the stack."""
        a, b = (factor.expand(*self.c.shape[:-2], -1, -1)[index] for factor in (self.a, self.b))
        addend = None if self.addend is None else self.addend.expand_as(self.c)[index]
        return Product(a, b, self.c[index], addend, self.alpha, self.beta)
