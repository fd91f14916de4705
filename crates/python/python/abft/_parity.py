"""Arrays that are repaired from parity, with no need for the inputs that they came from."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import FLOATS, Array, plain, writable
from ._containers import dense, has_mask
from ._integers import refuse_rounding
from ._report import UncheckedWarning, Verdict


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
        verdict: "clean", "repaired", or "faulty" if a column is undecodable.
        faults: The repairs, by column and then by row. Parity rows follow the rows of data.
        undecodable_columns: The columns with more damage than the parity can undo.
    """

    data: Array
    verdict: Verdict
    faults: list[Repair]
    undecodable_columns: list[int]


def _columns(array: Array) -> Array:
    """A matrix of floats. A vector is one column, and integers become float64."""
    if array.ndim not in (1, 2):
        raise ValueError(f"the shape {array.shape} is not that of a matrix or a vector")
    if array.dtype.char not in FLOATS and array.dtype.kind not in "biu":
        raise TypeError(f"{array.dtype} is not float32, float64, complex64, complex128 or an integer type")
    dtype = np.dtype(array.dtype.char if array.dtype.char in FLOATS else "d")
    refuse_rounding(array, dtype, "the matrix")
    return plain(array if array.ndim == 2 else array[:, None], dtype)


def encode(a: ArrayLike, correct: int = 2) -> Array:
    """`a` with 2·`correct` parity rows appended, which undo `correct` errors in each column.

    The parity survives a product from the right: `decode(encode(a) @ b).data` is `a @ b`.
    """
    a = dense(a, "a")
    entries = _native.encode(_columns(a), correct)
    return entries.reshape((len(a) + 2 * correct, *a.shape[1:]), order="F")


def decode(
    encoded: ArrayLike,
    correct: int = 2,
    *,
    lost: Iterable[int] = (),
    inner: int | None = None,
    tolerance: float | None = None,
    keep_undecodable: bool = False,
) -> Decoded:
    """Repairs an encoded matrix, or a product of one, from its own parity.

    Args:
        encoded: What `encode` returned, or that times a matrix.
        correct: The number that it was encoded with.
        lost: Rows that are known to be lost. Such a row, or a NaN, uses half the parity of an error.
        inner: The inner dimension of the product, which sets the level of rounding noise. By
            default it is the number of rows.
        tolerance: The error that each entry may have without any fault, in place of that estimate.
        keep_undecodable: Leave an undecodable column as it came, in place of NaN.
    """
    encoded = dense(encoded, "encoded")
    matrix = _columns(encoded)
    inner = len(matrix) if inner is None else inner
    entries, repairs, undecodable = _native.decode(
        matrix, correct, list(lost), inner, tolerance, keep_undecodable
    )
    is_real = entries.dtype.kind == "f"
    faults = [
        Repair(row, col, found.real if is_real else found, right.real if is_real else right, estimate)
        for row, col, found, right, estimate in repairs
    ]
    data = entries.reshape((len(encoded) - 2 * correct, *encoded.shape[1:]), order="F")
    return Decoded(data, "faulty" if undecodable else "repaired" if faults else "clean", faults, undecodable)


@dataclass(frozen=True)
class Mended:
    """What `Seal.repair` found.

    Attributes:
        entries: The index of each entry that was restored.
        seal_damaged: Whether the seal itself is damaged, and should be replaced by a new one.
    """

    entries: list[tuple[int, ...]]
    seal_damaged: bool

    @property
    def verdict(self) -> Verdict:
        """It is "repaired" if any entry was restored, and otherwise "clean"."""
        return "repaired" if self.entries else "clean"


def _in_c_order(array: Array) -> Array:
    """A matrix whose columns, one after another, are the entries in C order."""
    if array.dtype.char not in FLOATS:
        raise TypeError(f"a seal is for float32, float64, complex64 or complex128, not {array.dtype}")
    rows = len(array) if array.ndim > 1 else 1
    return plain(array.reshape(rows, array.size // max(rows, 1)).T, array.dtype.char)


class Seal:
    """Exact parity, from which damage to an array at rest is found and undone bit for bit.

    It undoes scattered flips, or a run of up to 4 KiB of entries that are neighbours in C order.

    Args:
        array: Floats, in any number of dimensions.
        parity: From 2 to 128. Every two undo one run of damage, and take about 0.8% of a large array.
    """

    def __init__(self, array: ArrayLike, parity: int = 2) -> None:
        if has_mask(array):
            warnings.warn(
                "the seal covers the array's data, and not its mask", UncheckedWarning, stacklevel=2
            )
            array = np.asarray(array)
        self._bytes = _native.seal(_in_c_order(dense(array, "array")), parity)

    def to_bytes(self) -> bytes:
        """The form in which to store the seal."""
        return self._bytes

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Seal":
        """Reads what `to_bytes` wrote, damaged or not. Raises ValueError if it is no seal."""
        seal = cls.__new__(cls)
        seal._bytes = bytes(stored)
        _native.check_seal(seal._bytes)
        return seal

    def _survey(self, array: Array) -> tuple[Array, Mended]:
        matrix = _in_c_order(array)
        try:
            restored, entries, seal_damaged = _native.survey(self._bytes, matrix)
        except ValueError:
            raise ValueError(
                f"the seal is not for an array of {array.dtype} with the shape {array.shape}"
            ) from None
        places = (np.unravel_index(col * len(matrix) + row, array.shape) for row, col in entries)
        return restored.reshape(array.shape), Mended([tuple(map(int, at)) for at in places], seal_damaged)

    def is_intact(self, array: ArrayLike) -> bool:
        """Whether `array` has the bits that were sealed."""
        try:
            return not self._survey(np.asarray(array))[1].entries
        except _native.UnrepairableError:
            return False

    def repair(self, array: Array) -> Mended:
        """Restores the sealed bits in place.

        Raises:
            UnrepairableError: Too much is damaged. The array is left as it was.
        """
        array = writable(array, "the array")
        restored, mended = self._survey(array)
        if mended.entries:
            array[...] = restored
        return mended
