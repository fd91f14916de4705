"""Finding the suspect blocks of a product, with checksums that are remembered for a model's weights."""

import weakref
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from .. import _native
from .._arrays import Array
from . import portable
from .patches import Patches
from .product import Product
from .rounding import BLOCK, NAMES, Rounding, threshold

Checksums = _native.Checksums | portable.Checksums

# With fewer entries, making checksums takes no longer than finding them.
_LEAST_ENTRIES = 8192
# A change that no product has seen may have left the norms too large, so checksums are made afresh.
_RENEWED_AFTER = 256
# Those of a matrix and of its transpose take 1/16 of a half type. More come from views that do not return.
_MOST_SHARE = 1 / 8


class Screening(NamedTuple):
    """What the screen saw.

    Attributes:
        largest: The largest threshold of a sound block.
        marks: That of each block in each row of each matrix, unless all are sound.
    """

    largest: float
    marks: Array | None

    def all_marks(self, c: torch.Tensor) -> Array:
        """Those of the product c, even if all are sound."""
        if self.marks is not None:
            return self.marks
        return np.full((*c.shape[:-1], -(-c.shape[-1] // BLOCK)), portable.SOUND, np.uint8)


@dataclass(slots=True)
class _Known:
    checksums: Checksums
    version: int
    uses: int = 0


class _Views(dict[object, _Known]):
    """The checksums of the views of one storage."""

    nbytes = 0


# They go with their storage, so neither an address that is used again nor memory is a concern.
_known: weakref.WeakKeyDictionary[torch.UntypedStorage, _Views] = weakref.WeakKeyDictionary()


def forget() -> None:
    _known.clear()


def is_native(tensor: torch.Tensor) -> bool:
    return tensor.is_cpu


def _encode(b: torch.Tensor) -> Checksums:
    if is_native(b):
        return _native.Checksums(NAMES[b.dtype], b, torch.get_num_threads())
    return portable.Checksums(b)


def screen(
    product: Product, rounding: Rounding, checksums: Checksums | None = None, may_be_stale: bool = False
) -> Screening:
    """With new checksums by default. All tensors have one type and one device, and none is empty."""
    a, b, c, addend, alpha, beta, spread = product
    limits = threshold(rounding, b.shape[-2])
    if spread is not None or (checksums is None and not is_native(c)):
        checksums = portable.Checksums(b)
    if isinstance(checksums, portable.Checksums):
        return Screening(*portable.screen(product, limits, checksums))
    left = (a.source, a.windows) if isinstance(a, Patches) else (a, None)
    largest, marks = _native.screen(
        NAMES[c.dtype],
        (left, b, c, addend, alpha, beta),
        limits,
        checksums,
        (product.has_winners(), may_be_stale),
        torch.get_num_threads(),
    )
    return Screening(
        largest, None if marks is None else np.frombuffer(marks, np.uint8).reshape(*c.shape[:-1], -1)
    )


def version(tensor: torch.Tensor) -> int:
    """It is only a hint of change: it misses other processes, fused optimizers and `.data`."""
    return 0 if tensor.is_inference() else tensor._version


def is_remembered(b: torch.Tensor) -> bool:
    """Whether the checksums of such a right factor are kept."""
    return b.ndim == 2 and b.numel() >= _LEAST_ENTRIES


def _key(b: torch.Tensor) -> object:
    return b.data_ptr(), b.shape, b.stride(), b.dtype


def _recall(b: torch.Tensor) -> _Known | None:
    views = _known.get(b.untyped_storage())
    known = None if views is None else views.get(_key(b))
    is_current = known is not None and known.version == version(b) and known.uses < _RENEWED_AFTER
    return known if is_current else None


def _renew(b: torch.Tensor) -> _Known:
    storage, key, cols = b.untyped_storage(), _key(b), b.shape[1]
    known = _Known(_encode(b), version(b))
    views = _known.get(storage)
    # A short block has as many checksums as a whole one.
    room = _MOST_SHARE * storage.nbytes() * (cols + -cols % BLOCK) / cols
    growth = 0 if views is not None and key in views else known.checksums.nbytes
    if views is None or views.nbytes + growth > room:
        views = _known[storage] = _Views()
    views.nbytes += growth
    views[key] = known
    return known


def remembered(b: torch.Tensor) -> Checksums:
    """Those that the next screen will try first."""
    return (_recall(b) or _renew(b)).checksums


def screen_remembering(product: Product, rounding: Rounding) -> Screening:
    """The screen of a program's products, whose right factors mostly come again.

    The program may change a matrix at any time. Stale checksums only raise a suspicion, and are made afresh.
    """
    if not is_remembered(product.b) or product.spread is not None:
        return screen(product, rounding)
    known = _recall(product.b)
    if known is not None:
        known.uses += 1
        screening = screen(product, rounding, known.checksums, may_be_stale=True)
        if screening.marks is None:
            return screening
    return screen(product, rounding, _renew(product.b).checksums)
