"""`matmul`, `verify` and `repair` for NumPy's arrays."""

import os
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _half, _integers, _native, _threads
from ._arrays import FLOATS, Array, Shapes, destination, plain, store, writable
from ._containers import has_mask, like_factors, product_entries
from ._labels import Factors
from ._report import (
    Fault,
    Report,
    UncheckedWarning,
    as_repaired,
    by_place,
    from_native,
    report_of,
    warn_of_repairs,
)

# The multiplications of a product of order 100. Waking other threads takes as long as a smaller one.
_WORTH_THREADS = 10**6


class Settings(NamedTuple):
    """The options, as the native code reads them."""

    correct: int
    sensitive: bool
    threads: int


class Options(NamedTuple):
    """The same, as the user gives them."""

    correct: int = 2
    sensitive: bool = False
    threads: int | None = None

    def settings(self, shapes: Shapes) -> Settings:
        correct, sensitive, threads = self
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


def summed_in(result: np.dtype[Any]) -> np.dtype[Any] | None:
    """The type of the sums of a product of floats. None if it is of no float type that has a check."""
    if _half.is_half(result):
        # NumPy too sums float16 in float32.
        return np.dtype(np.float32)
    return result if result.char in FLOATS else None


def _working_type(a: Array, b: Array, result: np.dtype[Any]) -> np.dtype[Any] | None:
    """The float type that gives NumPy's result, if there is one."""
    if result.kind in "biu" and a.shape[-1] * _integers.largest(a) * _integers.largest(b) <= 2**53:
        return np.dtype(np.float64)
    return summed_in(result)


def _factors(a: Array, b: Array, shapes: Shapes, working: np.dtype[Any]) -> tuple[Array, Array]:
    return shapes.factors(_integers.checked_cast(a, working, "a"), _integers.checked_cast(b, working, "b"))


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
        return c, report_of([], [], 0, 0.0)
    found = _native.multiply(*_factors(a, b, shapes, working), c, settings, inject, seed)
    return c, from_native(found, c.dtype, True, shapes.index)


def checked_quietly(a: Array, b: Array) -> Array:
    """The product of two stacks of one float type, on one thread and with no warning of a repair."""
    return _multiply(a, b, Shapes(a, b), a.dtype, Settings(correct=2, sensitive=False, threads=1))[0]


def check_inject(inject: int, entries: int) -> None:
    if not 0 <= inject <= entries:
        raise ValueError(f"inject is {inject}, but must be from 0 to the {entries} entries that are checked")


def matmul(
    a: ArrayLike, b: ArrayLike, out: Any, inject: int, seed: int, options: Options
) -> tuple[Array, Report]:
    factors = Factors(a, b)
    left, right = factors.a, factors.b
    shapes = Shapes(left, right)
    result = np.result_type(left.dtype, right.dtype)
    target = destination(out, shapes, result)
    if target is not None and has_mask(target):
        raise ValueError("out has masked entries, which would hide part of the product; pass out.data")
    if target is None and factors.is_labelled:
        factors.check_labelling()
    settings = options.settings(shapes)
    working = _working_type(left, right, result)
    check_inject(inject, shapes.rows * shapes.cols * (shapes.inner > 0 and working is not None))

    if working is None:
        c = np.matmul(left, right, out=np.empty(shapes.result, result))
        outcome = report_of([], [], c.size, 0.0)
        warnings.warn(f"this product of type {result} cannot be checked", UncheckedWarning, stacklevel=3)
    else:
        c, outcome = _multiply(left, right, shapes, working, settings, inject, seed)
        warn_of_repairs(outcome)
        # Small integers wrap around, which a cast straight from floats would not do.
        c = (np.rint(c, out=c).astype(np.int64) if result.kind in "biu" else c).astype(result, copy=False)

    if target is not None:
        c = store(c, target)
    elif factors.is_labelled:
        c = factors.label(c)
    else:
        c = like_factors(c, a, b)
    return c, outcome


