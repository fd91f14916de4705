"""What the check of a product found."""

import operator
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeVar

if TYPE_CHECKING:
    import numpy as np

    from ._native import _StackReport

Verdict = Literal["clean", "repaired", "doubtful", "unchecked", "faulty"]

# Short sums still get the floor of this many terms.
LEAST_TERMS = 256


def relative_floor(terms: int, unit: float, is_complex: bool = False) -> float:
    """The floor of an entry as a multiple of its norms, for sums that have this unit roundoff."""
    return (8 if is_complex else 4) * max(terms, LEAST_TERMS) * unit


@dataclass(frozen=True)
class Fault:
    """One wrong entry.

    Attributes:
        row: Its row, from 0. It is 0 if the left factor is a vector.
        col: Its column, from 0. It is 0 if the right factor is a vector.
        found: The wrong value.
        restored: The right value.
        via: "decoded" if the checksums pointed to it, or "recomputed".
        evidence: "bound" if no rounding could give it, "repetition" if a second product
            contradicted it, or "noise" in sensitive mode and for a doubt that was replaced.
        index: The place of its matrix in a stack. It is () for a single matrix.
    """

    row: int
    col: int
    found: complex
    restored: complex
    via: str
    evidence: str
    index: tuple[int, ...]


@dataclass(frozen=True)
class Doubt:
    """An entry that is further off than rounding explains, but not provably wrong.

    `expected` is its accurate value. The other attributes are as in `Fault`.
    """

    row: int
    col: int
    found: complex
    expected: complex
    index: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of a check.

    Attributes:
        verdict: The first that applies of "faulty", "doubtful", "repaired", "unchecked" and "clean".
        faults: The wrong entries, by matrix, row and column.
        doubts: The entries in doubt.
        unchecked: How many entries could not be checked, for NaN, Inf or overflow in their terms.
        floor: A fault larger than this is caught in any checked entry.
    """

    verdict: Verdict
    faults: list[Fault]
    doubts: list[Doubt]
    unchecked: int
    floor: float

    def __repr__(self) -> str:
        return (
            f"Report(verdict={self.verdict!r}, faults={_places(self.faults)}, "
            f"doubts={_places(self.doubts)}, unchecked={self.unchecked}, floor={self.floor:.1e})"
        )


def report_of(
    faults: list[Fault], doubts: list[Doubt], unchecked: int, floor: float, is_repaired: bool = False
) -> Report:
    """With the verdict that these findings give."""
    verdicts: dict[Verdict, object] = {
        "faulty": faults and not is_repaired,
        "doubtful": doubts,
        "repaired": faults,
        "unchecked": unchecked,
        "clean": True,
    }
    verdict = next(verdict for verdict, applies in verdicts.items() if applies)
    return Report(verdict, faults, doubts, unchecked, floor)


def by_place(entry: Fault | Doubt) -> tuple[int, ...]:
    """Its subscripts in a stack of matrices."""
    return *entry.index, entry.row, entry.col


def joined(reports: Sequence[Report], is_repaired: bool = False) -> Report:
    """The report on a product from those on its parts."""
    faults = sorted((fault for report in reports for fault in report.faults), key=by_place)
    doubts = sorted((doubt for report in reports for doubt in report.doubts), key=by_place)
    unchecked = sum(report.unchecked for report in reports)
    return report_of(faults, doubts, unchecked, max(report.floor for report in reports), is_repaired)


Entry = TypeVar("Entry", Fault, Doubt)


def moved(
    report: Report, origin: Sequence[int] = (), rows: Sequence[int] = (), cols: Sequence[int] = ()
) -> Report:
    """The report on part of a product, with the places that its entries have in the whole.

    The part has some `rows` and `cols` of a block, or else all. The first entry of that is at the `origin`.
    """

    def move(entry: Entry) -> Entry:
        place = [*entry.index, rows[entry.row] if rows else entry.row, cols[entry.col] if cols else entry.col]
        *index, row, col = map(operator.add, place, origin) if origin else place
        return replace(entry, index=tuple(index), row=row, col=col)

    return replace(report, faults=list(map(move, report.faults)), doubts=list(map(move, report.doubts)))


def as_repaired(report: Report) -> Report:
    """What a check comes to once its faults are restored. A doubt is then replaced by its accurate sum."""
    doubts = [
        Fault(doubt.row, doubt.col, doubt.found, doubt.expected, "recomputed", "noise", doubt.index)
        for doubt in report.doubts
    ]
    faults = sorted(report.faults + doubts, key=by_place)
    return report_of(faults, [], report.unchecked, report.floor, is_repaired=True)


def from_native(
    found: "_StackReport",
    dtype: "np.dtype[Any]",
    is_repaired: bool,
    index: Callable[[int], tuple[int, ...]] = lambda _: (),
) -> Report:
    """`index` gives the place of a matrix in its stack."""

    def value(z: complex) -> complex:
        return z if dtype.kind == "c" else z.real

    faults = [
        Fault(row, col, value(wrong), value(right), via, evidence, index(flat))
        for (flat, row, col), wrong, right, via, evidence in sorted(found["faults"], key=lambda f: f[0])
    ]
    doubts = [
        Doubt(row, col, value(odd), value(expected), index(flat))
        for (flat, row, col), odd, expected in sorted(found["doubts"], key=lambda doubt: doubt[0])
    ]
    return report_of(faults, doubts, found["unchecked"], found["floor"], is_repaired)


_SHOWN = 5


def _places(entries: list[Fault] | list[Doubt]) -> str:
    places = [str(by_place(entry)) for entry in entries[:_SHOWN]]
    more = [f"and {len(entries) - _SHOWN} more"] if len(entries) > _SHOWN else []
    return f"[{', '.join(places + more)}]"


class RepairWarning(RuntimeWarning):
    """A product or a guard met a fault or a doubt. For a product, `report` has the details."""

    report: Report


def repair_warning(report: Report, count: int) -> RepairWarning:
    """The report may have only the first of so many faults."""
    warning = RepairWarning(f"repaired {count} of the product's entries: {report}")
    warning.report = report
    return warning


def warn_of_repairs(report: Report) -> None:
    """For the function beneath `matmul`."""
    if report.faults or report.doubts:
        warnings.warn(repair_warning(report, len(report.faults)), stacklevel=4)


class UncheckedWarning(RuntimeWarning):
    """Something was computed or loaded without protection."""
