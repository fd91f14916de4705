"""The screen in torch operations, for any device. It does what src/verify/blocks does on the CPU."""

import functools

import torch

from .. import _native
from .._arrays import Array
from .product import Product
from .rounding import BLOCK, HALVES, Threshold, as_set

# The marks of blocks. Those of the native code are the same.
SOUND, SUSPECT, BLIND = range(3)

# The entries that are widened at a time.
_PIECE = 1 << 22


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


def _times(a: torch.Tensor, sums: torch.Tensor) -> torch.Tensor:
    """Where PyTorch may cut factors of float32 short, the rest of the checksums is multiplied too."""
    with torch.autocast(a.device.type, enabled=False):
        if not as_set(sums).term_unit:
            return a @ sums
        short = sums.bfloat16().float()
        return a @ short + a @ (sums - short)


def screen(product: Product, threshold: Threshold, checksums: Checksums) -> tuple[float, Array | None]:
    """The largest threshold of a sound block, and the mark of each block unless all are sound."""
    a = _widened(product.a)
    expected = product.alpha * _times(a, checksums.sums).unflatten(-1, (-1, 2))
    terms = abs(product.alpha) * _finite(_norms(a * checksums.norms)).unsqueeze(-1) * checksums.shares
    found, norms = _fold(product.c)
    if product.addend is not None:
        addend = torch.atleast_2d(product.addend)
        added, added_norms = _fold(addend.expand(*addend.shape[:-1], product.c.shape[-1]))
        expected = expected + product.beta * added
        norms = torch.hypot(norms, product.beta * added_norms)
    limits = threshold.of_entries * norms + threshold.of_terms * terms + threshold.least
    is_sound = (torch.hypot(*(found - expected).unbind(-1)) <= limits) & limits.isfinite()
    # Reading a result waits for the device, so both come in one.
    largest, are_sound = torch.stack(
        [limits.where(is_sound, 0).amax(), is_sound.all().to(limits.dtype)]
    ).tolist()
    if are_sound:
        return largest, None
    marks = torch.where(is_sound, SOUND, torch.where(expected.isfinite().all(-1), SUSPECT, BLIND))
    return largest, marks.cpu().numpy()
