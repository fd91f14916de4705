"""NumPy's rules for the shapes of a product, and arrays as the native code takes them."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

# The type codes of float32, float64, complex64 and complex128.
FLOATS = "fdFD"


def plain(array: Array, dtype: DTypeLike) -> Array:
    """The array in a native type, aligned and with strides of whole entries. Copied only if need be."""
    if array.dtype == dtype and array.flags.aligned:
        axes = zip(array.shape, array.strides, strict=True)
        if all(length < 2 or stride % array.itemsize == 0 for length, stride in axes):
            return array
    # A matrix that was broadcast into a stack is copied once.
    distinct = array[tuple(slice(1 if stride == 0 else None) for stride in array.strides[:-2])]
    return np.broadcast_to(distinct.astype(dtype), array.shape)


def writable(array: object, name: str) -> Array:
    """Refuses what cannot be repaired in place."""
    if not isinstance(array, np.ndarray):
        raise TypeError(f"{name} is repaired in place, so it must be an array, not {type(array).__name__}")
    if not array.flags.writeable:
        raise ValueError(f"{name} is repaired in place, but it is read-only")
    return np.asarray(array)


class Shapes:
    """How `numpy.matmul` sees two factors: as equally many matrices."""

    def __init__(self, a: Array, b: Array) -> None:
        self._factors = a.shape, b.shape
        if a.ndim == 0 or b.ndim == 0:
            raise self._misfit("a scalar is no factor; use * for it")
        left = a.shape if a.ndim > 1 else (1, *a.shape)
        right = b.shape if b.ndim > 1 else (*b.shape, 1)
        self.rows, self.inner, self.cols = left[-2], left[-1], right[-1]
        if self.inner != right[-2]:
            raise self._misfit(f"{self.inner} columns need {self.inner} rows, not {right[-2]}")
        try:
            self.stack = np.broadcast_shapes(left[:-2], right[:-2]) if a.ndim > 2 or b.ndim > 2 else ()
        except ValueError:
            raise self._misfit("their stacks do not broadcast") from None
        self.result = self.stack + (self.rows,) * (a.ndim > 1) + (self.cols,) * (b.ndim > 1)

    def _misfit(self, cause: str) -> ValueError:
        return ValueError("the shapes {} and {} do not fit: {}".format(*self._factors, cause))

    def factors(self, a: Array, b: Array, dtype: DTypeLike) -> tuple[Array, Array]:
        """Both factors as plain stacks of matrices."""
        a, b = plain(a if a.ndim > 1 else a[None, :], dtype), plain(b if b.ndim > 1 else b[:, None], dtype)
        if not self.stack:
            return a, b
        return np.broadcast_to(a, self.stack + a.shape[-2:]), np.broadcast_to(b, self.stack + b.shape[-2:])

    def product(self, c: Array) -> Array:
        """A view of their product as a stack of matrices."""
        left, right = self._factors
        if c.shape != self.result:
            raise ValueError(f"c has the shape {c.shape}, but {left} times {right} gives {self.result}")
        c = c if len(right) > 1 else c[..., None]
        return c if len(left) > 1 else c[..., None, :]

    def index(self, flat: int) -> tuple[int, ...]:
        """The place in the stack of the matrix that comes `flat`th in C order."""
        return tuple(map(int, np.unravel_index(flat, self.stack))) if self.stack else ()
