"""One call under a guard: its injected fault, its screen, any repair, and its record."""

from typing import NamedTuple

import numpy as np
import torch

from .. import _native
from .._arrays import Array
from . import masks, records
from .attempt import Attempt
from .call import Call
from .product import Product
from .rounding import BLOCK, NAMES, Rounding, as_set, bits
from .screen import screen_remembering
from .writers import Watch

# Memory is short, no check can read the operands, or the judge's own sums disagree.
# The call then counts as unchecked, or as a doubt if it was suspect.
_TROUBLE = ArithmeticError, IndexError, MemoryError, RuntimeError, TypeError, ValueError


def _strike(c: torch.Tensor, fault: records.Strike) -> None:
    """Damages a result, whose matrices are taken to lie one below the other."""
    entries = c.cpu().to(Rounding(c.dtype).sums, memory_format=torch.contiguous_format, copy=True)
    before = bits(entries).clone()
    _native.strike(fault.kind, fault.seed, NAMES[c.dtype], entries.view(-1, c.shape[-1]).numpy())
    struck = (bits(entries) != before).nonzero(as_tuple=True)
    c[struck] = entries[struck].to(c.device, c.dtype)


def carry_out(call: Call, operation: int, symbol: str) -> torch.Tensor:
    """Runs, checks, repairs and records a call, as far as the orders say."""
    orders = records.begin(operation, *call.work())
    if orders & records.IS_SKIPPED:
        return call.compute()
    if not orders & (records.IS_CHOSEN | records.MAY_STRIKE):
        return records.run(call.compute)
    try:
        watch = call.save_inputs()
    except _TROUBLE:
        _give_up(orders)
        return records.run(call.compute)
    result = records.run(call.compute)
    try:
        _check(call, call.product(result), watch, symbol, orders)
    except _TROUBLE:
        _give_up(orders)
    return result


def _give_up(orders: int) -> None:
    """A call that was not chosen has been counted already."""
    if orders & records.IS_CHOSEN:
        records.end(False, False)


class _Finding(NamedTuple):
    """The places of the faults and of the doubts, and how many entries could not be checked."""

    faults: Array
    doubts: Array
    unchecked: int


def _check(call: Call, product: Product, watch: Watch, symbol: str, orders: int) -> None:
    fault = records.draw_strike() if orders & records.MAY_STRIKE else None
    if fault is not None:
        _strike(product.c, fault)
    if not orders & records.IS_CHOSEN:
        return
    screened, rounding = product.for_screen(), as_set(product.c)
    screening = screen_remembering(screened, rounding)
    is_sound = screening.marks is None and not masks.has_mask(screened, rounding, screening)
    if is_sound and not orders & records.IS_SENSITIVE:
        records.end(True, True)
        return

    marks = masks.marks(screened, rounding, screening)
    try:
        found = _examine(call, screened, marks, watch, fault, orders)
    except _TROUBLE:
        # A suspicion that could not be cleared is a doubt. The first entry of a block stands for it.
        doubts = np.argwhere(marks.suspects)
        doubts[:, -1] *= BLOCK
        found = _Finding(doubts[:0], doubts, marks.unchecked)
    if len(found.faults) or len(found.doubts):
        shape = product.c.shape[-2], product.c.shape[-1], product.a.shape[-1]
        positions = _positions(product, found.faults), _positions(product, found.doubts)
        records.report(symbol, shape, *positions, bool(orders & records.WANTS_REPAIR))
    else:
        records.end(found.unchecked < product.c.numel(), not found.unchecked)


def _examine(
    call: Call, product: Product, marks: masks.Marks, watch: Watch, fault: records.Strike | None, orders: int
) -> _Finding:
    """Takes a product up the ladder, unless someone else has written its inputs."""
    none = np.empty((0, product.c.ndim), np.int64)
    disturbed = _Finding(none, none, product.c.numel())
    is_sensitive = bool(orders & records.IS_SENSITIVE)
    if not (is_sensitive or marks.suspects.any()):
        return _Finding(none, none, marks.unchecked)
    if watch.saw_change():
        return disturbed

    def run_again() -> torch.Tensor:
        again = call.run_again()
        if fault is not None and fault.lasts:
            _strike(again.c, fault)
        return again.for_screen().c

    attempt = Attempt(product, run_again)
    try:
        attempt.examine(marks.suspects, is_sensitive)
        found = attempt.found
        if not len(found.places):
            return _Finding(none, none, max(marks.unchecked, found.unchecked))
        # A strike explains what was found, so then there is no waiting for a writer.
        if fault is None and watch.may_see_updates():
            return disturbed
        records.climb(attempt.rerun, attempt.fall_back)
    finally:
        if attempt.has_run:
            product.c.copy_(attempt.best if orders & records.WANTS_REPAIR else attempt.first.c)
    if watch.saw_change():
        return disturbed
    if fault is None and attempt.changed is not None:
        if watch.explains(product._replace(c=attempt.changed), as_set(product.c)):
            return disturbed
    return _Finding(attempt.faults, attempt.doubts, max(marks.unchecked, found.unchecked))


def _positions(product: Product, screened: Array) -> Array:
    """Rows and columns in their order. The rows of a stack are counted on from matrix to matrix."""
    places = product.own_places(screened)
    rows = places[:, -2] + product.c.shape[-2] * places[:, :-2].sum(axis=1)
    cols = places[:, -1]
    return np.stack([rows, cols], axis=1)[np.lexsort((cols, rows))]
