"""Handing the entries of suspect blocks to the library's judge."""

from typing import NamedTuple

import numpy as np
import torch

from .. import _native
from .._arrays import Array
from .product import Part, Product
from .rounding import BLOCK, NAMES, Rounding

# What speaks against an entry, as crates/python/src/judge.rs numbers it.
# Rounding is unlikely to put it so far off, unless its terms drift. Only another run can tell.
DRIFTED = 0
# They do not drift so far.
SUSPICIOUS = 1
# No usual order of summation could.
DOUBTFUL = 2
# It stands out from the likely noise. Only a sensitive judge says so.
NOISY = 3
# No order of summation at all explains it.
WRONG = 4


class Entries(NamedTuple):
    """The entries of a product that are not sound.

    Attributes:
        places: A row for each: its index in the stack, its row and its column.
        charges: What speaks against each.
        accurate: What each should be.
        limits: How near that it would be sound.
        unchecked: How many others have NaN, Inf or overflow in their terms.
    """

    places: Array
    charges: Array
    accurate: Array
    limits: Array
    unchecked: int

    def at_least(self, charge: int) -> "Entries":
        return self.only(self.charges >= charge)

    def only(self, chosen: Array) -> "Entries":
        return Entries(
            self.places[chosen],
            self.charges[chosen],
            self.accurate[chosen],
            self.limits[chosen],
            self.unchecked,
        )

    def beside(self, others: "Entries") -> "Entries":
        places, charges, accurate, limits = map(np.concatenate, zip(self[:4], others[:4], strict=True))
        return Entries(places, charges, accurate, limits, self.unchecked + others.unchecked)

    def blocks(self) -> tuple[Array, ...]:
        """The subscripts of their blocks."""
        return *self.places[:, :-1].T, self.places[:, -1] // BLOCK

    def subscripts(self) -> tuple[torch.Tensor, ...]:
        """For these entries of the product."""
        return torch.from_numpy(self.places).unbind(1)


def doubles(tensor: torch.Tensor) -> Array:
    """A copy on the CPU. Some devices have no float64."""
    return tensor.detach().cpu().to(torch.float64, copy=True).numpy()


class Judge:
    """That of products with this arithmetic. A half type may also have held some partial sums."""

    def __init__(self, rounding: Rounding, *, rounds_partial_sums: bool, is_sensitive: bool) -> None:
        self._rounding = rounding
        self._native = _native.Judge(
            NAMES[rounding.stored], rounding.term_unit, rounds_partial_sums, is_sensitive
        )

    def _readings(self, product: Part) -> list[tuple[float, float]]:
        """Its alpha and beta as they were given, and as a kernel may have cast them.

        `addmv` casts them to the type of its tensors, and the others to that of their sums.
        """
        given = torch.tensor([product.alpha, product.beta], dtype=torch.float64, device="cpu")
        casts = (given.to(dtype) for dtype in (given.dtype, self._rounding.sums, self._rounding.stored))
        pairs = dict.fromkeys((float(cast[0]), float(cast[1])) for cast in casts if cast.isfinite().all())
        return list(pairs) or [(product.alpha, product.beta)]

    def rule(self, block: Part) -> tuple[Array, int]:
        """By the most favourable reading. Each entry gives a row: its place, charge, value and limit."""
        a, b, c = doubles(block.a), doubles(block.b), doubles(block.c)
        addend = None if block.addend is None else doubles(block.addend)
        rulings = (
            self._native.rule(alpha, a, b, None if addend is None else (beta, addend), c)
            for alpha, beta in self._readings(block)
        )
        entries, unchecked = min(rulings, key=lambda ruling: sum(1 + entry[2] for entry in ruling[0]))
        return np.array(entries, np.float64).reshape(-1, 5), unchecked

    def examine(self, product: Product, chosen: Array) -> Entries:
        """Looks at each `chosen` block. That has a flag for each block in each row of each matrix."""
        places, rulings = [np.empty((0, chosen.ndim), np.int64)], [np.empty((0, 3))]
        unchecked = 0
        for *index, block in np.argwhere(chosen.any(axis=-2)).tolist():
            rows = np.flatnonzero(chosen[tuple(index)][:, block])
            cols = np.arange(block * BLOCK, min((block + 1) * BLOCK, product.c.shape[-1]))
            taken = (torch.from_numpy(own).to(product.c.device) for own in (rows, cols))
            entries, missed = self.rule(product.part(tuple(index), *taken))
            row, col = entries[:, :2].astype(np.int64).T
            places.append(np.stack(np.broadcast_arrays(*index, rows[row], cols[col]), axis=1))
            rulings.append(entries[:, 2:])
            unchecked += missed
        charges, accurate, limits = np.concatenate(rulings).T
        return Entries(np.concatenate(places), charges.astype(int), accurate, limits, unchecked)

    def are_mended(self, found: Entries, first: torch.Tensor, again: torch.Tensor) -> Array:
        """Whether each entry that was `found` in a `first` result has come out sound `again`."""
        before, after = (doubles(c[found.subscripts()]) for c in (first, again))
        return self._native.are_mended(found.accurate, found.limits, before, after)
