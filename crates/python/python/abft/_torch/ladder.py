"""What is done about a product that fails its screen. The steps are those of docs/pytorch.md."""

from collections.abc import Callable

import numpy as np
import torch

from .._arrays import Array
from . import records
from .judge import ABSURD, NOISY, STRAY, SUSPICIOUS, WRONG, Entries, judge
from .portable import BLIND, SOUND, SUSPECT
from .product import Product
from .rounding import BLOCK, as_set
from .screen import screen

_INTEGERS = {2: torch.int16, 4: torch.int32, 8: torch.int64}


def bits(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.view(_INTEGERS[tensor.element_size()])


class Ladder:
    """A product that has failed its screen, or any in sensitive mode.

    A run may overwrite its c, so `first` has a copy.
    """

    def __init__(self, product: Product, run: Callable[[], torch.Tensor], is_sensitive: bool) -> None:
        self.first = product._replace(c=product.c.clone())
        self.best = self.first.c
        self.is_whole = True
        self._run = run
        self._is_sensitive = is_sensitive
        self._rounding = as_set(product.c)

    def climb(self, marks: Array) -> tuple[Array, Array]:
        """The places of the faults and of the doubts. `best` is then free of the former."""
        is_blind = marks == BLIND
        chosen = marks == SUSPECT
        # No checksum can tell of those blocks or of such small faults, and judging all is dear.
        # A second run can tell.
        if self._is_sensitive or is_blind.any():
            chosen |= self._changed_blocks(self._run()) & (is_blind | self._is_sensitive)
        found = judge(self.first, self._rounding, chosen)
        self.is_whole = not (is_blind.any() or found.unchecked)
        found = found.at_least(STRAY if self._is_sensitive else SUSPICIOUS)
        none = found.places[:0]
        if not len(found.places):
            return none, none

        mended = none

        def is_right() -> bool:
            nonlocal mended
            again = self._run()
            mended = self._mended_in(again, found) if self._changed_blocks(again).any() else none
            if len(mended):
                self.best = again.clone()
            return bool(len(mended))

        records.ask_again(is_right)
        if len(mended):
            return mended, none
        # The same comes again, so it takes a proof. Within the bound it may be a sum that drifts.
        proved = found.at_least(ABSURD)
        if len(proved.places):
            repaired = self.first.c.clone()
            repaired[proved.subscripts()] = torch.from_numpy(proved.accurate).to(repaired)
            self.best = repaired
        return proved.places, found.places[found.grades == WRONG]

    def _changed_blocks(self, again: torch.Tensor) -> Array:
        changed = (bits(again) != bits(self.first.c)).cpu().numpy()
        return np.logical_or.reduceat(changed, range(0, changed.shape[-1], BLOCK), axis=-1)

    def _mended_in(self, again: torch.Tensor, found: Entries) -> Array:
        """The places of the entries that have become sound, if the new result is wrong nowhere."""
        second = self.first._replace(c=again)
        chosen = screen(second, self._rounding).all_marks(again) != SOUND
        chosen[(*found.places[:, :-1].T, found.places[:, -1] // BLOCK)] = True
        left = judge(second, self._rounding, chosen)
        if (left.grades >= WRONG).any():
            return found.places[:0]

        def flat(entries: Entries) -> Array:
            return np.asarray(np.ravel_multi_index(tuple(entries.places.T), again.shape))

        # A kernel that rounds twice leaves stray entries, so a larger fault is mended if it has become one.
        is_stray, is_noisy = (np.isin(flat(found), flat(left.at_least(grade))) for grade in (STRAY, NOISY))
        return found.places[~np.where(found.grades >= SUSPICIOUS, is_noisy, is_stray)]
