"""Arrays at rest that are restored bit for bit."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import FLOATS, Array, plain, writable
from ._containers import dense, has_mask
from ._report import UncheckedWarning, Verdict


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
