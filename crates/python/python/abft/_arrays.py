"""NumPy's rules for the shapes of a product, and arrays as the native code takes them."""

from typing import Any, Protocol, TypeVar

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


def is_sparse(value: object) -> bool:
    """Whether it is a sparse matrix, such as one of SciPy's, which need not be installed."""
    return hasattr(type(value), "nnz")


def columns(array: Array) -> Array:
    """A matrix as it is, or a vector as one column."""
    if array.ndim not in (1, 2):
        raise ValueError(f"the shape {array.shape} is not that of a matrix or a vector")
    return array if array.ndim == 2 else array[:, None]


def writable(array: object, name: str) -> Array:
    """Refuses what cannot be repaired in place."""
    if not isinstance(array, np.ndarray):
        raise TypeError(
            f"{name} is repaired in place, so it must be a NumPy array, not {type(array).__name__}"
        )
    if not array.flags.writeable:
        raise ValueError(f"{name} is repaired in place, but it is read-only")
    return np.asarray(array)


class Shaped(Protocol):
    """An array or a tensor."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    def __getitem__(self, key: Any, /) -> Any: ...


ShapedT = TypeVar("ShapedT", bound=Shaped)


class Shapes:
    """How `numpy.matmul` sees two factors: as equally many matrices."""

    def __init__(self, a: Shaped, b: Shaped) -> None:
        self._factors = tuple(a.shape), tuple(b.shape)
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

    def factors(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Both factors as stacks of matrices."""
        a, b = a if a.ndim > 1 else a[None, :], b if b.ndim > 1 else b[:, None]
        if not self.stack:
            return a, b
        return np.broadcast_to(a, self.stack + a.shape[-2:]), np.broadcast_to(b, self.stack + b.shape[-2:])

    def product(self, c: ShapedT) -> ShapedT:
        """A view of their product as a stack of matrices."""
        left, right = self._factors
        if c.shape != self.result:
            raise ValueError(
                f"c has the shape {tuple(c.shape)}, but {left} times {right} gives {self.result}"
            )
        c = c if len(right) > 1 else c[..., None]
        return c if len(left) > 1 else c[..., None, :]

    def fills(self, shape: tuple[int, ...]) -> bool:
        """Whether the product can be written to this shape. Only its stack is broadcast."""
        surplus = max(0, len(self.result) - len(shape))
        if any(length != 1 for length in self.result[:surplus]):
            return False
        for axis in range(-1, surplus - len(self.result) - 1, -1):
            is_in_stack = len(self.result) + axis < len(self.stack)
            if self.result[axis] != shape[axis] and not (is_in_stack and self.result[axis] == 1):
                return False
        return True

    def index(self, flat: int) -> tuple[int, ...]:
        """The place in the stack of the matrix that comes `flat`th in C order."""
        return tuple(map(int, np.unravel_index(flat, self.stack))) if self.stack else ()


def destination(out: object, shapes: Shapes, result: np.dtype[Any]) -> Array | None:
    """The array that `out` names, if `numpy.matmul` would write such a product to it."""
    if isinstance(out, tuple):
        if len(out) != 1:
            raise ValueError(f"out is a tuple of {len(out)}, but a product has exactly one output")
        out = out[0]
    if out is None:
        return None
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if not np.can_cast(result, out.dtype, "same_kind"):
        raise TypeError(f"cannot cast a product of {result} to out, of {out.dtype}, by the rule 'same_kind'")
    if not shapes.fills(out.shape):
        raise ValueError(f"out has the shape {out.shape}, but the product has {shapes.result}")
    return out


def store(c: Array, out: Array) -> Array:
    """Copies `c` to `out`. The cast comes first, since NumPy may be set to raise if it overflows."""
    np.copyto(np.asarray(out), c.astype(out.dtype, copy=False))
    return out