def precision(a: Array, b: Array, c: Array) -> np.dtype[Any]:
    """The type that c was computed or stored in, whichever is coarser. Its rounding is no fault."""
    factors = np.result_type(a.dtype, b.dtype)
    if c.dtype.char not in FLOATS or not (_half.is_real(factors) or factors.kind == c.dtype.kind == "c"):
        raise TypeError(
            f"a product of {a.dtype} and {b.dtype} cannot be checked as {c.dtype}; "
            "convert them with astype to a float or complex type"
        )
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


def recomputed(found: Array, right: Array, is_wrong: Array, evidence: str) -> list[Fault]:
    """The faults in a stack of matrices, beside the right one."""
    faults = []
    for *index, row, col in np.argwhere(is_wrong).tolist():
        wrong, restored = found.item(*index, row, col), right.item(*index, row, col)
        faults.append(Fault(row, col, wrong, restored, "recomputed", evidence, tuple(index)))
    return faults


def _verify_integers(a: Array, b: Array, c: Array, shapes: Shapes) -> Report:
    """Integers have no rounding, so they are multiplied again and compared."""
    found, right = shapes.product(c), shapes.product(np.asarray(matmul(a, b, None, 0, 0, Options())[0]))
    return report_of(recomputed(found, right, found != right, "bound"), [], 0, 0.0)


def _verify_floats(
    a: Array, b: Array, stack: Array, shapes: Shapes, working: np.dtype[Any], settings: Settings
) -> Report:
    found = _native.verify(*_factors(a, b, shapes, working), plain(stack, working), settings, None)
    return from_native(found, stack.dtype, False, shapes.index)


def _verify_half(a: Array, b: Array, stack: Array, shapes: Shapes, settings: Settings) -> Report | None:
    """The report on a product that was rounded to a half type, or None if it was not."""
    factors = np.result_type(a.dtype, b.dtype)
    is_half = _half.is_half(stack.dtype) and _half.is_real(factors)
    may_be_widened = _half.is_half(factors) and stack.dtype.char in "fd"
    if not (is_half or may_be_widened):
        return None
    half = (stack.dtype if is_half else factors).type
    if not (is_half or _half.mostly_fits(stack, half)):
        return None
    single = np.dtype(np.float32)
    working = single if _fits(a, single) and _fits(b, single) else np.dtype(np.float64)
    if not is_half:
        product = shapes.product(_multiply(a, b, shapes, working, settings)[0])
        if not _half.was_rounded(stack, product, half):
            return None
    found = _native.verify(*_factors(a, b, shapes, working), plain(stack, working), settings, half.__name__)
    return from_native(found, working, False, shapes.index)


def verify(a: ArrayLike, b: ArrayLike, c: ArrayLike, options: Options) -> Report:
    a, b = Factors(a, b).arranged_like(c)
    shapes = Shapes(a, b)
    c = product_entries(c, shapes.result)
    settings = options.settings(shapes)
    if c.dtype.kind in "biu" and np.result_type(a.dtype, b.dtype).kind in "biu":
        return _verify_integers(a, b, c, shapes)
    stack = shapes.product(c)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        report = _verify_half(a, b, stack, shapes, settings)
        return report or _verify_floats(a, b, stack, shapes, precision(a, b, c), settings)


def repair(a: ArrayLike, b: ArrayLike, c: Array, options: Options) -> Report:
    factors = Factors(a, b)
    writable(c, "c")
    return restore(c, Shapes(factors.a, factors.b), verify(factors.a, factors.b, c, options))


def restore(c: Array, shapes: Shapes, found: Report) -> Report:
    """Overwrites the entries that a check has `found` wrong or doubtful."""
    report = as_repaired(found)
    stack = shapes.product(product_entries(c, shapes.result))
    for fault in report.faults:
        stack[by_place(fault)] = fault.restored
    return report
