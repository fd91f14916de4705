"""Products that were rounded to a half type: float16, or the bfloat16 of the package ml_dtypes.

Those are summed in float32, and rounded once. So an entry stands for every sum that rounds to it.
The library checks the most favourable of those sums, by its usual bounds for the wider type.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import Array
from ._report import Report, by_place, report_of


def is_half(dtype: np.dtype[Any]) -> bool:
    return dtype.itemsize == 2 and dtype.type.__name__ in ("float16", "bfloat16")


def is_real(dtype: np.dtype[Any]) -> bool:
    """NumPy does not count bfloat16 among its floats."""
    return dtype.kind in "biuf" or is_half(dtype)


class Half:
    """One of those types."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._type = dtype.type
        with np.errstate(all="ignore"):
            largest = np.nextafter(self._type(np.inf), self._type(0))
        self._last_step = float(largest) - float(np.nextafter(largest, self._type(0)))
        self._largest = float(largest)

    def _rounded(self, values: Any) -> Array:
        """The nearest in this type, with no warning of overflow or underflow."""
        with np.errstate(all="ignore"):
            return np.asarray(values).astype(self._type)

    def mostly_fits(self, c: Array) -> bool:
        """Whether it holds most of the entries that are not zero."""
        return bool(2 * np.count_nonzero(self._rounded(c) != c) < np.count_nonzero(c))

    def was_rounded(self, c: Array, product: Array) -> bool:
        """Whether `c`, of a wider type, has been through this one.

        Short numbers such as small integers fit either type, so only the other entries can tell.
        """
        nearest = self._rounded(product)
        is_telling = np.isfinite(product) & (nearest != product)
        # Another order of summation may round to the next number.
        is_near = (c == nearest) | (np.abs(c - nearest) <= np.abs(np.spacing(nearest)))
        is_rounded = is_telling & is_near & (self._rounded(c) == c)
        return bool(2 * np.count_nonzero(is_rounded) > np.count_nonzero(is_telling))

    def _boundary(self, half: Array, direction: float) -> Array:
        """Where the sums that round to each entry end, on the side of +inf or -inf. It is exact."""
        overflow = self._largest + self._last_step / 2
        with np.errstate(all="ignore"):
            neighbour = np.nextafter(half, self._type(direction))
            middle = half.astype(np.float32) / 2 + neighbour.astype(np.float32) / 2
        return np.where(half == self._type(direction), direction, np.clip(middle, -overflow, overflow))

    def nearest_sums(self, c: Array, product: Array) -> Array:
        """For each entry of `c`, the sum that rounds to it and is nearest to that of `product`."""
        half = self._rounded(c)
        sums = np.clip(product, self._boundary(half, -np.inf), self._boundary(half, np.inf))
        return np.where(np.isfinite(product) & (half == c), sums, c)

    def in_terms_of(self, c: Array, product: Array, report: Report) -> Report:
        """The report on `nearest_sums`, restated for the stack `c` that they came from."""
        faults = [
            replace(fault, found=float(c[by_place(fault)]), restored=float(self._rounded(fault.restored)))
            for fault in report.faults
        ]
        doubts = [
            replace(doubt, found=float(c[by_place(doubt)]), expected=float(self._rounded(doubt.expected)))
            for doubt in report.doubts
        ]
        # The library may object to a sum that rounds to the right entry all the same.
        faults = [fault for fault in faults if fault.found != fault.restored]
        doubts = [doubt for doubt in doubts if doubt.found != doubt.expected]
        floor = report.floor + self._hidden_by_rounding(product, report.floor)
        return report_of(faults, doubts, report.unchecked, floor)

    def _hidden_by_rounding(self, product: Array, floor: float) -> float:
        """Two steps at the largest entry.

        The right entry is within half a step of its sum. So is the wrong one, whose step may be twice
        as long if it lies past a power of two.
        """
        largest = float(np.abs(product[np.isfinite(product)]).max(initial=0)) + floor
        # The step at the largest number leads to infinity, but that below it is just as long.
        return 2 * float(np.spacing(self._rounded(min(largest, self._largest - self._last_step))))
