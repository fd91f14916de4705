"""Adding up the partial sums of a block, each of which has been checked.

The task that adds them has no inputs to compute one from again. So each travels as two copies, with
digests that tell a spoilt copy from an intact one.
"""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _native
from .._arrays import Array
from .._product import recomputed
from .._report import Report, joined, report_of
from .tasks import Checked, Place, announced

# Two sums in a row must agree, and one fault spoils two such pairs.
_ATTEMPTS = 3


@dataclass(frozen=True)
class Doubled:
    """A `Checked` on its way to another task."""

    block: Array
    spare: Array
    digests: tuple[bytes, bytes]
    report: Report


def _bytes(block: Array) -> Array:
    return np.ascontiguousarray(block).reshape(-1).view(np.uint8)


def _digest(block: Array) -> bytes:
    """A seal is made several times as fast as zlib's CRC."""
    return _native.seal(_bytes(block), (1, False, block.nbytes, 1), 2)


def double(checked: Checked) -> Doubled:
    block, spare = checked.block, checked.block.copy()
    return Doubled(block, spare, (_digest(block), _digest(spare)), checked.report)


def _repairs(found: Array, right: Array, place: Place) -> Report:
    """The entries whose bits differ."""
    is_wrong = (_bytes(found) != _bytes(right)).reshape(*right.shape, right.itemsize).any(axis=-1)
    faults = recomputed(found, right, is_wrong, "repetition")
    return announced(report_of(faults, [], 0, 0.0, is_repaired=True), place)


def _unpacked(part: Doubled, place: Place) -> Checked:
    if _digest(part.block) in part.digests:
        return Checked(part.block, part.report)
    if _digest(part.spare) not in part.digests:
        raise _native.UnrepairableError(
            f"both copies of a partial sum of the block at {place.origin} were spoilt"
        )
    return Checked(part.spare, joined([part.report, _repairs(part.block, part.spare, place)], True))


def add(parts: Sequence[Doubled], place: Place) -> Checked:
    """The sum is computed until it has come out twice with the same bits."""
    terms = [_unpacked(part, place) for part in parts]
    sums = (functools.reduce(np.add, [term.block for term in terms]) for _ in range(_ATTEMPTS + 1))
    first = total = next(sums)
    for again in sums:
        if np.array_equal(_bytes(total), _bytes(again)):
            break
        total = again
    else:
        raise _native.UnrepairableError(f"the sum for the block at {place.origin} differs from run to run")
    reports = [term.report for term in terms]
    if total is not first:
        reports.append(_repairs(first, total, place))
    report = joined(reports, is_repaired=True)
    # Several parts may have left out the same entry.
    unchecked = int(np.count_nonzero(~np.isfinite(total))) if report.unchecked else 0
    return Checked(total, dataclasses.replace(report, unchecked=unchecked))
