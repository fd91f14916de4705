"""The screen in torch operations, for any device. It does what src/verify/blocks does on the CPU."""

import functools
import math
from typing import NamedTuple

import torch

from .. import _native
from .._arrays import Array
from . import records
from .product import Part, Product
from .rounding import BLOCK, HALVES, Threshold, as_set, unit

# The marks of blocks. Those of the native code are the same.
SOUND, SUSPECT, BLIND, ODD = range(4)

# The entries that are widened at a time.
_PIECE = 1 << 22

# That of the sizes of normal numbers, over their root mean square.
_MEDIAN = 0.67
# As in src/verify/blocks/closer.rs, which has the reasons.
_UNEVEN, _VERY_UNEVEN = 2, 16
# The last rounding moves one block in 10⁴ by more than so many units of its norm.
_LIKELY = 1.25
# The greatest entries of a row that are computed alone.
_LARGEST = 2


@functools.cache
def _weights(dtype: torch.dtype, device: torch.device) -> torch.Tensor:
    return torch.tensor(_native.block_weights(), dtype=dtype, device=device)


def _widened(x: torch.Tensor) -> torch.Tensor:
    return x.float() if x.dtype in HALVES else x


def _norms(x: torch.Tensor) -> torch.Tensor:
    """Along the last axis, free of overflow and underflow on the way."""
    scale = x.abs().amax(-1, keepdim=True).clamp_min(torch.finfo(x.dtype).tiny)
    return (x / scale).square().sum(-1).sqrt() * scale[..., 0]


