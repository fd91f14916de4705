"""Protected products, and checks of products from elsewhere."""

import os
import warnings
from dataclasses import replace
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _half, _native, _threads
from ._arrays import FLOATS, Array, Shapes, destination, plain, store, writable
from ._containers import has_mask, like_factors, product_entries
from ._labels import Factors
from ._report import Fault, RepairWarning, Report, UncheckedWarning, from_native

# The multiplications of a product of order 100. Waking other threads takes as long as a smaller one.
_WORTH_THREADS = 10**6

Out = Array | tuple[Array | None] | None


class Settings(NamedTuple):
    """The options, as the native code reads them."""

    correct: int
    sensitive: bool
    threads: int


def _settings(shapes: Shapes, correct: int, sensitive: bool, threads: int | None) -> Settings:
    if not 1 <= correct <= 64:
        raise ValueError(f"correct is {correct}, but must be from 1 to 64")
    if threads is not None and threads < 1:
        raise ValueError(f"threads is {threads}, but must be at least 1")
    if shapes.rows * shapes.inner * shapes.cols < _WORTH_THREADS:
        threads = 1
    else:
        threads = max(1, min(threads or _threads.like_numpy(), _threads.cores()))
    is_set = os.environ.get("ABFT_SENSITIVE", "").strip().lower() in ("1", "true", "yes", "on")
    return Settings(correct, bool(sensitive) or is_set, threads)


def _working_type(a: Array, b: Array, result: np.dtype[Any]) -> np.dtype[Any] | None:
    """The float type that gives NumPy's result, if there is one."""
    if result.char in FLOATS:
        return result
    if result.char == "e":
        # NumPy too sums float16 in float32.
        return np.dtype(np.float32)
    if result.kind in "biu":
        left, right = (max(int(x.max(initial=0)), -int(x.min(initial=0))) for x in (a, b))
        if a.shape[-1] * left * right <= 2**53:
            return np.dtype(np.float64)
    return None


