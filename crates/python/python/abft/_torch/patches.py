"""The left factor of a convolution, as of a product. It is never stored whole."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import torch

Number = TypeVar("Number", int, torch.Tensor)

# The entries that are gathered at a time.
_PIECE = 1 << 24


class Window(NamedTuple):
    """How a window slides along one axis. At position p, its tap t reads `start + p·step + t·spacing`."""

    start: int
    positions: int
    step: int
    taps: int
    spacing: int

    def end(self) -> int:
        """The index after the last that it reads."""
        return self.start + (self.positions - 1) * self.step + (self.taps - 1) * self.spacing + 1


def unravel(flat: Number, shape: tuple[int, ...]) -> tuple[Number, ...]:
    """The index along each axis. `torch.unravel_index` would copy the shape to the device."""
    return tuple(flat // math.prod(shape[axis + 1 :]) % length for axis, length in enumerate(shape))


@dataclass(frozen=True, slots=True)
class Patches:
    """A stack of matrices with a row for each position of a window, and a column for each of its taps.

    They slide along the last axes of `source`, and read zeros outside it. Its other axes are the stack.
    """

    source: torch.Tensor
    windows: tuple[Window, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        rows = math.prod(window.positions for window in self.windows)
        terms = math.prod(window.taps for window in self.windows)
        return *self.source.shape[: -len(self.windows)], rows, terms

    def _unfolded(self) -> torch.Tensor:
        """With an axis for the positions of each window, and then one for the taps of each."""
        count = len(self.windows)
        stack, lengths = self.source.shape[:-count], self.source.shape[-count:]
        pads = [
            (max(0, -own.start), max(0, own.end() - n)) for own, n in zip(self.windows, lengths, strict=True)
        ]
        padded = torch.nn.functional.pad(self.source, [pad for pair in reversed(pads) for pad in pair])
        padded = padded[(*map(slice, stack), *(slice(max(0, own.start), None) for own in self.windows))]
        axes = list(zip(self.windows, padded.stride()[-count:], strict=True))
        positions = [(window.positions, window.step * stride) for window, stride in axes]
        taps = [(window.taps, window.spacing * stride) for window, stride in axes]
        shape, strides = zip(*positions, *taps, strict=True)
        return padded.as_strided((*stack, *shape), (*padded.stride()[:-count], *strides))

    def _rows(self, unfolded: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        places = unravel(rows, tuple(window.positions for window in self.windows))
        stack = [slice(None)] * (self.source.ndim - len(self.windows))
        index: list[slice | torch.Tensor] = [*stack, *places]
        return unfolded[tuple(index)].flatten(-len(self.windows))

    def rows(self, rows: torch.Tensor) -> torch.Tensor:
        """Those of each matrix."""
        return self._rows(self._unfolded(), rows)

    def pieces(self) -> Iterator[torch.Tensor]:
        """All rows in their order, some at a time."""
        shape, unfolded = self.shape, self._unfolded()
        height = max(1, _PIECE * shape[-2] // math.prod(shape))
        for rows in torch.arange(shape[-2], device=unfolded.device).split(height):
            yield self._rows(unfolded, rows)
