"""Products that were rounded to float16.

NumPy sums float16 in float32, and rounds once. So an entry stands for every sum that rounds to it.
The library checks the most favourable of those sums, by its usual bounds for the wider type.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import Array
from ._report import Report

_LARGEST = float(np.finfo(np.float16).max)
# Halfway from the largest float16 to the next power of two. A sum from here on rounds to infinity.
_OVERFLOW = (_LARGEST + 2**16) / 2


def rounded(values: Any) -> Array:
    """The nearest float16, with no warning of overflow or underflow."""
    with np.errstate(all="ignore"):
        return np.asarray(values).astype(np.float16)


def mostly_fits(c: Array) -> bool:
    """Whether float16 holds most of the entries that are not zero."""
    return bool(2 * np.count_nonzero(rounded(c) != c) < np.count_nonzero(c))


def was_rounded(c: Array, product: Array) -> bool:
    """Whether `c`, of a wider type, has been through float16.

    Short numbers such as small integers fit either type, so only the other entries can tell.
    """
    nearest = rounded(product)
    is_telling = np.isfinite(product) & (nearest != product)
    # Another order of summation may round to the next float16.
    is_near = (c == nearest) | (np.abs(c - nearest) <= np.abs(np.spacing(nearest)))
    is_rounded = is_telling & is_near & (rounded(c) == c)
    return bool(2 * np.count_nonzero(is_rounded) > np.count_nonzero(is_telling))


def _boundary(half: Array, direction: float) -> Array:
    """Where the sums that round to each entry end, on the side of +inf or -inf. It is exact."""
    with np.errstate(all="ignore"):
        neighbour = np.nextafter(half, np.float16(direction))
        middle = (half.astype(np.float32) + neighbour.astype(np.float32)) / 2
    return np.where(half == direction, direction, np.clip(middle, -_OVERFLOW, _OVERFLOW))


def nearest_sums(c: Array, product: Array) -> Array:
    """For each entry of `c`, the sum that rounds to it and is nearest to that of `product`."""
    half = rounded(c)
    sums = np.clip(product, _boundary(half, -np.inf), _boundary(half, np.inf))
    return np.where(np.isfinite(product) & (half == c), sums, c)


def in_terms_of(c: Array, product: Array, report: Report) -> Report:
    """The report on `nearest_sums`, restated for the stack `c` that they came from."""
    faults = []
    for fault in report.faults:
        found = float(c[(*fault.index, fault.row, fault.col)])
        restored = float(rounded(fault.restored))
        # Sensitive mode may object to a sum that rounds to the right entry all the same.
        if found != restored:
            faults.append(replace(fault, found=found, restored=restored))
    doubts = [replace(doubt, found=float(c[(*doubt.index, doubt.row, doubt.col)])) for doubt in report.doubts]
    floor = report.floor + _hidden_by_rounding(product, report.floor)
    return Report("faulty" if faults else "clean", faults, doubts, report.unchecked, floor)


def _hidden_by_rounding(product: Array, floor: float) -> float:
    """Two steps of float16 at the largest entry.

    The right entry is within half a step of its sum. So is the wrong one, whose step may be twice
    as long if it lies past a power of two.
    """
    largest = float(np.abs(product[np.isfinite(product)]).max(initial=0)) + floor
    # The step at the largest float16 leads to infinity, but that below it is just as long.
    return 2 * float(np.spacing(rounded(min(largest, 2**15))))
