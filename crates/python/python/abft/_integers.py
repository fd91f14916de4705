"""Integers and long doubles that have more digits than the float type which is to hold them."""

import warnings
from typing import Any

import numpy as np

from ._arrays import FLOATS, Array, plain


def largest(integers: Array) -> int:
    """The greatest size of any."""
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def limit(dtype: np.dtype[Any]) -> int:
    """A float type holds every integer up to this one."""
    return 1 << int(np.finfo(dtype).nmant + 1)


def may_round(array: Array, dtype: np.dtype[Any]) -> bool:
    """False if the float type is sure to hold every entry, or if they are ordinary floats."""
    return array.dtype.char in "gG" or (array.dtype.kind in "iu" and largest(array) > limit(dtype))


def checked_cast(array: Array, dtype: np.dtype[Any], name: str) -> Array:
    """As `plain`, with a warning if that rounds more than floats."""
    converted = plain(array, dtype)
    if may_round(array, dtype):
        warn_of_rounding(array, converted, name)
    return converted


def _loss(given: Array, converted: Array, name: str) -> str | None:
    """Names an entry that the conversion has changed, if there is one."""
    if given.dtype.char not in "gG":
        # NumPy would compare an integer and a float as floats. Python compares them exactly.
        given = given.astype(object)
    is_changed = (given != converted) & (converted == converted)
    if not is_changed.any():
        return None
    entry, rounded = given[is_changed][0], converted[is_changed][0]
    return (
        f"{name} has the entry {entry!s}, which is rounded to {rounded.real.item():.17g}; "
        "convert it to floats first to accept that"
    )


def warn_of_rounding(given: Array, converted: Array, name: str) -> None:
    """For a factor that NumPy's own `@` would round too."""
    if loss := _loss(given, converted, name):
        warnings.warn(loss, RuntimeWarning, stacklevel=2)


def refuse_rounding(array: Array, dtype: np.dtype[Any], name: str) -> None:
    """For entries that are to be kept."""
    if may_round(array, dtype) and (loss := _loss(array, array.astype(dtype), name)):
        raise ValueError(loss)


def as_floats(array: Array, name: str) -> Array:
    """The same numbers in one of the four float types. Integers become float64."""
    if array.dtype.char not in FLOATS and array.dtype.kind not in "biu":
        raise TypeError(f"{array.dtype} is not float32, float64, complex64, complex128 or an integer type")
    dtype = np.dtype(array.dtype.char if array.dtype.char in FLOATS else "d")
    refuse_rounding(array, dtype, name)
    return plain(array, dtype)
