"""Checks that do not wait for their device.

Each leaves a flag there, and the terms of its worst entry. All flags are read in one go, and the judge then
rules on the entries whose flag is up. By then the program has used the result, so a fault is only reported.
"""

import os
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from . import findings, masks, portable, records
from .call import Call, Spoil
from .findings import Finding, Spots
from .judge import DOUBTFUL, WRONG, Judge
from .patches import unravel
from .product import Claim, Outputs, Product
from .rounding import BLOCK, threshold
from .scene import Scene
from .vote import gaps, tolerances

# A program without steps has its flags read once so many are waiting, or their terms take so many bytes.
_MOST_FLAGS = 4096
_MOST_BYTES = 1 << 26


class Suspicion(NamedTuple):
    """A flag on a device, what to do if it is up, and the memory that this holds."""

    flag: torch.Tensor
    follow_up: Callable[[], None]
    nbytes: int = 0


class _Waiting:
    def __init__(self) -> None:
        # A forked child may end without reading any flag, so it starts afresh, and does not defer.
        self.is_on = False
        self.lock = threading.RLock()
        self.suspicions: list[Suspicion] = []
        self.nbytes = 0


_waiting = _Waiting()
os.register_at_fork(after_in_child=_waiting.__init__)  # type: ignore[misc]


def is_on() -> bool:
    return _waiting.is_on


def turn(is_wanted: bool) -> None:
    _waiting.is_on = is_wanted


def leave(suspicion: Suspicion) -> None:
    """Keeps it until the flags are read. The thread is not in the midst of a call, since that may be now."""
    with _waiting.lock:
        _waiting.suspicions.append(suspicion)
        _waiting.nbytes += suspicion.nbytes
        if len(_waiting.suspicions) >= _MOST_FLAGS or _waiting.nbytes >= _MOST_BYTES:
            read_flags()


def read_flags() -> None:
    """Waits for each device once, and reports what has gone wrong since the last time."""
    with _waiting.lock:
        suspicions, _waiting.suspicions, _waiting.nbytes = _waiting.suspicions, [], 0
        for device in {suspicion.flag.device: None for suspicion in suspicions}:
            own = [suspicion for suspicion in suspicions if suspicion.flag.device == device]
            if device.type != "cpu":
                # The flags may have been set on other streams.
                torch.accelerator.synchronize(device)
            flags = torch.stack([suspicion.flag for suspicion in own]).tolist()
            for suspicion, is_up in zip(own, flags, strict=True):
                if is_up:
                    suspicion.follow_up()


class _Worst(NamedTuple):
    """The worst entry of a result: whether it is suspect, and how to rule on it."""

    flag: torch.Tensor
    rule: Callable[[], Finding]
    nbytes: int = 0


def _peak(excess: torch.Tensor) -> tuple[torch.Tensor, ...]:
    """The index of the largest along each axis, as tensors with one entry."""
    return unravel(excess.argmax().view(1), excess.shape)


def _excess_of_blocks(claim: Claim) -> tuple[Product, torch.Tensor]:
    """Its product without NaN and masks, and how far each block of that is off, over its limit."""
    product, void, _ = masks.rest(claim.product, may_wait=False)
    limits = threshold(claim.rounding, product.b.shape[-2])
    # Nothing could tell now that remembered checksums are stale.
    survey = portable.survey(product, limits, portable.Checksums(product.b))
    excess = portable.look_at_largest(product, limits, survey.excess.masked_fill(survey.is_blind, 0))
    if product.spread is None:
        block = survey.need.flatten(0, -2).amax(0).argmax().view(1)
        alone = portable.look_at_columns(product, limits, portable.columns(product, block)).amax(
            -1, keepdim=True
        )
        excess = excess.scatter_reduce(-1, block.expand_as(alone), alone, "amax")
    is_off = (survey.excess > 1) & ~survey.is_blind
    # A block whose checksums are off comes before one that is only odd.
    return product, torch.where(is_off, excess + 2, excess.clamp_max(2)).masked_fill(void, 0)


def _worst_of_claim(call: Call, outputs: Outputs, claim: Claim) -> _Worst:
    product, excess = _excess_of_blocks(claim)
    *index, row, block = _peak(excess)
    cols = portable.columns(product, block)
    part = product.part(tuple(index), row, cols)
    limits = threshold(claim.rounding, product.b.shape[-2])
    col = cols[_peak(portable.look_at_columns(part, limits, cols % BLOCK))[1]]
    largest = excess.amax()
    flag, may_be_doubt = largest > 1, largest > 2
    if (is_beyond := call.is_beyond_check()) is not None:
        flag = flag & ~is_beyond
    entry = product.part(tuple(index), row, col)
    output = outputs[claim.output]
    number = claim.numbers(output.shape, (*index, row, col))
    name, shape, rounding = call.name(claim.output), call.shape(output), claim.rounding

    def rule() -> Finding:
        objections, _ = Judge(rounding, rounds_partial_sums=True, is_sensitive=False).rule(entry)
        for _, _, charge, accurate, _ in objections:
            spots = Spots.of(number, entry.c[0], torch.from_numpy(np.array([accurate])).to(rounding.stored))
            if charge >= WRONG:
                return Finding(name, shape, faults=spots)
            if charge == DOUBTFUL and may_be_doubt:
                return Finding(name, shape, doubts=spots)
        return Finding(name, shape)

    return _Worst(flag, rule, entry.a.nbytes + entry.b.nbytes)


def _worst_of_runs(
    call: Call, index: int, first: torch.Tensor, second: torch.Tensor, tolerance: torch.Tensor
) -> _Worst:
    """Two runs contradict each other. Which of them is wrong, nothing can tell."""
    apart = gaps(first, second) - tolerance
    number, name, shape = apart.argmax().view(1), call.name(index), call.shape(first)
    values = first.take(number), second.take(number)
    return _Worst(apart.amax() > 0, lambda: Finding(name, shape, faults=Spots.of(number, *values)))


def suspicion(
    call: Call, outputs: Outputs, spoil: Spoil, operation: int, symbol: str, is_injected: bool
) -> Suspicion:
    """That of a call which has just run."""
    claims = call.claims(outputs)
    if claims:
        worst = [_worst_of_claim(call, outputs, claim) for claim in claims]
    else:
        second = call.run_rolled(1, spoil)
        pairs = zip(call.checked(outputs), tolerances(call, outputs, second), strict=True)
        worst = [_worst_of_runs(call, index, outputs[index], second[index], own) for index, own in pairs]
    scene = Scene.now(call.inputs(), is_brief=True)

    def follow_up() -> None:
        found = [finding for own in worst if own.flag and not (finding := own.rule()).is_empty()]
        if found:
            records.resume(operation, is_injected)
            findings.report(symbol, found, scene.facts(), is_repaired=False)

    return Suspicion(
        torch.stack([own.flag for own in worst]).any(), follow_up, sum(own.nbytes for own in worst)
    )
