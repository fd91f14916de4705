"""Judging the entries of suspect blocks against sums in float64, which our own kernels compute."""

import math
from typing import NamedTuple

import numpy as np
import torch

from .._arrays import Array
from .._product import own_product, unexplained
from .product import Product
from .rounding import BLOCK, HALVES, NAMES, Rounding, underflow, unit

# The grades of an entry. Each from SUSPICIOUS on includes those before it.
SOUND = 0
# It is not the nearest number to any likely sum. Only sensitive mode acts on that.
STRAY = 1
# It is further off than rounding is likely to leave it, even if it is rounded twice, but not clearly so.
NOISY = 2
# It is so by a factor of two, which a kernel that does not repeat its last bits cannot bridge.
SUSPICIOUS = 3
# No usual order of summation drifts so far.
UNEXPLAINED = 4
# No order at all does.
WRONG = 5
# Nor would partial sums that are rounded to a half type.
ABSURD = 6

# A sum of k terms errs by about 0.3·√k units of the sum of their sizes at most, unless it drifts.
_LIKELY = 2.0


class Entries(NamedTuple):
    """The entries of a product that are not sound.

    Attributes:
        places: A row for each: its index in the stack, its row and its column.
        grades: How far each is off.
        accurate: What each should be.
        unchecked: How many others have NaN, Inf or overflow in their terms.
    """

    places: Array
    grades: Array
    accurate: Array
    unchecked: int

    def at_least(self, grade: int) -> "Entries":
        chosen = self.grades >= grade
        return Entries(self.places[chosen], self.grades[chosen], self.accurate[chosen], self.unchecked)

    def subscripts(self) -> tuple[torch.Tensor, ...]:
        """For these entries of the product."""
        return torch.from_numpy(self.places).unbind(1)


def doubles(tensor: torch.Tensor) -> Array:
    """A copy on the CPU. Some devices have no float64."""
    return tensor.detach().cpu().to(torch.float64, copy=True).numpy()


def _grade(product: Product, rounding: Rounding) -> tuple[Array, Array, int]:
    """For a single matrix: the grade of each entry, its accurate value, and how many cannot be checked."""
    a, b, c = doubles(product.a), doubles(product.b), doubles(product.c)
    added = np.zeros(()) if product.addend is None else product.beta * doubles(product.addend)
    multiplied = product.alpha * own_product(a, b)
    accurate = multiplied + added
    terms = abs(product.alpha) * own_product(np.abs(a), np.abs(b))
    size = terms + np.abs(added)
    can_be_checked = size < torch.finfo(rounding.sums).max / 2

    # An infinity stands for all that is past the range.
    largest = torch.finfo(rounding.stored).max
    error = np.where(np.isinf(c), np.maximum(largest - np.sign(c) * accurate, 0), np.abs(c - accurate))
    error[np.isnan(c)] = np.inf

    count = a.shape[1]
    last = unit(rounding.stored)
    # Each of the two parts may be rounded before their sum is. A subnormal factor may count as zero.
    rounded = np.abs(accurate) + (0 if product.addend is None else np.abs(multiplied) + np.abs(added))
    flushed = (torch.finfo(rounding.sums).tiny * np.abs(a)).sum(1, keepdims=True)
    flushed = flushed + (torch.finfo(rounding.sums).tiny * np.abs(b)).sum(0)
    of_terms = 3 * rounding.term_unit * terms + abs(product.alpha) * flushed
    of_terms += max(1, abs(product.alpha)) * underflow(rounding, count)
    # The accurate sums err too, which matters beside float64.
    step = unit(rounding.sums) + unit(torch.float64)
    of_likely_sum = of_terms + (4 + _LIKELY * math.sqrt(count)) * step * size
    of_worst_sum = of_terms + math.expm1(min((count + 4) * step, 100)) * size
    half_step = last * np.exp2(np.floor(np.log2(np.abs(accurate) + of_likely_sum)))
    likely = last * rounded + of_likely_sum
    bound = np.maximum((1 + last) * (last * rounded + of_worst_sum), likely)
    coarse = bound
    if rounding.stored in HALVES:
        coarse = np.where(np.isfinite(c) | (size < largest), bound + 3 * last * size, np.inf)

    limits = {
        ABSURD: np.maximum(coarse, 2 * likely),
        WRONG: np.maximum(bound, 2 * likely),
        SUSPICIOUS: 2 * likely,
        NOISY: likely,
        STRAY: half_step + of_likely_sum,
    }
    grades = np.select([can_be_checked & (error > limit) for limit in limits.values()], list(limits), SOUND)
    is_open = grades == SUSPICIOUS
    if is_open.any():
        of_sum = np.where(is_open, np.copysign(error - last * rounded - of_terms, c - accurate), 0)
        sums = np.where(can_be_checked, (multiplied + of_sum) / product.alpha, 0)
        grades[is_open & unexplained(a, b, sums, NAMES[rounding.sums])] = UNEXPLAINED
    return grades, accurate, int(np.count_nonzero(~can_be_checked))


def _readings(product: Product, rounding: Rounding) -> list[Product]:
    """With its scalars as they were given, and as a kernel may have cast them.

    `addmv` casts them to the type of its tensors, and the others to that of their sums.
    """
    given = torch.tensor([product.alpha, product.beta], dtype=torch.float64, device="cpu")
    casts = (given.to(dtype) for dtype in (given.dtype, rounding.sums, rounding.stored))
    pairs = dict.fromkeys(tuple(cast.tolist()) for cast in casts if cast.isfinite().all())
    return [product._replace(alpha=alpha, beta=beta) for alpha, beta in pairs] or [product]


def judge(product: Product, rounding: Rounding, chosen: Array) -> Entries:
    """Looks at each `chosen` block. That has a flag for each block in each row of each matrix."""
    places, grades, accurate = [np.empty((0, chosen.ndim), np.int64)], [np.empty(0, int)], [np.empty(0)]
    unchecked = 0
    for *index, block in np.argwhere(chosen.any(axis=-2)).tolist():
        whole = product.matrix(tuple(index))
        rows = np.flatnonzero(chosen[tuple(index)][:, block])
        taken = torch.from_numpy(rows)
        cols = slice(block * BLOCK, (block + 1) * BLOCK)
        addend = None if whole.addend is None else whole.addend[taken, cols]
        part = whole._replace(a=whole.a[taken], b=whole.b[:, cols], c=whole.c[taken, cols], addend=addend)
        with np.errstate(all="ignore"):
            graded = (_grade(reading, rounding) for reading in _readings(part, rounding))
            own, values, missed = min(graded, key=lambda found: int(found[0].sum()))
        row, col = np.nonzero(own)
        places.append(np.stack(np.broadcast_arrays(*index, rows[row], cols.start + col), axis=1))
        grades.append(own[row, col])
        accurate.append(values[row, col])
        unchecked += missed
    return Entries(np.concatenate(places), np.concatenate(grades), np.concatenate(accurate), unchecked)
