"""A call that has failed its screen, as the library's ladder sees it."""

import numpy as np
import torch

from .._arrays import Array
from . import masks
from .call import Call, Spoil
from .findings import Finding, Spots
from .judge import DOUBTFUL, WRONG, Entries, Judge
from .product import Claim, Outputs
from .rounding import BLOCK, bits
from .screen import screen


class Attempt:
    """What a trial and a vote share. A run may overwrite its results, so `first` has copies.

    Attributes:
        best: The results with every repair so far.
        findings: What is mended in those, and what is in doubt.
        changed: The last run whose bits were not those of the first, if any.
        unchecked: How many entries could not be checked.
        has_run: Whether there has been a second run.
    """

    def __init__(self, call: Call, outputs: Outputs, spoil: Spoil) -> None:
        self.first: Outputs = [output.clone() for output in outputs]
        self.best: Outputs = self.first
        self.findings: list[Finding] = []
        self.changed: Outputs | None = None
        self.unchecked = 0
        self.has_run = False
        self._call = call
        self._spoil = spoil

    def _run(self) -> Outputs:
        self.has_run = True
        again = self._call.run_again()
        self._spoil(again)
        return again

    def examine(self) -> bool:
        """Whether anything calls for the ladder."""
        raise NotImplementedError

    def rerun(self) -> bool:
        """Whether another run is right where the first was not, and wrong nowhere."""
        raise NotImplementedError

    def fall_back(self) -> None:
        """Settles the results, now that the same comes again."""
        raise NotImplementedError


def spots(claim: Claim, shape: tuple[int, ...], places: Array, right: torch.Tensor) -> list[torch.Tensor]:
    """The numbers of these entries of a claim in its result, and their wrong and right values."""
    subscripts = torch.from_numpy(places).unbind(1)
    return [claim.numbers(shape, subscripts), claim.product.c[subscripts].cpu(), right.cpu()]


def findings_of(
    call: Call,
    outputs: Outputs,
    claims: list[Claim],
    parts: list[tuple[list[torch.Tensor], list[torch.Tensor]]],
) -> list[Finding]:
    """One for each result, from the `spots` of the faults and of the doubts of each claim."""
    found = []
    for index in sorted({claim.output for claim in claims}):
        own = [part for claim, part in zip(claims, parts, strict=True) if claim.output == index]
        faults, doubts = (
            Spots.of(*map(torch.cat, zip(*kind, strict=True))) for kind in zip(*own, strict=True)
        )
        found.append(Finding(call.name(index), call.shape(outputs[index]), faults, doubts))
    return [finding for finding in found if not finding.is_empty()]


def _judge(claim: Claim, is_sensitive: bool = False) -> Judge:
    return Judge(claim.rounding, rounds_partial_sums=True, is_sensitive=is_sensitive)


def _changed_blocks(first: Claim, again: Outputs) -> Array:
    changed = (bits(first.of(again).product.c) != bits(first.product.c)).cpu().numpy()
    return np.logical_or.reduceat(changed, range(0, changed.shape[-1], BLOCK), axis=-1)


def _has_doubts(second: Claim, found: Entries) -> bool:
    """Whether another run has any, in its suspect blocks or where something was `found` in the first."""
    product, rounding = second.product, second.rounding
    marks = masks.marks(product, rounding, screen(product, rounding))
    chosen = marks.suspects.copy()
    chosen[found.blocks()] = True
    again = _judge(second).examine(product, chosen)
    is_off = (marks.suspects & ~marks.odd)[again.blocks()]
    return bool((again.charges >= np.where(is_off, DOUBTFUL, WRONG)).any())


class Trial(Attempt):
    """A call with claims, whose entries the judge can rule on. In sensitive mode that is any such call."""

    def __init__(
        self,
        call: Call,
        outputs: Outputs,
        spoil: Spoil,
        marked: list[tuple[Claim, masks.Marks]],
        is_sensitive: bool,
    ) -> None:
        super().__init__(call, outputs, spoil)
        self._claims = [claim.of(self.first) for claim, _ in marked]
        self._marks = [marks for _, marks in marked]
        self._is_sensitive = is_sensitive

    def examine(self) -> bool:
        self._suspects = [marks.suspects for marks in self._marks]
        # No checksum can tell of such small faults, and judging all is dear. A second run can tell.
        if self._is_sensitive:
            again = self._run()
            changed = [_changed_blocks(claim, again) for claim in self._claims]
            self._suspects = list(map(np.logical_or, self._suspects, changed))
        self._found = self._examine(self._is_sensitive)
        pairs = zip(self._marks, self._found, strict=True)
        self.unchecked = sum(max(marks.unchecked, found.unchecked) for marks, found in pairs)
        return any(len(found.places) for found in self._found)

    def _examine(self, is_sensitive: bool) -> list[Entries]:
        pairs = zip(self._claims, self._suspects, strict=True)
        return [_judge(claim, is_sensitive).examine(claim.product, suspects) for claim, suspects in pairs]

    def rerun(self) -> bool:
        again = self._run()
        if not any(_changed_blocks(claim, again).any() for claim in self._claims):
            return False
        self.changed = [output.clone() for output in again]
        parts = []
        for claim, found in zip(self._claims, self._found, strict=True):
            second = claim.of(again)
            if _has_doubts(second, found):
                return False
            mended = found.only(_judge(claim).are_mended(found, claim.product.c, second.product.c))
            shape, right = self.first[claim.output].shape, second.product.c[mended.subscripts()]
            parts.append(
                (spots(claim, shape, mended.places, right), spots(claim, shape, mended.places[:0], right[:0]))
            )
        self.findings = findings_of(self._call, self.first, self._claims, parts)
        if self.findings:
            self.best = self.changed
        return bool(self.findings)

    def fall_back(self) -> None:
        """It takes a proof. The judge's own sums replace what it proves wrong."""
        self.best = [output.clone() for output in self.first]
        all_found = self._examine(is_sensitive=False) if self._is_sensitive else self._found
        parts = []
        for claim, marks, found in zip(self._claims, self._marks, all_found, strict=True):
            best = self.best[claim.output]
            is_doubtful = (found.charges == DOUBTFUL) & ~marks.odd[found.blocks()]
            faults, doubts = (
                spots(claim, best.shape, own.places, torch.from_numpy(own.accurate).to(best.dtype))
                for own in (found.at_least(WRONG), found.only(is_doubtful))
            )
            numbers, _, accurate = faults
            best.put_(numbers.to(best.device), accurate.to(best.device))
            parts.append((faults, doubts))
        self.findings = findings_of(self._call, self.first, self._claims, parts)
