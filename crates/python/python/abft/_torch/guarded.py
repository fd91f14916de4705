"""One call under a guard: its injected fault, its screen, any repair, and its record."""

import numpy as np
import torch

from .. import _native
from .._arrays import Array
from . import records
from .call import Call
from .ladder import Ladder, bits
from .portable import BLIND, SUSPECT
from .product import Product
from .rounding import BLOCK, NAMES, Rounding, as_set
from .screen import screen_remembering

# Memory is short, or the operands are such as no check can read. The call then counts as unchecked.
_TROUBLE = MemoryError, RuntimeError, TypeError, ValueError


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
        call.save_inputs()
    except _TROUBLE:
        _give_up(orders)
        return records.run(call.compute)
    result = records.run(call.compute)
    try:
        _check(call, call.product(result), symbol, orders)
    except _TROUBLE:
        _give_up(orders)
    return result


def _give_up(orders: int) -> None:
    """A call that was not chosen has been counted already."""
    if orders & records.IS_CHOSEN:
        records.end(False, False)


def _check(call: Call, product: Product, symbol: str, orders: int) -> None:
    fault = records.draw_strike() if orders & records.MAY_STRIKE else None
    if fault is not None:
        _strike(product.c, fault)
    if not orders & records.IS_CHOSEN:
        return
    screened = product.for_screen()
    screening = screen_remembering(screened, as_set(product.c))
    if screening.marks is None and not orders & records.IS_SENSITIVE:
        records.end(True, True)
        return
    marks = screening.all_marks(screened.c)

    def run_again() -> torch.Tensor:
        again = call.run_again()
        if fault is not None and fault.lasts:
            _strike(again.c, fault)
        return again.for_screen().c

    wants_repair = bool(orders & records.WANTS_REPAIR)
    try:
        ladder = Ladder(screened, run_again, bool(orders & records.IS_SENSITIVE))
        try:
            faults, doubts = ladder.climb(marks)
        finally:
            screened.c.copy_(ladder.best if wants_repair else ladder.first.c)
        is_whole = ladder.is_whole
    except _TROUBLE:
        # A suspicion that could not be cleared is a doubt. The first entry of a block stands for it.
        doubts = np.argwhere(marks == SUSPECT)
        doubts[:, -1] *= BLOCK
        faults, is_whole = doubts[:0], False
    if len(faults) or len(doubts):
        shape = product.c.shape[-2], product.c.shape[-1], product.a.shape[-1]
        records.report(symbol, shape, _positions(product, faults), _positions(product, doubts), wants_repair)
    else:
        records.end(not (marks == BLIND).all(), is_whole)


def _positions(product: Product, screened: Array) -> Array:
    """Rows and columns in their order. The rows of a stack are counted on from matrix to matrix."""
    places = product.own_places(screened)
    rows = places[:, -2] + product.c.shape[-2] * places[:, :-2].sum(axis=1)
    cols = places[:, -1]
    return np.stack([rows, cols], axis=1)[np.lexsort((cols, rows))]
