"""Parity across blocks, for data that is spread over workers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array
from ._containers import dense
from ._integers import as_floats
from ._report import Verdict


@dataclass(frozen=True, eq=False)
class Recovered:
    """What `BlockCode.recover` found. Blocks count from 0, and the parity blocks follow the data.

    Attributes:
        blocks: All of them, rebuilt and mended.
        verdict: "doubtful" if no check was left to confirm them, over three digits were lost, or small rows
            or columns agree only to within the rounding of large ones. Otherwise "repaired" or "clean".
        lost: The blocks that were None.
        wrong: The blocks that had wrong entries, NaN or Inf.
        digits_lost: The decimal digits that solving for all those can lose.
    """

    blocks: list[Array]
    verdict: Verdict
    lost: list[int]
    wrong: list[int]
    digits_lost: float


class BlockCode:
    """A code that makes `parity` blocks from `data` blocks of one shape and type.

    If the same linear operation is done to all the blocks, such as a product with one matrix, they are
    still encoded. It undoes 2·wrong + lost ≤ `parity` blocks.

    Attributes:
        weights: Those of the data blocks in each parity block, with a row for each of the latter.
    """

    def __init__(self, data: int, parity: int) -> None:
        self.weights = _native.parity_weights(data, parity)
        self.data, self.parity = data, parity

    def __repr__(self) -> str:
        return f"BlockCode(data={self.data}, parity={self.parity})"

    def encode(self, blocks: Iterable[ArrayLike]) -> list[Array]:
        """The parity blocks of these data blocks."""
        data, example = _alike(list(blocks), self.data)
        present = [block for block in data if block is not None]
        if len(present) < self.data:
            raise ValueError("a block is None, but encoding needs them all")
        return [block.reshape(example.shape) for block in _native.encode_blocks(present, self.parity)]

    def recover(
        self, blocks: Iterable[ArrayLike | None], *, inner: int | None = None, tolerance: float | None = None
    ) -> Recovered:
        """Rebuilds the blocks that are None, and mends wrong ones, in copies.

        Args:
            blocks: The data blocks and then the parity blocks.
            inner: The sum of the inner dimensions of the products that the blocks went through, which
                sets the level of rounding noise. By default it is their longest side, and at least 1000.
            tolerance: The error that each entry may have without any fault, in place of that estimate.
                It is needed if the blocks have cancelled to far below what they were.

        Raises:
            UnrepairableError: Too many blocks are lost or wrong.
        """
        received, example = _alike(list(blocks), self.data + self.parity)
        inner = max(1000, *example.shape, 0) if inner is None else inner
        try:
            found = _native.recover_blocks(example, received, self.parity, inner, tolerance)
        except _native.UnrepairableError:
            lost = sum(block is None for block in received)
            hint = "" if lost >= self.parity else "; if sums have cancelled, rounding needs a `tolerance`"
            raise _native.UnrepairableError(
                f"{lost} lost blocks and the wrong ones are more than {self.parity} of parity can undo{hint}"
            ) from None
        return Recovered([block.reshape(example.shape) for block in found.pop("blocks")], **found)


def _alike(blocks: list[ArrayLike | None], count: int) -> tuple[list[Array | None], Array]:
    """Each block as a matrix whose columns are its entries in C order, and one of them as it is.

    Refuses blocks that differ in shape or type.
    """
    if len(blocks) != count:
        raise ValueError(f"the code needs {count} blocks, not {len(blocks)}")
    arrays = [
        None if x is None else as_floats(dense(x, f"block {i}"), f"block {i}") for i, x in enumerate(blocks)
    ]
    example = next((array for array in arrays if array is not None), np.empty(0))
    for index, array in enumerate(arrays):
        if array is not None and (array.shape, array.dtype) != (example.shape, example.dtype):
            raise ValueError(
                f"block {index} has {array.dtype} in the shape {array.shape}, "
                f"but the first has {example.dtype} in {example.shape}"
            )
    shape = (math.prod(example.shape[:-1]), *(example.shape[-1:] or (1,)))
    return [None if array is None else array.reshape(shape).T for array in arrays], example
