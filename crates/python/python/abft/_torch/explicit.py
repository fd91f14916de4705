"""`matmul`, `verify` and `repair` for tensors."""

import math
from typing import Any

import numpy as np
import torch

from .. import _product
from .._arrays import Array, Shapes
from .._containers import factor
from .._integers import warn_of_rounding
from .._product import Options
from .._report import Doubt, Fault, Report, as_repaired, by_place, relative_floor, report_of, warn_of_repairs
from .judge import DOUBTFUL, SUSPICIOUS, WRONG, Judge, doubles
from .portable import ODD, SOUND
from .product import Product
from .rounding import HALVES, NAMES, Rounding, as_set, unit
from .screen import is_native, screen
from .stored import require_readable

# The squares of a row with a smaller norm may have underflowed in float32.
_LEAST_NORM = 1e-15


def _tensors(**values: Any) -> list[torch.Tensor]:
    """All as dense tensors on one device. What is no tensor is converted."""
    devices = {value.device for value in values.values() if isinstance(value, torch.Tensor)}
    if len(devices) > 1:
        raise ValueError(f"the tensors are on several devices: {', '.join(sorted(map(str, devices)))}")
    device = devices.pop()
    tensors = []
    for name, value in values.items():
        if not isinstance(value, torch.Tensor):
            value = torch.from_numpy(np.array(factor(value, name))).to(device)
        require_readable(value, name)
        tensors.append(value)
    return tensors


