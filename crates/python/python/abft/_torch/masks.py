"""Leaving out the entries that hide the others in their block: those with NaN or Inf, and masked ones."""

from typing import NamedTuple

import numpy as np
import torch

from .._arrays import Array
from . import records
from .portable import BLIND, SOUND
from .product import Product
from .rounding import Rounding, threshold
from .screen import Screening, screen

# Models mask a score by adding −10⁴ or less. In bfloat16 that is −9984.
_MASK = -8192.0
# A mask is so many times as large as any positive entry beside it. Data of both signs is not.
_ONE_SIDED = 64


class Marks(NamedTuple):
    """What the screens make of a product.

    Attributes:
        suspects: A flag for each block that the judge is to see.
        unchecked: How many entries have NaN or Inf in their terms.
    """

    suspects: Array
    unchecked: int


def has_mask(product: Product, rounding: Rounding, screening: Screening) -> bool:
    """Whether a finite mask has been added. Its blocks pass the screen, by a threshold of its own size."""
    if product.addend is None:
        return False
    of_entries = threshold(rounding, product.a.shape[-1]).of_entries
    if screening.marks is None and screening.largest < -_MASK * of_entries:
        return False
    added = (product.beta * product.addend).nan_to_num(0.0, 0.0, 0.0)
    least, most = float(added.min()), float(added.max())
    return least <= _MASK and _ONE_SIDED * most < -least


def _without_them(product: Product) -> tuple[Product, int]:
    """The same product in all other entries, and how many have NaN or Inf in their terms."""
    rows = ~product.a.isfinite().all(-1, keepdim=True)
    cols = ~product.b.isfinite().all(-2, keepdim=True)
    a, b = product.a.masked_fill(rows, 0), product.b.masked_fill(cols, 0)
    is_spoilt = (rows | cols).expand_as(product.c)
    c, addend = product.c.masked_fill(is_spoilt, 0), product.addend
    if addend is not None:
        is_masked = ~addend.isfinite() | (product.beta * addend <= _MASK)
        if is_masked.any():
            # These entries have lost their sums, which the checksums of the factors still hold.
            with torch.autocast(a.device.type, enabled=False):
                c = torch.where(is_masked, product.alpha * records.run(lambda: a @ b), c)
        left_out = is_spoilt | is_masked
        is_spoilt = is_spoilt | ~addend.isfinite()
        addend = torch.where(left_out, 0, addend)
    return product._replace(a=a, b=b, c=c, addend=addend), int(is_spoilt.count_nonzero())


def marks(product: Product, rounding: Rounding, screening: Screening) -> Marks:
    """Completes a screening, so that no entry hides another."""
    first = screening.all_marks(product.c)
    is_blind = first == BLIND
    suspects = (first != SOUND) & ~is_blind
    if not (is_blind.any() or has_mask(product, rounding, screening)):
        return Marks(suspects, 0)
    rest, unchecked = _without_them(product)
    # A block that is still blind has sums near overflow, and only the judge can tell about it.
    second = screen(rest, rounding).all_marks(rest.c)
    return Marks(np.logical_or(suspects, second != SOUND), unchecked)
