"""The bytes of an array or a tensor, their seal, and the damage that it shows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import _native
from ._arrays import Array


class Contents(NamedTuple):
    """An array or a tensor, as a seal sees it.

    Attributes:
        data: Its bytes in C order, on the CPU.
        write: Stores some of those. They have the index of their entry, and then their place in it.
    """

    dtype: str
    shape: tuple[int, ...]
    entry_size: int
    data: Array
    write: Callable[[tuple[Array, ...], Array], None]

    def _form(self) -> tuple[int, bool, int, int]:
        """Its first axis has the columns of the matrix that is sealed."""
        cols = self.shape[0] if len(self.shape) > 1 else 1
        return self.entry_size, "complex" in self.dtype, math.prod(self.shape) // max(cols, 1), cols

    def seal(self, parity: int) -> bytes:
        return _native.seal(self.data, self._form(), parity)

    def survey(self, seal: bytes) -> "Damage":
        try:
            patches, seal_damaged = _native.survey(seal, self.data, self._form())
        except ValueError:
            raise ValueError(
                f"the seal is not for an array of {self.dtype} with the shape {self.shape}"
            ) from None
        return Damage(self, patches, seal_damaged)


class Damage(NamedTuple):
    """The offset and the right value of each wrong byte, and whether the seal is damaged."""

    contents: Contents
    patches: list[tuple[int, int]]
    seal_damaged: bool

    def entries(self) -> list[tuple[int, ...]]:
        numbers = dict.fromkeys(offset // self.contents.entry_size for offset, _ in self.patches)
        return [tuple(map(int, np.unravel_index(number, self.contents.shape))) for number in numbers]

    def undo(self) -> None:
        if self.patches:
            offsets, values = (np.array(own) for own in zip(*self.patches, strict=True))
            places = np.unravel_index(offsets, (*self.contents.shape, self.contents.entry_size))
            self.contents.write(places, values.astype(np.uint8))
