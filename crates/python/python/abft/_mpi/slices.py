"""Decoding the same slice of every block of a group. Each rank of the group does that for one slice."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._blocks import BlockCode, Recovered
from .._native import UnrepairableError

# The syndromes may be so many times the noise of all blocks together. That noise is for the largest entry of
# a column.
_SYNDROMES = 4.5
# Damage that is too small to be located, and rounding that has drifted, stay under so many times more.
_DOUBT = 64.0


@dataclass(frozen=True)
class Slice:
    """Part of one block, with the noise of its rows and its columns."""

    entries: Array
    rows: Array
    cols: Array


@dataclass(frozen=True)
class Mended:
    """The slices of all positions as they should be, and the positions that were `wrong`."""

    slices: list[Array]
    wrong: list[int]
    digits_lost: float
    is_doubtful: bool


def _levels(slices: list[Slice]) -> Array:
    """For each entry, the noise of all the blocks together, or more."""
    limits = np.finfo(slices[0].entries.dtype)
    rows = np.fmax.reduce([own.rows for own in slices])
    cols = np.hypot.reduce([own.cols for own in slices])
    # Noise that is not finite comes from a fault, or from entries near overflow.
    most = float(limits.max) * float(limits.eps)
    return np.asarray(np.fmax(np.fmin(np.outer(rows, cols), most), float(limits.tiny)))


def _recover(code: BlockCode, entries: list[Array | None], levels: Array, slack: float) -> Recovered:
    """In multiples of the `levels`."""
    # `BlockCode` takes the error of one block, and allows a syndrome three times that of all.
    tolerance = slack * _SYNDROMES / (3 * math.sqrt(len(entries)))
    return code.recover([None if own is None else own / levels for own in entries], tolerance=tolerance)


def _is_confirmed(code: BlockCode, data: list[Array], parity: list[Array | None], levels: Array) -> bool:
    """Whether repaired data fits the old parity. New parity would fit it even after a fault in the repair."""
    try:
        return not _recover(code, [*data, *parity], levels, _DOUBT).wrong
    except UnrepairableError:
        return False


def mend(code: BlockCode, slices: list[Slice | None]) -> Mended:
    """The parity is made anew, so that rounding does not pile up from one call to the next.

    Raises:
        UnrepairableError: Too many are None or wrong.
    """
    trusted = list(slices)
    wrong: list[int] = []
    while True:
        levels = _levels([own for own in trusted if own])
        entries = [own.entries if own else None for own in trusted]
        try:
            found, is_blunt = _recover(code, entries, levels, 1), False
        except UnrepairableError:
            found, is_blunt = _recover(code, entries, levels, _DOUBT), True
        if not found.wrong:
            break
        # What has spoilt a block may have spoilt its noise too, and so have hidden other errors.
        wrong += found.wrong
        trusted = [None if at in wrong else own for at, own in enumerate(slices)]

    dtype = next(own.entries.dtype for own in trusted if own)
    data = []
    for received, kept, scaled in zip(slices[: code.data], entries, found.blocks, strict=False):
        if kept is None:
            kept = (scaled * levels).astype(dtype)
            if received:
                kept = np.where(np.abs(received.entries - kept) <= levels, received.entries, kept)
        data.append(kept)
    is_rebuilt = None in trusted[: code.data]
    is_doubtful = is_blunt or found.verdict == "doubtful"
    is_doubtful |= is_rebuilt and not _is_confirmed(code, data, entries[code.data :], levels)
    try:
        parity = code.encode(data)
    except ValueError as cause:
        raise UnrepairableError(str(cause)) from None
    return Mended(data + parity, sorted(wrong), found.digits_lost if is_rebuilt else 0.0, is_doubtful)
