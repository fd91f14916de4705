"""Finding the suspect blocks of a product, with checksums that are remembered for a model's weights."""

import weakref
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from .. import _native
from .._arrays import Array
from . import portable
from .product import Product
from .rounding import BLOCK, NAMES, Rounding, Threshold, threshold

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


def _screen_with(product: Product, limits: Threshold, checksums: Checksums | None) -> Screening:
    c = product.c
    if checksums is None and not is_native(c):
        checksums = portable.Checksums(product.b)
    if isinstance(checksums, portable.Checksums):
        return Screening(*portable.screen(product, limits, checksums))
    largest, marks = _native.screen(NAMES[c.dtype], product, limits, checksums, torch.get_num_threads())
    return Screening(
        largest, None if marks is None else np.frombuffer(marks, np.uint8).reshape(*c.shape[:-1], -1)
    )


def screen(product: Product, rounding: Rounding) -> Screening:
    """With new checksums. All tensors have one type and one device, and none is empty."""
    return _screen_with(product, threshold(rounding, product.a.shape[-1]), None)


def screen_remembering(product: Product, rounding: Rounding) -> Screening:
    """The same for a program's products, whose right factors mostly come again.

    The program may change a matrix at any time. Stale checksums only raise a suspicion, and are made afresh.
    """
    b = product.b
    shape = b.shape
    limits = threshold(rounding, shape[-2])
    if len(shape) > 2 or shape[0] * shape[1] < _LEAST_ENTRIES:
        return _screen_with(product, limits, None)

    storage = b.untyped_storage()
    views = _known.get(storage)
    key = b.data_ptr(), shape, b.stride(), b.dtype
    # The version is only a hint: it misses fused optimizers and `.data`.
    version = 0 if b.is_inference() else b._version
    known = None if views is None else views.get(key)
    if known is not None and known.version == version and known.uses < _RENEWED_AFTER:
        known.uses += 1
        screening = _screen_with(product, limits, known.checksums)
        if screening.marks is None:
            return screening

    checksums = _encode(b)
    # A short block has as many checksums as a whole one.
    room = _MOST_SHARE * storage.nbytes() * (shape[1] + -shape[1] % BLOCK) / shape[1]
    growth = checksums.nbytes if known is None else 0
    if views is None or views.nbytes + growth > room:
        views = _known[storage] = _Views()
    views.nbytes += growth
    views[key] = _Known(checksums, version)
    return _screen_with(product, limits, checksums)
