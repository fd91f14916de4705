"""One call of a product, as the dispatcher hands it over."""

from collections.abc import Callable
from typing import Any

import torch

from . import records
from .product import Product, is_narrow
from .writers import NO_WATCH, Watch, is_exposed


def _span(tensor: torch.Tensor) -> range:
    """The addresses from its first entry to its last."""
    last = sum((length - 1) * stride for length, stride in zip(tensor.shape, tensor.stride(), strict=True))
    return range(tensor.data_ptr(), tensor.data_ptr() + (last + 1) * tensor.element_size())


def _overlap(first: torch.Tensor, second: torch.Tensor) -> bool:
    x, y = _span(first), _span(second)
    return x.start < y.stop and y.start < x.stop


def _column(vector: torch.Tensor) -> torch.Tensor:
    """A view of it, or of a scalar."""
    return vector.reshape(-1, 1) if vector.ndim == 0 else vector.unsqueeze(-1)


class Call:
    """`compute` runs PyTorch's kernel on these arguments: any addend, and the two factors."""

    __slots__ = ("compute", "_a", "_b", "_addend", "_old_addend", "_out", "_alpha", "_beta")

    def __init__(
        self,
        compute: Callable[[], torch.Tensor],
        args: tuple[torch.Tensor, ...],
        kwargs: dict[str, Any],
        is_in_place: bool,
    ) -> None:
        self.compute = compute
        self._a, self._b = args[-2:]
        self._alpha = kwargs.get("alpha", 1)
        self._beta = kwargs.get("beta", 1)
        self._addend = args[0] if len(args) == 3 and self._beta != 0 else None
        self._old_addend = self._addend
        self._out = args[0] if is_in_place else kwargs.get("out")

    def work(self) -> tuple[int, int]:
        """Its multiplications and its least size. Both are 0 if it cannot be checked."""
        a, b, out = self._a, self._b, self._out
        if self._alpha == 0 or (out is not None and (_overlap(out, a) or _overlap(out, b))):
            return 0, 0
        cols = b.shape[-1] if b.ndim > 1 else 1
        return a.numel() * cols, min((cols, *a.shape[-2:]))

    def _matrices(self) -> tuple[torch.Tensor, torch.Tensor]:
        return (self._a, self._b) if self._b.ndim > 1 else (torch.atleast_2d(self._a), _column(self._b))

    def save_inputs(self) -> Watch:
        """Copies what a run overwrites, and notes what others might."""
        addend, updated = self._addend, None
        if addend is not None and self._out is not None and _overlap(self._out, addend):
            self._old_addend = addend.clone()
            addend, updated = None, addend
        elif not (is_exposed(self._a) or is_exposed(self._b) or (addend is not None and is_exposed(addend))):
            return NO_WATCH
        a, b = self._matrices()
        left, right = (b, a.mT) if is_narrow(a, b) else (a, b)
        return Watch([left, right] if addend is None else [left, right, addend], right, updated)

    def product(self, result: torch.Tensor) -> Product:
        """What a result of the call claims."""
        if self._b.ndim > 1:
            return Product(self._a, self._b, result, self._old_addend, self._alpha, self._beta)
        addend = None if self._old_addend is None else _column(self._old_addend)
        return Product(*self._matrices(), _column(result), addend, self._alpha, self._beta)

    def run_again(self) -> Product:
        if self._addend is not None and self._old_addend is not None and self._old_addend is not self._addend:
            self._addend.copy_(self._old_addend)
        return self.product(records.run(self.compute))
