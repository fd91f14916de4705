"""The tasks of a checked product. None changes its arguments, which Dask may share with other tasks.

One task multiplies a run of chunks. Two others make the checksums of its factors, and a fourth checks it.
"""

import dataclasses
import functools
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .. import _product
from .._arrays import Array, plain
from .._containers import dense
from .._integers import checked_cast
from .._native import UnrepairableError
from .._product import Options
from .._report import Report, joined, moved, repair_warning, report_of
from . import screen
from .screen import Checksums, Prediction

# A warning is sent to the client, and a block may have millions of faults.
_FAULTS_IN_WARNING = 1000

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Place:
    """Where a block lies in the product, and how it is computed.

    Attributes:
        origin: The subscripts of its first entry.
        working: The type that it is summed in.
        wants_report: Whether the program will read all of its faults.
    """

    origin: tuple[int, ...]
    working: np.dtype[Any]
    options: Options
    wants_report: bool


@dataclass(frozen=True)
class Checked:
    """A block or a partial sum that is right, and what it took to get it."""

    block: Array
    report: Report


def quietly(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """NaN, Inf and overflow in a check are no news to the program."""

    @functools.wraps(function)
    def quiet(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


def operands(chunks: Sequence[Any], working: np.dtype[Any], name: str) -> list[Array]:
    """Chunks as plain arrays of one type."""
    arrays = (dense(chunk, name) for chunk in chunks)
    return [
        checked_cast(own, working, name) if working.kind in "fc" else plain(own, working) for own in arrays
    ]


def transposed(chunks: Sequence[Array]) -> list[Array]:
    return [np.swapaxes(chunk, -1, -2) for chunk in chunks]


@quietly
def left_checksums(chunks: Sequence[Any], working: np.dtype[Any]) -> Checksums:
    a = operands(chunks, working, "a")
    norms = screen.row_norms(a)
    sizes = screen.column_sizes(a, norms)
    return Checksums.of(a, norms, sizes if screen.are_uneven(sizes) else ())


@quietly
def right_checksums(chunks: Sequence[Any], working: np.dtype[Any]) -> Checksums:
    b = transposed(operands(chunks, working, "b"))
    return Checksums.of(b, screen.row_norms(b))


def multiply(left: Sequence[Any], right: Sequence[Any], working: np.dtype[Any], struck: Array) -> Array:
    """By NumPy's BLAS. The `struck` entries, each a row and a column, are then spoilt on purpose."""
    for chunk in (*left, *right):
        if not np.can_cast(found := np.asarray(chunk).dtype, working):
            raise TypeError(
                f"a chunk has {found}, which its Dask array does not declare; give that its true dtype"
            )
    (a, b), *others = zip(operands(left, working, "a"), operands(right, working, "b"), strict=True)
    block: Array = a @ b
    term = np.empty_like(block)
    for a, b in others:
        block += np.matmul(a, b, out=term)
    entries = ..., *struck.T
    block[entries] = np.nan if working.kind in "fc" else np.logical_not(block[entries])
    return block


@quietly
def check(
    block: Array,
    left: Sequence[Any],
    right: Sequence[Any],
    checksums: Sequence[Checksums],
    place: Place,
) -> Checked:
    """Without the `checksums` of both factors, the judge sees the whole block."""
    a, b = operands(left, place.working, "a"), operands(right, place.working, "b")
    if not (checksums and all(own.is_intact() for own in checksums)):
        return _mend(block, a, b, np.ones(block.shape[-1], bool), place)
    of_a, of_b = checksums
    prediction = Prediction.of(of_a, b)
    suspects = screen.suspect_columns(block, prediction, of_a.norms, of_b.norms)
    if suspects.any() and not of_a.fit(a):
        raise _changed("a", place)
    if not screen.agree(prediction, of_a, of_b) and not of_b.fit(transposed(b)):
        raise _changed("b", place)
    unchecked = int(screen.unchecked(block, of_a.norms, of_b.norms)[~suspects].sum())
    floor = screen.floor(place.working, prediction.terms, of_a.norms, of_b.norms)
    screened = report_of([], [], unchecked, floor)
    if not suspects.any():
        return Checked(block, screened)
    mended = _mend(block, a, b, suspects, place)
    return Checked(mended.block, joined([screened, mended.report], is_repaired=True))


def _changed(name: str, place: Place) -> UnrepairableError:
    return UnrepairableError(
        f"a chunk of {name} has changed since its checksums were made, so the block at {place.origin} cannot "
        "be computed; it was spoilt in memory or on its way, or its task gives other values on each run"
    )


def _mend(block: Array, a: list[Array], b: list[Array], suspects: Array, place: Place) -> Checked:
    """Has the library judge the suspect columns, and repair them."""
    columns = np.flatnonzero(suspects)
    part = block[..., columns]
    left = np.concatenate(a, axis=-1)
    right = np.concatenate([chunk if suspects.all() else chunk[..., columns] for chunk in b], axis=-2)
    report = _product.repair(left, right, part, place.options)
    if report.faults:
        block = block.copy()
        block[..., columns] = part
    return Checked(block, announced(report, place, columns.tolist()))


def announced(report: Report, place: Place, cols: Sequence[int] = ()) -> Report:
    """Warns of the repairs in these columns of a block, or in all. Gives them their places in the product."""
    first = moved(
        dataclasses.replace(report, faults=report.faults[:_FAULTS_IN_WARNING]), place.origin, cols=cols
    )
    if report.faults:
        # That of Dask warns the client too.
        warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
        warn(repair_warning(first, len(report.faults)))
    return moved(report, place.origin, cols=cols) if place.wants_report else first


def finish(checked: Checked, result: np.dtype[Any], vector_axes: tuple[int, ...]) -> Array:
    """The block in the product's own type, without the axes that its vectors lack."""
    return checked.block.astype(result, copy=False).squeeze(vector_axes)
