"""Leaving out the entries that hide the others in their block: those with NaN or Inf, and masked ones."""

from typing import NamedTuple

import numpy as np
import torch

from .._arrays import Array
from . import portable
from .patches import Patches
from .portable import BLIND, ODD, SOUND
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
        odd: A flag for those of them whose checksums agree. Rounded partial sums may be their only flaw.
        unchecked: How many entries have NaN or Inf in their terms.
    """

    suspects: Array
    odd: Array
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


def _finite_rows(product: Product) -> tuple[torch.Tensor | Patches, torch.Tensor]:
    """A without NaN and Inf, and a flag for each row that had one."""
    a = product.a
    rows = torch.cat([~piece.isfinite().all(-1, keepdim=True) for piece in product.pieces_of_a()], dim=-2)
    if isinstance(a, Patches):
        return Patches(a.source.nan_to_num(0.0, 0.0, 0.0), a.windows), rows
    return a.masked_fill(rows, 0), rows


class Rest(NamedTuple):
    """A product without the entries that hide others.

    Attributes:
        product: It is the same in all other entries, unless their row is void.
        void: A flag for each row with NaN or Inf in A. None of its entries can be checked.
        unchecked: How many entries have NaN or Inf in their terms.
    """

    product: Product
    void: torch.Tensor
    unchecked: torch.Tensor


def rest(product: Product, may_wait: bool = True) -> Rest:
    """Unless it `may_wait` for the device, it takes any addend that is more than a bias for a mask."""
    a, rows = _finite_rows(product)
    cols = ~product.b.isfinite().all(-2, keepdim=True)
    is_spoilt = (rows | cols).expand_as(product.c)
    finite = product._replace(a=a, b=product.b.masked_fill(cols, 0), c=product.c.masked_fill(is_spoilt, 0))
    if product.addend is None:
        return Rest(finite, rows, is_spoilt.count_nonzero())
    is_masked = ~product.addend.isfinite() | (product.beta * product.addend <= _MASK)
    left_out = is_spoilt
    is_bias = isinstance(a, Patches) or (product.addend.ndim < 2 and product.c.ndim == 2)
    if is_masked.any() if may_wait else not is_bias:
        # These entries have lost their sums, which the checksums of the factors still hold.
        sums = torch.cat([portable.times(piece, finite.b) for piece in finite.pieces_of_a()], dim=-2)
        finite = finite._replace(c=torch.where(is_masked, product.alpha * sums, finite.c))
        left_out = is_spoilt | is_masked
    unchecked = (is_spoilt | ~product.addend.isfinite()).count_nonzero()
    return Rest(finite._replace(addend=torch.where(left_out, 0, product.addend)), rows, unchecked)


def marks(product: Product, rounding: Rounding, screening: Screening) -> Marks:
    """Completes a screening, so that no entry hides another."""
    first = screening.all_marks(product.c)
    is_blind = first == BLIND
    suspects = (first != SOUND) & ~is_blind
    if not (is_blind.any() or has_mask(product, rounding, screening)):
        return Marks(suspects, first == ODD, 0)
    others = rest(product)
    # A block that is still blind has sums near overflow, and only the judge can tell about it.
    second = screen(others.product, rounding).all_marks(others.product.c)
    second = np.where(others.void.cpu().numpy(), SOUND, second)
    is_off = (suspects & (first != ODD)) | ((second != SOUND) & (second != ODD))
    suspects |= second != SOUND
    return Marks(suspects, suspects & ~is_off, int(others.unchecked))
