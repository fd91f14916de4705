"""What is done about a product that fails its screen. The steps are those of docs/pytorch.md."""

from collections.abc import Callable

import numpy as np
import torch

from .._arrays import Array
from . import records
from .judge import ABSURD, SUSPICIOUS, WRONG, Entries, judge
from .portable import BLIND, SOUND, SUSPECT
from .product import Product
from .rounding import BLOCK, as_set
from .screen import screen

_INTEGERS = {2: torch.int16, 4: torch.int32, 8: torch.int64}


def bits(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.view(_INTEGERS[tensor.element_size()])


class Ladder:
    """A product that has failed its screen. A run may overwrite its c, so `first` has a copy."""

    def __init__(self, product: Product, run: Callable[[], torch.Tensor]) -> None:
        self.first = product._replace(c=product.c.clone())
        self.best = self.first.c
        self.is_whole = True
        self._run = run
        self._rounding = as_set(product.c)

    def climb(self, marks: Array) -> tuple[Array, Array]:
        """The places of the faults and of the doubts. `best` is then free of the former."""
        is_blind = marks == BLIND
        # No checksum can tell of those blocks, and judging them all is dear. A second run can tell.
        if is_blind.any() and not self._is_same(self._run()):
            found = judge(self.first, self._rounding, is_blind | (marks == SUSPECT))
        else:
            found = judge(self.first, self._rounding, marks == SUSPECT)
        self.is_whole = not (is_blind.any() or found.unchecked)
        found = found.at_least(SUSPICIOUS)
        none = found.places[:0]
        if not len(found.places):
            return none, none

        mended = none

        def is_right() -> bool:
            nonlocal mended
            again = self._run()
            mended = none if self._is_same(again) else self._mended_in(again, found)
            if len(mended):
                self.best = again.clone()
            return bool(len(mended))

        records.ask_again(is_right)
        if len(mended):
            return mended, none
        # The same comes again, so it takes a proof. Within the bound it may be a sum that drifts.
        proved = found.at_least(ABSURD)
        self.best = self.first.c.clone()
        self.best[proved.subscripts()] = (
            torch.from_numpy(proved.accurate).to(self.best.dtype).to(self.best.device)
        )
        return proved.places, found.places[found.grades == WRONG]

    def _is_same(self, again: torch.Tensor) -> bool:
        return torch.equal(bits(again), bits(self.first.c))

    def _mended_in(self, again: torch.Tensor, found: Entries) -> Array:
        """The places of the entries that have become sound, if the new result is wrong nowhere."""
        second = self.first._replace(c=again)
        marks = screen(second, self._rounding).marks
        chosen = (
            np.zeros((*again.shape[:-1], -(-again.shape[-1] // BLOCK)), bool)
            if marks is None
            else marks != SOUND
        )
        chosen[(*found.places[:, :-1].T, found.places[:, -1] // BLOCK)] = True
        left = judge(second, self._rounding, chosen)
        if (left.grades >= WRONG).any():
            return found.places[:0]
        flat, still = (np.ravel_multi_index(tuple(own.places.T), again.shape) for own in (found, left))
        return found.places[~np.isin(flat, still)]
