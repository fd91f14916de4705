"""What is done about a product that fails its screen. The steps are those of docs/pytorch.md."""

from collections.abc import Callable

import numpy as np
import torch

from .._arrays import Array
from . import masks, records
from .judge import ABSURD, NOISY, STRAY, SUSPICIOUS, UNEXPLAINED, WRONG, Entries, judge
from .product import Product
from .rounding import BLOCK, as_set, bits
from .screen import screen


class Ladder:
    """A product that has failed its screen, or any in sensitive mode.

    A run may overwrite its c, so `first` has a copy.

    Attributes:
        best: The result with every repair so far.
        changed: The last run whose bits were not those of the first, if any.
        has_run: Whether there has been a second run.
    """

    def __init__(self, product: Product, run: Callable[[], torch.Tensor], is_sensitive: bool) -> None:
        self.first = product._replace(c=product.c.clone())
        self.best = self.first.c
        self.changed: torch.Tensor | None = None
        self.has_run = False
        self._compute = run
        self._is_sensitive = is_sensitive
        self._rounding = as_set(product.c)

    def _run(self) -> torch.Tensor:
        self.has_run = True
        return self._compute()

    def judge(self, suspects: Array) -> Entries:
        """The entries that call for a second run."""
        # No checksum can tell of such small faults, and judging all is dear. A second run can tell.
        if self._is_sensitive:
            suspects = suspects | self._changed_blocks(self._run())
        found = judge(self.first, self._rounding, suspects)
        return found.at_least(STRAY if self._is_sensitive else SUSPICIOUS)

    def climb(self, found: Entries) -> tuple[Array, Array]:
        """The places of the faults and of the doubts. `best` is then free of the former."""
        mended = none = found.places[:0]

        def is_right() -> bool:
            nonlocal mended
            again = self._run()
            if not self._changed_blocks(again).any():
                return False
            self.changed = again.clone()
            mended = self._mended_in(again, found)
            if len(mended):
                self.best = self.changed
            return bool(len(mended))

        records.ask_again(is_right)
        if len(mended):
            return mended, none
        # The same comes again, so it takes a proof.
        proved = found.at_least(ABSURD)
        if len(proved.places):
            repaired = self.first.c.clone()
            repaired[proved.subscripts()] = torch.from_numpy(proved.accurate).to(repaired)
            self.best = repaired
        return proved.places, found.places[np.isin(found.grades, (UNEXPLAINED, WRONG))]

    def _changed_blocks(self, again: torch.Tensor) -> Array:
        changed = (bits(again) != bits(self.first.c)).cpu().numpy()
        return np.logical_or.reduceat(changed, range(0, changed.shape[-1], BLOCK), axis=-1)

    def _mended_in(self, again: torch.Tensor, found: Entries) -> Array:
        """The places of the entries that have become sound, if the new result is wrong nowhere."""
        second = self.first._replace(c=again)
        chosen = masks.marks(second, self._rounding, screen(second, self._rounding)).suspects
        chosen[(*found.places[:, :-1].T, found.places[:, -1] // BLOCK)] = True
        left = judge(second, self._rounding, chosen)
        if (left.grades >= UNEXPLAINED).any():
            return found.places[:0]

        def flat(entries: Entries) -> Array:
            return np.asarray(np.ravel_multi_index(tuple(entries.places.T), again.shape))

        # A kernel that rounds twice leaves stray entries, so a larger fault is mended if it has become one.
        is_stray, is_noisy = (np.isin(flat(found), flat(left.at_least(grade))) for grade in (STRAY, NOISY))
        return found.places[~np.where(found.grades >= SUSPICIOUS, is_noisy, is_stray)]
