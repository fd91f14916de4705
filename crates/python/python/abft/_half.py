"""The half types: float16, and the bfloat16 of the package ml_dtypes."""

from typing import Any

import numpy as np

from ._arrays import Array


def is_half(dtype: np.dtype[Any]) -> bool:
    return dtype.itemsize == 2 and dtype.type.__name__ in ("float16", "bfloat16")


def is_real(dtype: np.dtype[Any]) -> bool:
    """NumPy does not count bfloat16 among its floats."""
    return dtype.kind in "biuf" or is_half(dtype)


def mostly_fits(c: Array, half: type[Any]) -> bool:
    """Whether the type holds most of the entries that are not zero."""
    return bool(2 * np.count_nonzero(c.astype(half) != c) < np.count_nonzero(c))


def was_rounded(c: Array, product: Array, half: type[Any]) -> bool:
    """Whether `c`, of a wider type, has been through this one.

    Short numbers such as small integers fit either type, so only the other entries can tell.
    """
    nearest = product.astype(half)
    is_telling = np.isfinite(product) & (nearest != product)
    # Another order of summation may round to the next number.
    is_near = (c == nearest) | (np.abs(c - nearest) <= np.abs(np.spacing(nearest)))
    is_rounded = is_telling & is_near & (c.astype(half) == c)
    return bool(2 * np.count_nonzero(is_rounded) > np.count_nonzero(is_telling))
