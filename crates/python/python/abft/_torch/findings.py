"""What was found in the results of a call, and its way into the records."""

import math
from typing import NamedTuple

import numpy as np
import torch

from .._arrays import Array
from . import records

# The most positions in an event, as in crates/preload/src/records/notices.rs.
_LISTED = 1000


def _for_json(value: complex) -> float | str:
    return float(value.real) if not isinstance(value, complex) and math.isfinite(value) else str(value)


class Spots(NamedTuple):
    """Some entries of a tensor: their numbers in C order, and the wrong and right values of the first."""

    numbers: Array = np.empty(0, np.int64)
    wrong: tuple[complex, ...] = ()
    right: tuple[complex, ...] = ()

    @staticmethod
    def of(numbers: torch.Tensor, wrong: torch.Tensor, right: torch.Tensor) -> "Spots":
        """From a number and two values for each, in any order."""
        numbers, order = numbers.cpu().sort()
        values = (tuple(own.cpu()[order[:_LISTED]].tolist()) for own in (wrong, right))
        return Spots(numbers.numpy(), *values)

    @staticmethod
    def where(flags: torch.Tensor, wrong: torch.Tensor, right: torch.Tensor) -> "Spots":
        """Those that are flagged, in tensors of one shape."""
        return Spots.of(flags.flatten().nonzero()[:, 0], wrong[flags], right[flags])

    def values(self) -> list[list[float | str]]:
        return [list(map(_for_json, own)) for own in (self.wrong, self.right)]


class Finding(NamedTuple):
    """The faults and the doubts in one result, which has this name, and this m, n and k."""

    output: str
    shape: tuple[int, int, int]
    faults: Spots = Spots()
    doubts: Spots = Spots()

    def is_empty(self) -> bool:
        return not (len(self.faults.numbers) or len(self.doubts.numbers))


def report(symbol: str, findings: list[Finding], facts: dict[str, object], is_repaired: bool) -> None:
    """Ends a call with an event for each finding. The `facts` are those of its scene."""
    for output, shape, faults, doubts in findings:
        own = facts | {"output": output, "faults": faults.values(), "doubts": doubts.values()}
        records.report(symbol, shape, faults.numbers, doubts.numbers, own, is_repaired)