def _entries(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.detach().resolve_conj().resolve_neg()


def _array(tensor: torch.Tensor) -> Array:
    """With no copy on the CPU, unless NumPy lacks the type. After `numpy()` it could not be resized."""
    tensor = _entries(tensor).cpu()
    return np.from_dlpack(tensor.float() if tensor.dtype == torch.bfloat16 else tensor)


def _rounding(a: torch.Tensor, b: torch.Tensor, c: torch.Tensor) -> Rounding | None:
    """That of a product for the screen by blocks. None if NumPy's way serves it."""
    if not all(x.dtype in NAMES for x in (a, b, c)):
        if c.dtype == torch.bfloat16:
            raise TypeError(f"a product of {a.dtype} and {b.dtype} cannot be checked as {c.dtype}")
        return None
    factors = torch.promote_types(a.dtype, b.dtype)
    rounding = as_set(c)
    if c.dtype in HALVES:
        # Autocast rounds the factors too.
        return rounding if factors == c.dtype else Rounding(c.dtype, unit(c.dtype))
    if factors == torch.bfloat16 and 2 * (c.to(factors) != c).count_nonzero() < c.count_nonzero():
        return as_set(a)
    return rounding if factors == c.dtype and (rounding.term_unit or not is_native(c)) else None


def _largest_norm(x: torch.Tensor) -> float:
    """Of any row that is finite."""
    largest = float(torch.linalg.vector_norm(x, dim=-1).max())
    if _LEAST_NORM < largest < math.inf:
        return largest
    # It has NaN, or its squares may have left the range.
    return float(np.nan_to_num(np.hypot.reduce(doubles(x), axis=-1, initial=0), posinf=0).max())


def _verify_blocks(
    a: torch.Tensor, b: torch.Tensor, c: torch.Tensor, rounding: Rounding, is_sensitive: bool
) -> Report:
    given = Product(a, b, c)
    product = given.for_screen()
    screening = screen(Product(a.to(c.dtype), b.to(c.dtype), c).for_screen(), rounding)
    # The screen misses less than twice its threshold. The judge needs the worst case of the sum.
    worst = relative_floor(a.shape[-1], unit(rounding.sums)) + 6 * rounding.term_unit
    norms = _largest_norm(a) * _largest_norm(b.mT)
    if screening.marks is None and not is_sensitive:
        return report_of([], [], 0, 2 * screening.largest + worst * norms)

    marks = screening.all_marks(product.c)
    is_suspect = (marks != SOUND) & (marks != ODD)
    judge = Judge(rounding, rounds_partial_sums=False, is_sensitive=is_sensitive)
    found = judge.examine(product, is_suspect | is_sensitive).at_least(
        SUSPICIOUS if is_sensitive else DOUBTFUL
    )
    if not is_sensitive:
        # Where the checksums agree, it takes an error that no rounded partial sums explain.
        lenient = Judge(rounding, rounds_partial_sums=True, is_sensitive=False)
        found = found.beside(lenient.examine(product, marks == ODD).at_least(WRONG))
    places = given.own_places(found.places).tolist()
    wrong = doubles(product.c[found.subscripts()]).tolist()
    right = torch.from_numpy(found.accurate).to(rounding.stored).tolist()
    faults, doubts = [], []
    for place, was, accurate, charge in sorted(zip(places, wrong, right, found.charges, strict=True)):
        *index, row, col = place
        if charge >= WRONG or is_sensitive:
            evidence = "bound" if charge >= WRONG else "noise"
            faults.append(Fault(row, col, was, accurate, "recomputed", evidence, tuple(index)))
        else:
            doubts.append(Doubt(row, col, was, accurate, tuple(index)))
    # In a block that was judged, two steps of the stored type may hide.
    hidden = 4 * unit(rounding.stored) * norms * bool(is_suspect.all())
    floor = max(2 * screening.largest, hidden) + worst * norms
    return report_of(faults, doubts, found.unchecked, floor)


def _verify(a: torch.Tensor, b: torch.Tensor, c: torch.Tensor, shapes: Shapes, options: Options) -> Report:
    a, b, c = map(_entries, (a, b, c))
    stack = shapes.product(c)
    rounding = _rounding(a, b, c)
    if rounding is None or not (c.numel() and shapes.inner):
        return _product.verify(_array(a), _array(b), _array(c), options)
    a, b = torch.atleast_2d(a), b if b.ndim > 1 else b[:, None]
    return _verify_blocks(a, b, stack, rounding, options.settings(shapes).sensitive)


def _repair(a: torch.Tensor, b: torch.Tensor, c: torch.Tensor, shapes: Shapes, options: Options) -> Report:
    report = as_repaired(_verify(a, b, c, shapes, options))
    if not report.faults:
        return report
    places = zip(*map(by_place, report.faults), strict=True)
    restored = torch.tensor([fault.restored for fault in report.faults], dtype=c.dtype, device=c.device)
    with torch.inference_mode(c.is_inference()):
        shapes.product(c.detach())[tuple(map(list, places))] = restored
    return report


def verify(a: Any, b: Any, c: Any, options: Options) -> Report:
    a, b, c = _tensors(a=a, b=b, c=c)
    return _verify(a, b, c, Shapes(a, b), options)


def repair(a: Any, b: Any, c: Any, options: Options) -> Report:
    a, b, _ = _tensors(a=a, b=b, c=c)
    if not isinstance(c, torch.Tensor):
        return _product.repair(_array(a), _array(b), c, options)
    if any(stride == 0 and length > 1 for length, stride in zip(c.shape, c.stride(), strict=True)):
        raise ValueError("c is repaired in place, but several of its entries share their memory")
    return _repair(a, b, c, Shapes(a, b), options)


def _inject(stack: torch.Tensor, count: int, seed: int) -> None:
    """Moves so many entries of each matrix by more than its largest."""
    random = np.random.default_rng(seed)
    for index in np.ndindex(*stack.shape[:-2]):
        matrix = stack[index]
        places = np.unravel_index(random.choice(matrix.numel(), count, replace=False), matrix.shape)
        matrix[tuple(map(torch.from_numpy, places))] += math.ceil(matrix.nan_to_num(0, 0, 0).abs().max()) + 1


def _converted(tensor: torch.Tensor, dtype: torch.dtype, name: str) -> torch.Tensor:
    converted = tensor.to(dtype)
    if not (tensor.dtype == dtype or tensor.is_floating_point() or tensor.is_complex()):
        warn_of_rounding(_array(tensor), _array(converted), name)
    return converted


def matmul(a: Any, b: Any, out: Any, inject: int, seed: int, options: Options) -> tuple[torch.Tensor, Report]:
    """PyTorch computes, so the product has its bits and its gradient."""
    if out is not None and not isinstance(out, torch.Tensor):
        raise TypeError(f"a product of tensors needs a tensor for out, not {type(out).__name__}")
    a, b = _tensors(a=a, b=b, **({} if out is None else {"out": out}))[:2]
    shapes = Shapes(a, b)
    options.settings(shapes)
    _product.check_inject(inject, shapes.rows * shapes.cols * (shapes.inner > 0))
    dtype = torch.promote_types(a.dtype, b.dtype)
    if out is not None and tuple(out.shape) != shapes.result:
        raise ValueError(f"out has the shape {tuple(out.shape)}, but the product has {shapes.result}")
    if out is not None and not torch.can_cast(dtype, out.dtype):
        raise TypeError(f"cannot cast a product of {dtype} to out, of {out.dtype}")
    a, b = _converted(a, dtype, "a"), _converted(b, dtype, "b")
    c = torch.matmul(a, b)
    if inject:
        _inject(shapes.product(c.detach()), inject, seed)
    report = _repair(a, b, c, shapes, options)
    warn_of_repairs(report)
    return c if out is None else out.copy_(c), report
