"""A product of tensors, as its checks see it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import torch

from .._arrays import Array
from .patches import Patches
from .rounding import Rounding

# The results of a call.
Outputs = Sequence[torch.Tensor]

# With fewer columns than this, checksums of B would be a large part of it.
_NARROW = 32


def is_narrow(a: torch.Tensor | Patches, b: torch.Tensor) -> bool:
    """Blocks lie along the rows, so such a product of matrices is screened as its transpose."""
    return b.shape[-1] < _NARROW and b.shape[-1] < a.shape[-2]


class Product(NamedTuple):
    """That c = alpha·a·b + beta·addend. All are matrices or stacks of them, which broadcast to those of c.

    A transform such as Winograd's rounds each entry at the size of others. `spread` is then the largest norm
    that the terms of an entry may have.
    """

    a: torch.Tensor | Patches
    b: torch.Tensor
    c: torch.Tensor
    addend: torch.Tensor | None = None
    alpha: float = 1.0
    beta: float = 0.0
    spread: torch.Tensor | None = None

    def for_screen(self) -> "Product":
        if not is_narrow(self.a, self.b) or isinstance(self.a, Patches):
            return self
        addend = None if self.addend is None else self.addend.expand_as(self.c).mT
        return Product(self.b.mT, self.a.mT, self.c.mT, addend, self.alpha, self.beta)

    def own_places(self, screened: Array) -> Array:
        """Where entries of `for_screen` lie in this product. Each has a row: its index, row and column."""
        *index, row, col = range(self.c.ndim)
        return screened[:, [*index, col, row]] if is_narrow(self.a, self.b) else screened

    def has_winners(self) -> bool:
        """Whether a program may pick the largest entries of a row: not of a convolution, or a gradient."""
        return not isinstance(self.a, Patches) and torch._C._current_graph_task_id() < 0

    def pieces_of_a(self) -> Iterable[torch.Tensor]:
        """Its rows in their order, some at a time."""
        return self.a.pieces() if isinstance(self.a, Patches) else [self.a]

    def part(self, index: tuple[int | torch.Tensor, ...], rows: torch.Tensor, cols: torch.Tensor) -> "Part":
        """Some rows and columns of one matrix of the stack. An index may be a tensor with one entry."""

        def one(x: torch.Tensor, axes: int = 2) -> torch.Tensor:
            own = x.shape[-axes:]
            return x.expand(*self.c.shape[:-2], *own)[index].reshape(own)

        if isinstance(self.a, Patches):
            a = Patches(one(self.a.source, len(self.a.windows)), self.a.windows).rows(rows)
        else:
            a = one(self.a)[rows]
        b, c = one(self.b)[:, cols], one(self.c)[rows[:, None], cols]
        addend = None if self.addend is None else one(self.addend.expand_as(self.c))[rows[:, None], cols]
        if self.spread is not None:
            # Two terms that cancel give each entry the rounding of the largest.
            size = (self.spread * math.sqrt(len(b))).expand(len(a), 1)
            a, b = torch.cat([a, size, -size], dim=1), torch.cat([b, b.new_ones(2, len(cols))])
        return Part(a, b, c, addend, self.alpha, self.beta)


class Part(NamedTuple):
    """A product of plain matrices, whose addend has the shape of c. It shares no memory with a program's."""

    a: torch.Tensor
    b: torch.Tensor
    c: torch.Tensor
    addend: torch.Tensor | None
    alpha: float
    beta: float


class Claim(NamedTuple):
    """That some entries of a call's result are a product.

    Attributes:
        output: Which of its results.
        arrange: Makes the product's c of that result, or of any tensor of that shape. It may copy.
    """

    product: Product
    rounding: Rounding
    output: int
    arrange: Callable[[torch.Tensor], torch.Tensor]

    def of(self, outputs: Outputs) -> "Claim":
        """The same about another run."""
        return self._replace(product=self.product._replace(c=self.arrange(outputs[self.output])))

    def numbers(self, shape: tuple[int, ...], places: tuple[torch.Tensor, ...]) -> torch.Tensor:
        """Where entries of c lie in a result of this shape, counted in C order."""
        numbers = torch.zeros_like(places[0])
        if not len(numbers):
            return numbers
        for axis, length in enumerate(shape):
            along = torch.arange(length, device=numbers.device).view(-1, *[1] * (len(shape) - axis - 1))
            numbers = numbers * length + self.arrange(along.expand(shape))[places]
        return numbers
