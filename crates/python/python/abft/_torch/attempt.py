"""A product that has failed its screen, as the library's ladder sees it."""

from collections.abc import Callable

import numpy as np
import torch

from .._arrays import Array
from . import masks
from .judge import DOUBTFUL, WRONG, Judge
from .product import Product
from .rounding import BLOCK, as_set, bits
from .screen import screen


class Attempt:
    """A product that has failed its screen, or any in sensitive mode.

    A run may overwrite its c, so `first` has a copy.

    Attributes:
        best: The result with every repair so far.
        faults: The places of the entries that are mended in it.
        doubts: The places of the entries in doubt.
        changed: The last run whose bits were not those of the first, if any.
        has_run: Whether there has been a second run.
    """

    def __init__(self, product: Product, run: Callable[[], torch.Tensor]) -> None:
        self.first = product._replace(c=product.c.clone())
        self.best = self.first.c
        self.faults = self.doubts = np.empty((0, product.c.ndim), np.int64)
        self.changed: torch.Tensor | None = None
        self.has_run = False
        self._compute = run
        self._rounding = as_set(product.c)
        self._judge = Judge(self._rounding, rounds_partial_sums=True, is_sensitive=False)

    def _run(self) -> torch.Tensor:
        self.has_run = True
        return self._compute()

    def examine(self, suspects: Array, is_sensitive: bool) -> None:
        """Leaves in `found` the entries that call for a second run."""
        # No checksum can tell of such small faults, and judging all is dear. A second run can tell.
        if is_sensitive:
            suspects = suspects | self._changed_blocks(self._run())
            judge = Judge(self._rounding, rounds_partial_sums=True, is_sensitive=True)
        else:
            judge = self._judge
        self._suspects, self._is_sensitive = suspects, is_sensitive
        self.found = judge.examine(self.first, suspects)

    def rerun(self) -> bool:
        """Whether another run is right where the first was not, and wrong nowhere."""
        again = self._run()
        if not self._changed_blocks(again).any():
            return False
        self.changed = again.clone()
        is_mended = self._judge.are_mended(self.found, self.first.c, again)
        if not is_mended.any() or self._has_doubts(again):
            return False
        self.faults, self.best = self.found.places[is_mended], self.changed
        return True

    def fall_back(self) -> None:
        """The same comes again, so it takes a proof. The judge's own sums replace what it proves wrong."""
        found = self._judge.examine(self.first, self._suspects) if self._is_sensitive else self.found
        proved = found.at_least(WRONG)
        self.faults, self.doubts = proved.places, found.places[found.charges == DOUBTFUL]
        if len(proved.places):
            self.best = self.first.c.clone()
            self.best[proved.subscripts()] = torch.from_numpy(proved.accurate).to(self.best)

    def _changed_blocks(self, again: torch.Tensor) -> Array:
        changed = (bits(again) != bits(self.first.c)).cpu().numpy()
        return np.logical_or.reduceat(changed, range(0, changed.shape[-1], BLOCK), axis=-1)

    def _has_doubts(self, again: torch.Tensor) -> bool:
        second = self.first._replace(c=again)
        chosen = masks.marks(second, self._rounding, screen(second, self._rounding)).suspects
        chosen[(*self.found.places[:, :-1].T, self.found.places[:, -1] // BLOCK)] = True
        return bool((self._judge.examine(second, chosen).charges >= DOUBTFUL).any())