def _multiply(
    a: Array,
    b: Array,
    shapes: Shapes,
    working: np.dtype[Any],
    settings: Settings,
    inject: int = 0,
    seed: int = 0,
) -> tuple[Array, Report]:
    """The protected product, as a new array of the `working` type."""
    c = np.empty(shapes.result, working)
    if not c.size:
        return c, Report("clean", [], [], 0, 0.0)
    found = _native.multiply(*shapes.factors(a, b, working), c, settings, inject, seed)
    return c, from_native(found, c.dtype, "repaired", shapes.index)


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
    a: ArrayLike,
    b: ArrayLike,
    out: Out = None,
    *,
    report: bool = False,
    correct: int = 2,
    sensitive: bool = False,
    threads: int | None = None,
    inject: int = 0,
    seed: int = 0,
) -> Array | tuple[Array, Report]:
    """`a @ b`, checked and repaired, with the rules of `numpy.matmul` for types, vectors and stacks.

    Args:
        a, b: The factors. A DataFrame or a Series is aligned by its labels, and the product is
            labelled, as with `@`. A subclass such as `numpy.matrix` gives that subclass.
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
    factors = Factors(a, b)
    left, right = factors.a, factors.b
    shapes = Shapes(left, right)
    result = np.result_type(left.dtype, right.dtype)
    target = destination(out, shapes, result)
    if target is not None and has_mask(target):
        raise ValueError("out has masked entries, which would hide part of the product; pass out.data")
    if target is None and factors.is_labelled:
        factors.check_labelling()
    settings = _settings(shapes, correct, sensitive, threads)
    working = _working_type(left, right, result)
    if not 0 <= inject <= (entries := shapes.rows * shapes.cols * (shapes.inner > 0 and working is not None)):
        raise ValueError(f"inject is {inject}, but must be from 0 to the {entries} entries that are checked")

    if working is None:
        c = np.matmul(left, right, out=np.empty(shapes.result, result))
        outcome = Report("clean", [], [], c.size, 0.0)
        warnings.warn(f"this product of type {result} cannot be checked", UncheckedWarning, stacklevel=2)
    else:
        c, outcome = _multiply(left, right, shapes, working, settings, inject, seed)
        if outcome.faults or outcome.doubts:
            warning = RepairWarning(f"repaired {len(outcome.faults)} of the product's entries: {outcome}")
            warning.report = outcome
            warnings.warn(warning, stacklevel=2)
        # Small integers wrap around, which a cast straight from floats would not do.
        c = (np.rint(c, out=c).astype(np.int64) if result.kind in "biu" else c).astype(result, copy=False)

    if target is not None:
        c = store(c, target)
    elif factors.is_labelled:
        c = factors.label(c)
    else:
        c = like_factors(c, a, b)
    return (c, outcome) if report else c


def precision(a: Array, b: Array, c: Array) -> np.dtype[Any]:
    """The type that c was computed or stored in, whichever is coarser. Its rounding is no fault."""
    factors = np.result_type(a.dtype, b.dtype)
    if (
        c.dtype.char not in FLOATS
        or factors.kind not in "biufc"
        or not np.can_cast(factors, c.dtype, "same_kind")
    ):
        raise TypeError(f"a product of {a.dtype} and {b.dtype} cannot be checked as {c.dtype}")
    single, double = (np.dtype(code) for code in ("FD" if c.dtype.kind == "c" else "fd"))
    with np.errstate(all="ignore"):
        if c.dtype.char == single.char:
            if np.can_cast(factors, single) or (_fits(a, single) and _fits(b, single)):
                return single
            raise ValueError(f"c is {c.dtype}, but the factors have entries beyond the range of that type")
        if factors.char in "fF" and 2 * np.count_nonzero(c.astype(single) != c) <= np.count_nonzero(c):
            return single
    return double


def _fits(array: Array, single: np.dtype[Any]) -> bool:
    """Whether no entry overflows in single precision."""
    return bool((np.isfinite(array.astype(single)) == np.isfinite(array)).all())


def _verify_integers(a: Array, b: Array, c: Array, shapes: Shapes) -> Report:
    """Integers have no rounding, so they are multiplied again and compared."""
    found, right = shapes.product(c), shapes.product(np.asarray(matmul(a, b)))
    faults = []
    for *index, row, col in np.argwhere(found != right).tolist():
        wrong, restored = found.item(*index, row, col), right.item(*index, row, col)
        faults.append(Fault(row, col, wrong, restored, "recomputed", "bound", tuple(index)))
    return Report("faulty" if faults else "clean", faults, [], 0, 0.0)


def _verify_floats(
    a: Array, b: Array, stack: Array, shapes: Shapes, working: np.dtype[Any], settings: Settings
) -> Report:
    found = _native.verify(*shapes.factors(a, b, working), plain(stack, working), settings)
    return from_native(found, stack.dtype, "faulty", shapes.index)


def _verify_half(a: Array, b: Array, stack: Array, shapes: Shapes, settings: Settings) -> Report | None:
    """The report on a product that was rounded to float16, or None if it was not."""
    factors = np.result_type(a.dtype, b.dtype)
    is_half = stack.dtype.char == "e" and factors.kind in "biuf"
    may_be_widened = factors.char == "e" and stack.dtype.char in "fd" and _half.mostly_fits(stack)
    if not (is_half or may_be_widened):
        return None
    single = np.dtype(np.float32)
    working = single if _fits(a, single) and _fits(b, single) else np.dtype(np.float64)
    product = shapes.product(_multiply(a, b, shapes, working, settings)[0])
    if not (is_half or _half.was_rounded(stack, product)):
        return None
    report = _verify_floats(a, b, _half.nearest_sums(stack, product), shapes, working, settings)
    return _half.in_terms_of(stack, product, report)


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

    The status is "clean" or "faulty". The factors and the options are those of `matmul`. If `c` has
    labels, they say which entry is which, and a fault's row and column are positions in `c`.

    Raises:
        ValueError: The shapes or the labels do not fit, or an entry is masked.
        TypeError: `c` is not float16, float32, float64, complex64, complex128, or integers from integers.
    """
    a, b = Factors(a, b).arranged_like(c)
    shapes = Shapes(a, b)
    c = product_entries(c, shapes.result)
    settings = _settings(shapes, correct, sensitive, threads)
    if c.dtype.kind in "biu" and np.result_type(a.dtype, b.dtype).kind in "biu":
        return _verify_integers(a, b, c, shapes)
    stack = shapes.product(c)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        report = _verify_half(a, b, stack, shapes, settings)
        return report or _verify_floats(a, b, stack, shapes, precision(a, b, c), settings)


def repair(
    a: ArrayLike,
    b: ArrayLike,
    c: Array,
    *,
    correct: int = 2,
    sensitive: bool = False,
    threads: int | None = None,
) -> Report:
    """As `verify`, and overwrites the wrong entries of `c`. The status is "clean" or "repaired"."""
    factors = Factors(a, b)
    writable(c, "c")
    report = verify(factors.a, factors.b, c, correct=correct, sensitive=sensitive, threads=threads)
    shapes = Shapes(factors.a, factors.b)
    stack = shapes.product(product_entries(c, shapes.result))
    for fault in report.faults:
        stack[(*fault.index, fault.row, fault.col)] = fault.restored
    return replace(report, status="repaired") if report.faults else report
