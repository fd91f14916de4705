"""One call under a guard: its injected fault, its screen, any repair, and its record."""

import functools
from typing import Any, NamedTuple

import numpy as np
import torch

from .. import _native
from . import deferred, findings, masks, records
from .attempt import Attempt, Trial, findings_of, spots
from .call import Call, Spoil, as_outputs
from .findings import Finding
from .product import Claim, Outputs
from .rounding import BLOCK, NAMES, Rounding, bits
from .scene import Scene
from .screen import screen, screen_remembering
from .vote import Vote, are_alike
from .writers import Watch

# Memory is short, no check can read the operands, this PyTorch lacks a function, or the judge's own sums
# disagree. The call then counts as unchecked, or as a doubt if it was suspect.
TROUBLE = ArithmeticError, AttributeError, IndexError, MemoryError, RuntimeError, TypeError, ValueError


def _strike(call: Call, fault: records.Strike, outputs: Outputs) -> None:
    """Damages the first result, whose matrices are taken to lie one below the other."""
    c = call.as_rows(outputs[call.checked(outputs)[0]])
    entries = c.cpu().to(Rounding(c.dtype).sums, memory_format=torch.contiguous_format, copy=True)
    before = bits(entries).clone()
    _native.strike(fault.kind, fault.seed, NAMES[c.dtype], entries.view(-1, c.shape[-1]).numpy())
    struck = (bits(entries) != before).nonzero(as_tuple=True)
    c[struck] = entries[struck].to(c.device, c.dtype)


def _spare(_: Outputs) -> None:
    """What no lasting fault does to a run."""


def carry_out(call: Call, operation: int, symbol: str, entered: int) -> Any:
    """Runs, checks, repairs and records a call, as far as the orders say. It was `entered` at that time."""
    try:
        work = call.work()
    except TROUBLE:
        # PyTorch will say what is wrong with the arguments.
        work = 0, 0
    orders = records.begin(operation, *work, entered)
    if orders & records.IS_SKIPPED:
        return call.compute()
    if not orders & (records.IS_CHOSEN | records.MAY_STRIKE):
        return records.run(call.compute)
    is_deferred = deferred.is_on()
    try:
        watch = call.save_inputs(may_wait=not is_deferred)
    except TROUBLE:
        _give_up(orders)
        return records.run(call.compute)
    result = records.run(call.compute)
    suspicion = None
    try:
        outputs = as_outputs(result)
        fault = records.draw_strike() if orders & records.MAY_STRIKE else None
        if fault is not None:
            _strike(call, fault, outputs)
        spoil = functools.partial(_strike, call, fault) if fault is not None and fault.lasts else _spare
        if orders & records.IS_CHOSEN and not is_deferred:
            _Check(call, outputs, watch, spoil, fault is not None, orders).settle(symbol)
        elif orders & records.IS_CHOSEN:
            own = deferred.suspicion(call, outputs, spoil, operation, symbol, fault is not None)
            suspicion = None if watch.may_be_written() else own
            records.end(suspicion is not None, True)
    except TROUBLE:
        _give_up(orders)
    if suspicion is not None:
        deferred.leave(suspicion)
    return result


def _give_up(orders: int) -> None:
    """A call that was not chosen has been counted already."""
    if orders & records.IS_CHOSEN:
        records.end(False, False)


class _Check(NamedTuple):
    """That of a call which has run, while it waits."""

    call: Call
    outputs: Outputs
    watch: Watch
    spoil: Spoil
    is_injected: bool
    orders: int

    def settle(self, symbol: str) -> None:
        found, unchecked = self._find()
        if found:
            findings.report(
                symbol, found, Scene.now(self.call.inputs()).facts(), bool(self.orders & records.WANTS_REPAIR)
            )
        else:
            records.end(not unchecked or unchecked < self._entries(), not unchecked)

    def _entries(self) -> int:
        return sum(self.outputs[index].numel() for index in self.call.checked(self.outputs))

    def _find(self) -> tuple[list[Finding], int]:
        """What is wrong, and how many entries could not be checked."""
        call, outputs = self.call, self.outputs
        is_sensitive = bool(self.orders & records.IS_SENSITIVE)
        second = call.run_rolled(1, self.spoil) if call.needs_second_run() else None
        if second is not None and are_alike(call, outputs, second):
            if all(screen(claim.product, claim.rounding).marks is None for claim in call.sample(outputs)):
                return [], 0
        claims = call.claims(outputs)
        if second is not None and not claims:
            return self._climb(Vote(call, outputs, self.spoil, second))
        return self._find_in_claims(claims, is_sensitive or second is not None)

    def _find_in_claims(self, claims: list[Claim], is_sensitive: bool) -> tuple[list[Finding], int]:
        screened = [(*claim[:2], screen_remembering(*claim[:2])) for claim in claims]
        if not is_sensitive and all(own[2].marks is None and not masks.has_mask(*own) for own in screened):
            return [], 0
        if self.call.is_beyond_check():
            return [], self._entries()
        marked = [(claim, masks.marks(*own)) for claim, own in zip(claims, screened, strict=True)]
        if not (is_sensitive or any(marks.suspects.any() for _, marks in marked)):
            return [], sum(marks.unchecked for _, marks in marked)
        try:
            return self._climb(Trial(self.call, self.outputs, self.spoil, marked, is_sensitive))
        except TROUBLE:
            return self._unresolved(marked), self._entries()

    def _unresolved(self, marked: list[tuple[Claim, masks.Marks]]) -> list[Finding]:
        """A suspicion that could not be cleared is a doubt. The first entry of a block stands for it."""
        parts = []
        for claim, marks in marked:
            places = np.argwhere(marks.suspects)
            places[:, -1] *= BLOCK
            shape, unknown = (
                self.outputs[claim.output].shape,
                torch.full((len(places),), torch.nan, device="cpu"),
            )
            parts.append((spots(claim, shape, places[:0], unknown[:0]), spots(claim, shape, places, unknown)))
        return findings_of(self.call, self.outputs, [claim for claim, _ in marked], parts)

    def _climb(self, attempt: Attempt) -> tuple[list[Finding], int]:
        """Takes it up the ladder, unless someone else has written its inputs."""
        disturbed: tuple[list[Finding], int] = [], self._entries()
        if self.watch.saw_change():
            return disturbed
        try:
            if not attempt.examine():
                return [], attempt.unchecked
            # A strike explains what was found, so then there is no waiting for a writer.
            if not self.is_injected and self.watch.may_see_updates():
                return disturbed
            records.climb(attempt.rerun, attempt.fall_back)
        finally:
            kept = attempt.best if self.orders & records.WANTS_REPAIR else attempt.first
            for output, own in zip(self.outputs, kept, strict=True) if attempt.has_run else ():
                output.copy_(own)
        if self.watch.saw_change():
            return disturbed
        if not self.is_injected and attempt.changed is not None:
            if self.watch.explains(self.call.inputs(), self.call.claims(attempt.changed)):
                return disturbed
        return attempt.findings, attempt.unchecked
