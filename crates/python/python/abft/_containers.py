"""Arrays that hold more than their entries. `numpy.asarray` would drop the rest in silence."""

import sys
import warnings
from typing import Any

import numpy as np

from ._arrays import Array, is_sparse
from ._integers import limit, warn_of_rounding


def has_mask(value: object) -> bool:
    """Whether an entry is masked, in an array or in a list of rows."""
    if isinstance(value, list | tuple):
        return bool(value) and not np.isscalar(value[0]) and any(map(has_mask, value))
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


def entries(value: Any, name: str) -> Array:
    """`numpy.asarray`, which gives the integers of a list or a DataFrame the type of floats beside them."""
    array = np.asarray(value)
    is_frame = isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))
    may_mix = isinstance(value, list | tuple) or (is_frame and value.dtypes.nunique() > 1)
    if may_mix and array.dtype.kind in "fc" and (np.abs(array) >= limit(array.dtype)).any():
        warn_of_rounding(np.array(value.astype(object) if is_frame else value, object), array, name)
    return array


def dense(value: Any, name: str) -> Array:
    """The entries as a plain array. Refuses what has no number in some of its places."""
    if type(value) is np.ndarray:
        return value
    if has_mask(value):
        raise ValueError(
            f"{name} has masked entries, and the values under the mask would be used; "
            f"say what they stand for, as in {name}.filled(0)"
        )
    if is_sparse(value) and not hasattr(value, "__array__"):
        raise TypeError(f"{name} is a sparse {type(value).__name__}; make it dense with {name}.toarray()")
    return entries(value, name)


def product_entries(c: object, shape: tuple[int, ...]) -> Array:
    """As `dense`, for a product that should have this shape. `numpy.matrix` holds a vector as a row."""
    array = dense(c, "c")
    return array[0] if isinstance(c, np.matrix) and array.shape == (1, *shape) else array


def _has_own_product(value: object) -> bool:
    """Whether its class may give `@` another meaning than NumPy's."""
    methods = ("__matmul__", "__array_ufunc__")
    return any(getattr(type(value), name, None) not in (None, getattr(np.ndarray, name)) for name in methods)


def factor(value: Any, name: str) -> Array:
    """As `dense`, and refuses what `@` multiplies by more than position."""
    if type(value) is not np.ndarray and _has_own_product(value):
        for attribute, what in [("dims", "named dimensions"), ("unit", "a unit"), ("units", "units")]:
            if getattr(value, attribute, None) is not None:
                raise TypeError(
                    f"{name} is a {type(value).__name__} with {what}, which the product would ignore; "
                    f"pass numpy.asarray({name}) to multiply its entries by position"
                )
    return dense(value, name)


def like_factors(c: Array, a: object, b: object) -> Any:
    """The product in the class that `a @ b` has. Warns if only another library can build that."""
    subclasses: list[Any] = []
    for value in (a, b):
        if type(value) is np.ndarray:
            continue
        if _has_own_product(value):
            warnings.warn(
                f"the product is a plain array, which may not be what @ gives for a {type(value).__name__}; "
                "pass the factor through numpy.asarray to accept that",
                stacklevel=4,
            )
        elif isinstance(value, np.ndarray):
            subclasses.append(value)
    if subclasses:
        # NumPy's own rule for the class of a ufunc's result.
        c = max(subclasses, key=lambda array: array.__array_priority__).__array_wrap__(c)
    return c[()] if type(c) is np.ndarray and c.ndim == 0 else c
