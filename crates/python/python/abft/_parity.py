"""Arrays that are repaired from parity, with no need for the inputs that they came from."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, columns
from ._containers import dense
from ._encoded import Code, Encoded, code_of, with_code
from ._integers import as_floats
from ._report import Verdict


@dataclass(frozen=True)
class Repair:
    """One entry that decoding changed. `error_estimate` is how far `restored` may be from the truth."""

    row: int
    col: int
    found: complex
    restored: complex
    error_estimate: float


@dataclass(frozen=True, eq=False)
class Decoded:
    """The data of an encoded matrix, and what it took to get it.

    Attributes:
        data: The rows of data. An undecodable column is NaN.
        verdict: "faulty" if a column is undecodable, "doubtful" if one is in doubt, and otherwise
            "repaired" or "clean".
        undecodable_columns: The columns with more damage than the parity can undo.
        doubtful_columns: The columns that hold the best values that could be found, unconfirmed.
        fitting_correct: Another `correct` that fits a plain matrix, if the given one does not.
    """

    data: Array
    verdict: Verdict
    undecodable_columns: list[int]
    doubtful_columns: list[int]
    fitting_correct: int | None
    _repairs: list[Array] = field(repr=False)

    @cached_property
    def faults(self) -> list[Repair]:
        """The repairs, by column and then by row. Parity rows follow the rows of data."""
        return list(map(Repair, *(values.tolist() for values in self._repairs)))


def encode(a: ArrayLike, correct: int = 2) -> Encoded:
    """`a` with 2·`correct` parity rows appended, which undo `correct` errors in each column.

    The parity survives a product from the right: `decode(encode(a) @ b).data` is `a @ b`.
    """
    a = dense(a, "a")
    matrix, sums = _native.encode(as_floats(columns(a), "the matrix"), correct)
    encoded: Encoded = with_code(matrix if a.ndim == 2 else matrix[:, 0], Code(correct, sums))
    return encoded


def decode(
    encoded: ArrayLike,
    correct: int | None = None,
    *,
    lost: Iterable[int] = (),
    inner: int | None = None,
    tolerance: float | None = None,
    keep_undecodable: bool = False,
) -> Decoded:
    """Repairs an encoded matrix, or a product of one, from its own parity.

    Args:
        encoded: What `encode` returned, or that times a matrix. A plain array, as from a file, has no
            history. Small errors are then harder to locate, and more columns end as doubtful.
        correct: The number that a plain array was encoded with; by default 2. An `Encoded` knows it.
        lost: Rows that are known to be lost. Such a row, or a NaN, uses half the parity of an error.
        inner: The inner dimension of the product that made a plain array, which sets the level of
            rounding noise. By default it is the number of rows.
        tolerance: The error that each entry may have without any fault. It takes the place of that
            estimate, and of a history.
        keep_undecodable: Leave an undecodable column as it came, in place of NaN.

    Warns:
        RuntimeWarning: A plain array does not fit `correct`, but fits another number, which is named.
    """
    code = code_of(encoded) or Code(2 if correct is None else correct, None)
    if correct not in (None, code.correct):
        raise ValueError(f"the matrix was encoded with correct={code.correct}, not {correct}")
    array = dense(encoded, "encoded")
    matrix = as_floats(columns(array), "the matrix")
    sums = code.sums if tolerance is None else None
    inner = len(matrix) if inner is None else inner
    found = _native.decode(matrix, code.correct, sums, list(lost), inner, tolerance, keep_undecodable)
    if fitting := found["fitting_correct"]:
        message = f"the matrix does not fit correct={code.correct}, but it fits correct={fitting}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    data = found.pop("data")
    return Decoded(data if array.ndim == 2 else data[:, 0], _repairs=found.pop("repairs"), **found)
