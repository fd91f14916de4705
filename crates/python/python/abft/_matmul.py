"""Protected products, and checks of products from elsewhere."""

from typing import Any, Literal, Protocol, TypeVar, overload

from numpy.typing import ArrayLike

from . import _product
from ._arrays import Array
from ._clusters import has_dask_array
from ._encoded import code_of, code_of_product, with_code, without_code
from ._labels import has_labels
from ._product import Options
from ._pytorch import has_tensor
from ._report import Report


class Tensor(Protocol):
    """One of PyTorch's, which need not be installed."""

    def data_ptr(self) -> int: ...


TensorT = TypeVar("TensorT", bound=Tensor)
Out = Array | tuple[Array | None] | None


class Chunked(Protocol):
    """An array of Dask's, which need not be installed."""

    @property
    def numblocks(self) -> tuple[int, ...]: ...


def _is_for_dask(*operands: object) -> bool:
    """pandas aligns labels in memory, as its own `@` does."""
    return has_dask_array(*operands) and not has_labels(*operands) and not has_tensor(*operands)


def _way_in_memory(*operands: object) -> Any:
    """The module that serves them."""
    if not has_tensor(*operands):
        return _product
    from ._torch import explicit

    return explicit


def _way(*operands: object) -> Any:
    """The same for a check, which takes Dask's arrays as they are."""
    if not _is_for_dask(*operands):
        return _way_in_memory(*operands)
    from ._dask import verification

    return verification


@overload
def matmul(
    a: TensorT,
    b: TensorT,
    out: TensorT | None = ...,
    *,
    report: Literal[False] = ...,
    correct: int = ...,
    sensitive: bool = ...,
    threads: int | None = ...,
    inject: int = ...,
    seed: int = ...,
) -> TensorT: ...
@overload
def matmul(
    a: TensorT,
    b: TensorT,
    out: TensorT | None = ...,
    *,
    report: Literal[True],
    correct: int = ...,
    sensitive: bool = ...,
    threads: int | None = ...,
    inject: int = ...,
    seed: int = ...,
) -> tuple[TensorT, Report]: ...
@overload
def matmul(
    a: Chunked,
    b: Chunked | ArrayLike,
    out: None = ...,
    *,
    report: bool = ...,
    correct: int = ...,
    sensitive: bool = ...,
    threads: int | None = ...,
    inject: int = ...,
    seed: int = ...,
) -> Any: ...
@overload
def matmul(
    a: ArrayLike,
    b: Chunked,
    out: None = ...,
    *,
    report: bool = ...,
    correct: int = ...,
    sensitive: bool = ...,
    threads: int | None = ...,
    inject: int = ...,
    seed: int = ...,
) -> Any: ...
@overload
def matmul(
    a: ArrayLike,
    b: ArrayLike,
    out: Out = ...,
    *,
    report: Literal[False] = ...,
    correct: int = ...,
    sensitive: bool = ...,
    threads: int | None = ...,
    inject: int = ...,
    seed: int = ...,
) -> Array: ...
@overload
def matmul(
    a: ArrayLike,
    b: ArrayLike,
    out: Out = ...,
    *,
    report: Literal[True],
    correct: int = ...,
    sensitive: bool = ...,
    threads: int | None = ...,
    inject: int = ...,
    seed: int = ...,
) -> tuple[Array, Report]: ...
def matmul(
    a: Any,
    b: Any,
    out: Any = None,
    *,
    report: bool = False,
    correct: int = 2,
    sensitive: bool = False,
    threads: int | None = None,
    inject: int = 0,
    seed: int = 0,
) -> Any:
    """`a @ b`, checked and repaired, with the rules of `numpy.matmul` for types, vectors and stacks.

    Args:
        a, b: The factors. A DataFrame or a Series is aligned by its labels, and the product is
            labelled, as with `@`. A subclass such as `numpy.matrix` gives that subclass.
            An `Encoded` first factor gives an encoded product. Tensors give a tensor, which PyTorch
            computes, with its gradient. If either is a Dask array, the product is a lazy one, and any report
            is a `dask.delayed`. That tells of the product only if one call computes both.
        out: An array to write the product to, which is then returned. It may overlap a factor.
            After an error it is unchanged.
        report: Return the product and its `Report`.
        correct: The faults that are located in each row from checksums. More are repaired too, by
            recomputing the row.
        sensitive: Also repair entries that stand out from the rounding noise without proof.
        threads: The most threads to use. By default, as many as NumPy's BLAS has.
        inject: Corrupt this many entries of each matrix before the check, to see it work.
        seed: Chooses those entries.

    Warns:
        RepairWarning: A fault was repaired, or an entry is in doubt.
        UncheckedWarning: The type has no check, so NumPy computed the product. That holds for
            objects, long doubles, and integers whose sums could pass 2**53.

    Raises:
        ValueError: The shapes or the labels do not fit, an entry is masked, or `out` is read-only.
        TypeError: A factor is sparse, or has units or named dimensions. Or `out` is no array, or the
            product cannot be cast to its type.
        UnrepairableError: A wrong entry could not be made right.
    """
    options = Options(correct, sensitive, threads)
    arguments = without_code(a), without_code(b), out, inject, seed, options
    if _is_for_dask(a, b) and not code_of(a):
        from ._dask import product

        c, outcome = product.matmul(*arguments, wants_report=report)
    else:
        c, outcome = _way_in_memory(a, b, out).matmul(*arguments)
    c = with_code(c, code_of_product(a, b, c))
    return (c, outcome) if report else c


def verify(
    a: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    *,
    correct: int = 2,
    sensitive: bool = False,
    threads: int | None = None,
) -> Report:
    """Checks that `c` is `a @ b`, whatever computed it, and changes nothing.

    The factors and the options are those of `matmul`. If `c` has labels, they say which entry is which,
    and a fault's row and column are positions in `c`. Dask's arrays are checked chunk by chunk, at once.

    Raises:
        ValueError: The shapes or the labels do not fit, or an entry is masked.
        TypeError: `c` is not float16, bfloat16, float32, float64, complex64, complex128, or
            integers from integers.
    """
    report: Report = _way(a, b, c).verify(a, b, c, Options(correct, sensitive, threads))
    return report


def repair(
    a: ArrayLike,
    b: ArrayLike,
    c: Array | Tensor,
    *,
    correct: int = 2,
    sensitive: bool = False,
    threads: int | None = None,
) -> Report:
    """As `verify`, and overwrites each wrong or doubtful entry of `c` with its accurate sum."""
    report: Report = _way(a, b, c).repair(a, b, c, Options(correct, sensitive, threads))
    return report
