"""The calls of `mm` and its kin."""

from typing import Any

import torch

from .call import Call, Kernel
from .product import Claim, Outputs, Product, is_narrow
from .rounding import as_set
from .stored import overlap
from .writers import NO_WATCH, Watch, is_exposed

NAMES = ("mm", "addmm", "addmm_", "bmm", "baddbmm", "baddbmm_", "mv", "addmv", "addmv_", "dot")


def _column(vector: torch.Tensor) -> torch.Tensor:
    """A view of it, or of a scalar."""
    return vector.reshape(-1, 1) if vector.ndim == 0 else vector.unsqueeze(-1)


class Matmul(Call):
    """Its arguments are any addend, and the two factors."""

    __slots__ = ("_a", "_b", "_addend", "_old_addend", "_out", "_alpha", "_beta")

    def __init__(
        self, kernel: Kernel, args: tuple[Any, ...], kwargs: dict[str, Any], is_in_place: bool
    ) -> None:
        super().__init__(kernel, args, kwargs)
        self._a, self._b = args[-2:]
        self._alpha = kwargs.get("alpha", 1)
        self._beta = kwargs.get("beta", 1)
        self._addend = args[0] if len(args) == 3 and self._beta != 0 else None
        self._old_addend = self._addend
        self._out = args[0] if is_in_place else kwargs.get("out")

    def work(self) -> tuple[int, int]:
        a, b, out = self._a, self._b, self._out
        if self._alpha == 0 or (out is not None and (overlap(out, a) or overlap(out, b))):
            return 0, 0
        cols = b.shape[-1] if b.ndim > 1 else 1
        return a.numel() * cols, min((cols, *a.shape[-2:]))

    def _matrices(self) -> tuple[torch.Tensor, torch.Tensor]:
        return (self._a, self._b) if self._b.ndim > 1 else (torch.atleast_2d(self._a), _column(self._b))

    def save_inputs(self, may_wait: bool) -> Watch:
        addend, updated = self._addend, None
        if addend is not None and self._out is not None and overlap(self._out, addend):
            self._old_addend = addend.clone()
            addend, updated = None, addend
        elif not (is_exposed(self._a) or is_exposed(self._b) or (addend is not None and is_exposed(addend))):
            return NO_WATCH
        a, b = self._matrices()
        left, right = (b, a.mT) if is_narrow(a, b) else (a, b)
        return Watch([left, right] if addend is None else [left, right, addend], right, updated, may_wait)

    def as_rows(self, output: torch.Tensor) -> torch.Tensor:
        return output if self._b.ndim > 1 else _column(output)

    def _as_screened(self, output: torch.Tensor) -> torch.Tensor:
        return self.as_rows(output).mT if is_narrow(*self._matrices()) else self.as_rows(output)

    def shape(self, output: torch.Tensor) -> tuple[int, int, int]:
        rows, cols = self.as_rows(output).shape[-2:]
        return rows, cols, self._a.shape[-1]

    def claims(self, outputs: Outputs) -> list[Claim]:
        c = outputs[0]
        if self._b.ndim > 1:
            product = Product(self._a, self._b, c, self._old_addend, self._alpha, self._beta)
        else:
            addend = None if self._old_addend is None else _column(self._old_addend)
            product = Product(*self._matrices(), _column(c), addend, self._alpha, self._beta)
        return [Claim(product.for_screen(), as_set(c), 0, self._as_screened)]

    def run_again(self) -> Outputs:
        if self._addend is not None and self._old_addend is not None and self._old_addend is not self._addend:
            self._addend.copy_(self._old_addend)
        return super().run_again()
