"""How far rounding moves the entries of a product."""

import functools
import math
from typing import NamedTuple

import torch

from .. import _native

# The types that have a check, by the names that the native code has for them.
NAMES = {
    torch.float64: "float64",
    torch.float32: "float32",
    torch.bfloat16: "bfloat16",
    torch.float16: "float16",
}
HALVES = (torch.bfloat16, torch.float16)
_INTEGERS = {2: torch.int16, 4: torch.int32, 8: torch.int64}

BLOCK = len(_native.block_weights()[0])

# The last rounding leaves 0.42 units of a block's norm, and 0.58 if every entry is just past a power of two.
# Even then only one block in 10⁸ exceeds this.
_LAST_ROUNDING = 2.5
# A sum of k terms errs by about 0.4·√k units of its partial sums.
# Those may be several times the norm of the terms.
_SUMS = 8.0
# Rounding both factors of each term leaves 0.6 units of their norm.
_TERMS = 3.0

# The unit of a factor under each of PyTorch's settings for float32. TF32 may cut off where others round.
_REDUCED = {"tf32": 2.0**-10, "bf16": 2.0**-8}


class Threshold(NamedTuple):
    """How far the checksums of a block may be off, as the native code has it."""

    of_entries: float
    of_terms: float
    least: float


class Rounding(NamedTuple):
    """The arithmetic of a product.

    Attributes:
        stored: The type that each entry was last rounded to.
        term_unit: The unit roundoff of its factors or partial sums, if they may have been rounded. Else 0.
    """

    stored: torch.dtype
    term_unit: float = 0.0

    @property
    def sums(self) -> torch.dtype:
        return torch.float32 if self.stored in HALVES else self.stored


def bits(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.view(_INTEGERS[tensor.element_size()])


def in_memory_order(tensor: torch.Tensor) -> torch.Tensor:
    """A view whose last axis has the least stride."""
    return tensor.permute(sorted(range(tensor.ndim), key=tensor.stride, reverse=True))


def _words(tensor: torch.Tensor) -> torch.Tensor:
    """A view of its bits in the order of memory, as wide as can be."""
    ordered = in_memory_order(tensor)
    if ordered.is_contiguous() and not (tensor.nbytes % 8 or tensor.storage_offset()):
        return ordered.view(-1).view(torch.int64)
    return bits(ordered)


def have_same_bits(x: torch.Tensor, y: torch.Tensor) -> bool:
    """They have one shape and one type."""
    is_alike = x.stride() == y.stride() and x.storage_offset() == y.storage_offset() and x.numel() > 1
    return torch.equal(_words(x), _words(y)) if is_alike else torch.equal(bits(x), bits(y))


def unit(dtype: torch.dtype) -> float:
    return torch.finfo(dtype).eps / 2


def underflow(rounding: Rounding, terms: int) -> float:
    """The most that it moves an entry. Sums may be flushed to zero, but float16 keeps its subnormals."""
    return (terms + 4) * torch.finfo(rounding.sums).tiny + torch.finfo(rounding.stored).tiny * unit(
        rounding.stored
    )


@functools.lru_cache(maxsize=1024)
def threshold(rounding: Rounding, terms: int) -> Threshold:
    of_terms = _SUMS * math.sqrt(terms) * unit(rounding.sums) + _TERMS * rounding.term_unit
    least = _LAST_ROUNDING * math.sqrt(BLOCK) * underflow(rounding, terms)
    return Threshold(_LAST_ROUNDING * unit(rounding.stored) + of_terms, of_terms, least)


def _float32_unit(backend: str, kind: str) -> float:
    return _REDUCED.get(torch._C._get_fp32_precision_getter(backend, kind), 0.0)


def sums_in_float16(tensor: torch.Tensor) -> bool:
    """Whether a GPU may keep whole sums in float16. A long one then has no right digit, and no check."""
    return tensor.dtype == torch.float16 and torch.backends.cuda.matmul.allow_fp16_accumulation is True


def as_set(tensor: torch.Tensor, kind: str = "matmul") -> Rounding:
    """That which PyTorch's settings allow now for such a tensor, in a "matmul", "conv" or "rnn"."""
    dtype = tensor.dtype
    if dtype == torch.float32:
        return Rounding(dtype, _float32_unit("cuda" if tensor.is_cuda else "mkldnn", kind))
    if tensor.is_cpu:
        allows = torch._C._get_cpu_allow_fp16_reduced_precision_reduction  # type: ignore[attr-defined]
        is_reduced = dtype == torch.float16 and allows()
    else:
        # By default a GPU may round the parts of a long sum.
        is_reduced = dtype in HALVES
    return Rounding(dtype, unit(dtype) if is_reduced else 0.0)