def _fold(x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The two checksums of each block in each row, and its norm."""
    checksums, norms = [], []
    for rows in x.split(max(1, _PIECE * x.shape[-2] // x.numel()), dim=-2):
        blocks = torch.nn.functional.pad(_widened(rows), (0, -x.shape[-1] % BLOCK)).unflatten(-1, (-1, BLOCK))
        # A product with the weights might be done in TF32.
        sums = [(blocks * weights).sum(-1) for weights in _weights(blocks.dtype, x.device)]
        checksums.append(torch.stack(sums, dim=-1))
        norms.append(_norms(blocks))
    return torch.cat(checksums, dim=-3), torch.cat(norms, dim=-2)


def _finite(x: torch.Tensor) -> torch.Tensor:
    """A norm that is too small only raises a needless suspicion."""
    return x.nan_to_num(0.0, 0.0, 0.0)


class Checksums:
    """What the screen needs to know of a right factor."""

    def __init__(self, b: torch.Tensor) -> None:
        sums, norms = _fold(b)
        self.sums = sums.flatten(-2)
        self.norms = _finite(_norms(_finite(norms))).unsqueeze(-2)
        of_blocks = _norms(_finite(norms).mT)
        self.shares = _finite(of_blocks / _norms(of_blocks).unsqueeze(-1)).unsqueeze(-2)
        self.nbytes = self.sums.nbytes + self.norms.nbytes + self.shares.nbytes


def times(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    """A product of our own, which the checks of BLAS are not to see. With `out`, autocast leaves it alone."""
    return records.run(lambda: torch.matmul(a.detach(), b.detach(), out=a.new_empty(0)))


def _times_sums(a: torch.Tensor, sums: torch.Tensor) -> torch.Tensor:
    """Where PyTorch may cut factors of float32 short, the rest of the checksums is multiplied too."""
    if not as_set(sums).term_unit:
        return times(a, sums)
    short = sums.bfloat16().float()
    return times(a, short) + times(a, sums - short)


def _excess(errors: torch.Tensor, limits: torch.Tensor) -> torch.Tensor:
    """Above 1 if an error is past its limit, or either is not finite."""
    return (errors / limits).where(limits.isfinite(), math.inf).nan_to_num(math.inf, math.inf)


class Survey(NamedTuple):
    """What the checksums say of each block. It stays on the device.

    Attributes:
        limits: Its threshold.
        excess: How far it is off, over that.
        is_blind: Whether NaN, Inf or overflow in the inputs has spoiled its checksums.
        need: Above 1 if it calls for a closer look: it is uneven, or further off than is likely.
    """

    limits: torch.Tensor
    excess: torch.Tensor
    is_blind: torch.Tensor
    need: torch.Tensor


def _unevenness(c: torch.Tensor, norms: torch.Tensor) -> torch.Tensor:
    """The norm of each block, over that of as many typical entries. Zeros do not count."""
    blocks = torch.nn.functional.pad(c, (0, -c.shape[-1] % BLOCK)).unflatten(-1, (-1, BLOCK))
    sizes = _widened(blocks).abs()
    medians = sizes.where(sizes > 0, math.nan).nanmedian(-1).values
    return _finite(norms * _MEDIAN / medians / blocks.count_nonzero(-1).sqrt())


def survey(product: Product, threshold: Threshold, checksums: Checksums) -> Survey:
    predictions, norms_of_terms = [], []
    for a in map(_widened, product.pieces_of_a()):
        predictions.append(_times_sums(a, checksums.sums))
        norms_of_terms.append(_finite(_norms(a * checksums.norms)))
    expected = product.alpha * torch.cat(predictions, dim=-2).unflatten(-1, (-1, 2))
    terms = abs(product.alpha) * torch.cat(norms_of_terms, dim=-1).unsqueeze(-1) * checksums.shares
    if product.spread is not None:
        terms = terms + product.spread * math.sqrt(BLOCK)
    found, norms = _fold(product.c)
    is_half = product.c.dtype in HALVES
    need = _unevenness(product.c, norms) / (_UNEVEN if is_half else _VERY_UNEVEN)
    if product.addend is not None:
        addend = torch.atleast_2d(product.addend)
        added, added_norms = _fold(addend.expand(*addend.shape[:-1], product.c.shape[-1]))
        expected = expected + product.beta * added
        norms = torch.hypot(norms, product.beta * added_norms)
    besides_entries = threshold.of_terms * terms + threshold.least
    limits = threshold.of_entries * norms + besides_entries
    misses = torch.hypot(*(found - expected).unbind(-1))
    likely = (_LIKELY * unit(product.c.dtype) + threshold.of_terms) * norms + besides_entries
    is_blind = ~expected.isfinite().all(-1)
    return Survey(limits, _excess(misses, limits), is_blind, need.maximum(_finite(misses / likely)))


def _excess_of_entries(
    product: Product | Part, threshold: Threshold, cols: torch.Tensor, sums: torch.Tensor, sizes: torch.Tensor
) -> torch.Tensor:
    """For these columns of each row, with those sums and sizes. It is 0 if a term is not finite."""
    cols = cols.expand_as(sums)
    sums, sizes = product.alpha * sums, abs(product.alpha) * sizes
    rounded = sums.abs()
    if product.addend is not None:
        added = product.beta * _widened(product.addend.expand_as(product.c).gather(-1, cols))
        sums, sizes = sums + added, sizes + added.abs()
        rounded = rounded + added.abs() + sums.abs()
    limits = unit(product.c.dtype) * rounded + threshold.of_terms / 4 * sizes + threshold.least
    return _excess((product.c.gather(-1, cols) - sums).abs(), limits).where(sizes.isfinite(), 0)


def columns(product: Product, block: int | torch.Tensor) -> torch.Tensor:
    """Those of a block. A short one repeats its last."""
    count = product.c.shape[-1]
    return (block * BLOCK + torch.arange(min(count, BLOCK), device=product.c.device)).clamp_max(count - 1)


def look_at_columns(product: Product | Part, threshold: Threshold, cols: torch.Tensor) -> torch.Tensor:
    """Computes them anew, and returns how far each entry is off, over its limit."""
    b = _widened(product.b[..., cols])
    pieces = product.pieces_of_a() if isinstance(product, Product) else [product.a]
    both = [(times(a, b.to(a.dtype)), times(a.abs(), b.abs().to(a.dtype))) for a in map(_widened, pieces)]
    sums, sizes = (torch.cat(own, dim=-2) for own in zip(*both, strict=True))
    return _excess_of_entries(product, threshold, cols, sums, sizes)


def look_at_largest(product: Product, threshold: Threshold, excess: torch.Tensor) -> torch.Tensor:
    """Computes the greatest entries of each row and the least. Theirs raise the `excess` of their blocks."""
    a, c = product.a, product.c
    if not (product.has_winners() and isinstance(a, torch.Tensor)):
        return excess
    chosen = torch.cat([c.topk(min(_LARGEST, c.shape[-1])).indices, c.argmin(-1, keepdim=True)], dim=-1)
    by_columns = product.b.mT.expand(*c.shape[:-2], -1, -1)
    for cols in chosen.split(1, dim=-1):
        terms = _widened(a) * by_columns.gather(-2, cols.expand(*cols.shape[:-1], a.shape[-1]))
        sums, sizes = terms.sum(-1, keepdim=True), terms.abs().sum(-1, keepdim=True)
        own = _excess_of_entries(product, threshold, cols, sums, sizes)
        excess = excess.scatter_reduce(-1, cols // BLOCK, own, "amax")
    return excess


def screen(product: Product, threshold: Threshold, checksums: Checksums) -> tuple[float, Array | None]:
    """The largest threshold of a sound block, and the mark of each block unless all are sound."""
    found = survey(product, threshold, checksums)
    holds = found.excess <= 1
    alone = look_at_largest(product, threshold, torch.zeros_like(found.excess))
    wanted = (holds & (found.need > 1)).flatten(0, -2).any(0) & (product.spread is None)
    # Reading a result waits for the device, so all come in one.
    summary = torch.stack([found.limits.where(holds, 0).amax(), (holds & (alone <= 1)).all()])
    largest, are_sound, *are_wanted = torch.cat([summary, wanted]).tolist()
    blocks = [block for block, is_wanted in enumerate(are_wanted) if is_wanted]
    for block in blocks:
        own = look_at_columns(product, threshold, columns(product, block))
        alone[..., block] = alone[..., block].maximum(own.amax(-1))
    if are_sound and not (blocks and (alone > 1).any()):
        return largest, None
    marks = torch.where(
        holds, torch.where(alone > 1, ODD, SOUND), torch.where(found.is_blind, BLIND, SUSPECT)
    )
    return largest, marks.cpu().numpy()
