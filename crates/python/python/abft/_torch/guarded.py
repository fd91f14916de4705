"""One product under a guard: its screen, and the ladder of repairs if that raises a suspicion."""

from collections.abc import Callable

import numpy as np
import torch

from .. import _native
from .._arrays import Array
from . import records
from .judge import ABSURD, SUSPICIOUS, WRONG, Entries, judge
from .portable import BLIND, SOUND, SUSPECT
from .product import Product
from .rounding import BLOCK, NAMES, as_set
from .screen import screen, screen_remembering

_BITS = {2: torch.int16, 4: torch.int32, 8: torch.int64}


def _bits(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.view(_BITS[tensor.element_size()])


def strike(c: torch.Tensor, fault: records.Strike) -> None:
    """Damages a result, whose matrices are taken to lie one below the other."""
    wide = torch.float64 if c.dtype == torch.float64 else torch.float32
    entries = c.cpu().to(wide, memory_format=torch.contiguous_format, copy=True)
    before = _bits(entries).clone()
    _native.strike(fault.kind, fault.seed, NAMES[c.dtype], entries.view(-1, c.shape[-1]).numpy())
    struck = (_bits(entries) != before).nonzero(as_tuple=True)
    c[struck] = entries[struck].to(c.device, c.dtype)


def check(product: Product, symbol: str, orders: int, run: Callable[[], torch.Tensor]) -> None:
    """Checks, repairs and records a product that has run once. `run` gives its c again."""
    fault = records.draw_strike() if orders & records.MAY_STRIKE else None
    if fault is not None:
        strike(product.c, fault)
    if not orders & records.IS_CHOSEN:
        return
    is_turned = product.is_narrow()
    if is_turned:
        product = product.transposed()
    marks = screen_remembering(product, as_set(product.c)).marks
    if marks is None:
        records.end(True, True)
        return

    def run_again() -> torch.Tensor:
        c = run()
        if fault is not None and fault.kind == "sticky":
            strike(c, fault)
        return c.mT if is_turned else c

    ladder = _Ladder(product, run_again)
    try:
        faults, doubts = ladder.climb(marks)
    finally:
        product.c.copy_(ladder.best if orders & records.WANTS_REPAIR else ladder.first.c)
    if len(faults) or len(doubts):
        m, n = (product.c.mT if is_turned else product.c).shape[-2:]
        faults, doubts = (_positions(places, m, is_turned) for places in (faults, doubts))
        is_repaired = bool(orders & records.WANTS_REPAIR)
        records.report(symbol, (m, n, product.a.shape[-1]), faults, doubts, is_repaired)
    else:
        records.end(not (marks == BLIND).all(), ladder.is_whole)


def _positions(places: Array, height: int, is_turned: bool) -> Array:
    """Rows and columns in their order. The rows of a stack are counted on from matrix to matrix."""
    rows, cols = (places[:, -1], places[:, -2]) if is_turned else (places[:, -2], places[:, -1])
    rows = rows + height * places[:, :-2].sum(axis=1)
    return np.stack([rows, cols], axis=1)[np.lexsort((cols, rows))]


class _Ladder:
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
        return torch.equal(_bits(again), _bits(self.first.c))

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
