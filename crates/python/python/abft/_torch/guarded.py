"""One call under a guard: its injected fault, its screen, any repair, and its record."""

import numpy as np
import torch

from .. import _native
from .._arrays import Array
from . import records
from .call import Call
from .ladder import Ladder, bits
from .portable import BLIND
from .product import Product
from .rounding import NAMES, as_set
from .screen import screen_remembering

# Memory is short, or the operands are such as no check can read. The call then counts as unchecked.
_TROUBLE = MemoryError, RuntimeError, TypeError, ValueError


def _strike(c: torch.Tensor, fault: records.Strike) -> None:
    """Damages a result, whose matrices are taken to lie one below the other."""
    wide = torch.float64 if c.dtype == torch.float64 else torch.float32
    entries = c.cpu().to(wide, memory_format=torch.contiguous_format, copy=True)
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
        records.end(False, False)
        return records.run(call.compute)
    result = records.run(call.compute)
    try:
        _check(call, call.product(result), symbol, orders)
    except _TROUBLE:
        records.end(False, False)
    return result


def _check(call: Call, product: Product, symbol: str, orders: int) -> None:
    fault = records.draw_strike() if orders & records.MAY_STRIKE else None
    if fault is not None:
        _strike(product.c, fault)
    if not orders & records.IS_CHOSEN:
        return
    is_turned = product.is_narrow()
    screened = product.transposed() if is_turned else product
    marks = screen_remembering(screened, as_set(product.c)).marks
    if marks is None:
        records.end(True, True)
        return

    def run_again() -> torch.Tensor:
        c = call.run_again().c
        if fault is not None and fault.kind == "sticky":
            _strike(c, fault)
        return c.mT if is_turned else c

    wants_repair = bool(orders & records.WANTS_REPAIR)
    ladder = Ladder(screened, run_again)
    try:
        faults, doubts = ladder.climb(marks)
    finally:
        screened.c.copy_(ladder.best if wants_repair else ladder.first.c)
    if len(faults) or len(doubts):
        m, n = product.c.shape[-2:]
        faults, doubts = (_positions(places, m, is_turned) for places in (faults, doubts))
        records.report(symbol, (m, n, product.a.shape[-1]), faults, doubts, wants_repair)
    else:
        records.end(not (marks == BLIND).all(), ladder.is_whole)


def _positions(places: Array, height: int, is_turned: bool) -> Array:
    """Rows and columns in their order. The rows of a stack are counted on from matrix to matrix."""
    rows, cols = (places[:, -1], places[:, -2]) if is_turned else (places[:, -2], places[:, -1])
    rows = rows + height * places[:, :-2].sum(axis=1)
    return np.stack([rows, cols], axis=1)[np.lexsort((cols, rows))]
