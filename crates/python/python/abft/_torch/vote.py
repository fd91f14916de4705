"""A call without claims whose second run has other bits. Further runs decide which is right."""

import torch

from .attempt import Attempt
from .call import Call, Spoil
from .findings import Finding, Spots
from .product import Outputs
from .rounding import Rounding, bits, have_same_bits

Flags = list[torch.Tensor]


def are_alike(call: Call, first: Outputs, second: Outputs) -> bool:
    """Whether two runs have the same bits in the results that are checked."""
    return all(have_same_bits(first[index], second[index]) for index in call.checked(first))


def gaps(x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
    """How far the entries are apart. NaN is like NaN, and infinitely far from any number."""
    is_same = (x == y) | (x.isnan() & y.isnan())
    return (x.to(Rounding(x.dtype).sums) - y).abs().nan_to_num(torch.inf, torch.inf).masked_fill(is_same, 0)


def tolerances(call: Call, first: Outputs, second: Outputs) -> list[torch.Tensor]:
    """The lesser of those of two runs, since a fault may have made the largest entry of one."""
    return list(map(torch.minimum, call.tolerances(first), call.tolerances(second)))


def _has_any(flags: Flags) -> bool:
    return any(own.any() for own in flags)


class Vote(Attempt):
    """`second` is the rolled run."""

    def __init__(self, call: Call, outputs: Outputs, spoil: Spoil, second: Outputs) -> None:
        super().__init__(call, outputs, spoil)
        self._second = second
        self._checked = call.checked(outputs)
        self._tolerances = tolerances(call, outputs, second)

    def _far(self, x: Outputs, y: Outputs) -> Flags:
        """The entries that no other order of summation would put so far apart."""
        pairs = zip(self._checked, self._tolerances, strict=True)
        return [gaps(x[index], y[index]) > tolerance for index, tolerance in pairs]

    def _is_repeatable(self) -> bool:
        """Kernels on a CPU keep their order of summation. On another device, two runs may agree by chance."""
        return self.first[0].is_cpu

    def examine(self) -> bool:
        return self._is_repeatable() or _has_any(self._far(self.first, self._second))

    def _note(self, faults: Flags, doubts: Flags, right: Outputs) -> None:
        for index, *kinds in zip(self._checked, faults, doubts, strict=True):
            first = self.first[index]
            own = (Spots.where(flags, first, right[index]) for flags in kinds)
            finding = Finding(self._call.name(index), self._call.shape(first), *own)
            self.findings += [] if finding.is_empty() else [finding]

    def rerun(self) -> bool:
        """It takes a plain run and a rolled one that agree. The fault may have been the second run's."""
        again = self._run()
        if _has_any(self._far(again, self._second)):
            self._second = self._call.run_rolled(1, self._spoil)
            if _has_any(self._far(again, self._second)):
                return False
        if are_alike(self._call, again, self.first):
            return True
        if self._is_repeatable() and (
            are_alike(self._call, again, self._second) or are_alike(self._call, again, self._run())
        ):
            faults = [bits(self.first[index]) != bits(again[index]) for index in self._checked]
        else:
            faults = self._far(self.first, again)
        if _has_any(faults):
            self.changed, self.best = again, again
            self._note(faults, list(map(torch.zeros_like, faults)), again)
        return True

    def fall_back(self) -> None:
        """A fault that keeps its place strikes other entries in each rolled run, so two outvote it."""
        second, third = self._second, self._call.run_rolled(2, self._spoil)
        from_second, from_third = self._far(self.first, second), self._far(self.first, third)
        outvoted = list(map(torch.logical_and, from_second, from_third))
        undecided = list(map(torch.logical_and, outvoted, self._far(second, third)))
        faults = list(map(torch.logical_xor, outvoted, undecided))
        self.best = [output.clone() for output in self.first]
        for index, flags in zip(self._checked, faults, strict=True):
            self.best[index][flags] = second[index][flags]
        # Runs that differ, and outvote nothing, leave the first in doubt.
        self._note(faults, undecided if _has_any(faults) else from_second, second)
