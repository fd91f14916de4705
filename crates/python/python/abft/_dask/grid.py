"""Two factors as Dask arrays whose chunks line up, and the runs of chunks that one task takes."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.array.core import unify_chunks
from dask.task_spec import List, TaskRef
from dask.utils import parse_bytes

from .._arrays import Shapes
from .._containers import dense
from .._labels import read

# Runs are shortened until there are so many, so that a small product still spreads over the workers.
_LEAST_TASKS = 16


class Block(NamedTuple):
    """The numbers of one block of the product, along each of its axes."""

    stack: tuple[int, ...]
    row: int
    col: int

    @property
    def numbers(self) -> tuple[int, ...]:
        return *self.stack, self.row, self.col


def task_bytes() -> int:
    """The most input that one task is given, unless single chunks are larger."""
    return int(parse_bytes(dask.config.get("array.chunk-size")))


def lazy(value: Any, name: str) -> Any:
    """A Dask array of plain chunks. Any other array is one chunk, which `Grid` splits as need be."""
    if not isinstance(value, da.Array):
        return da.from_array(read(value, name)[0], chunks=-1)
    dense(value._meta, f"each chunk of {name}")
    return value


def shapes_of(a: Any, b: Any) -> Shapes:
    """A size that Dask does not know counts as 1."""

    def stand_in(array: Any) -> Any:
        return np.broadcast_to(False, [1 if math.isnan(size) else size for size in array.shape])

    if a.ndim and b.ndim:
        inner = a.chunks[-1], b.chunks[max(b.ndim - 2, 0)]
        are_unknown = [math.isnan(sum(sizes)) for sizes in inner]
        if any(are_unknown) and not (all(are_unknown) and len(inner[0]) == len(inner[1])):
            raise ValueError("the inner sizes of the factors are unknown; call compute_chunk_sizes() first")
    return Shapes(stand_in(a), stand_in(b))


def _chunk(array: Any, stack: tuple[int, ...], row: int, col: int) -> TaskRef:
    """An axis of the stack that has one chunk may be broadcast."""
    own = stack[len(stack) + 2 - array.ndim :]
    places = (place if count > 1 else 0 for place, count in zip(own, array.numblocks, strict=False))
    return TaskRef((array.name, *places, row, col))


class Grid:
    """`a`, `b` and any product `c` as stacks of matrices. They are split wherever one of them is.

    Attributes:
        chunks: Those of the product, as a stack of matrices.
        inner: The numbers of the chunks that one entry's terms lie in.
        runs: The same in parts of about one length, each for one task.
    """

    def __init__(self, a: Any, b: Any, c: Any = None) -> None:
        a, b = a if a.ndim > 1 else a[None, :], b if b.ndim > 1 else b[:, None]
        stack = tuple(range(max(a.ndim, b.ndim) - 2))
        arrays = [a, (*stack[len(stack) + 2 - a.ndim :], "i", "k")]
        arrays += [b, (*stack[len(stack) + 2 - b.ndim :], "k", "j")]
        arrays += [] if c is None else [c, (*stack, "i", "j")]
        _, (self.a, self.b, *product) = unify_chunks(*arrays, warn=False)
        self.c: Any = product[0] if product else None
        of_a, of_b = (((1,),) * (len(stack) + 2 - x.ndim) + x.chunks[:-2] for x in (self.a, self.b))
        of_stack = [right if left == (1,) else left for left, right in zip(of_a, of_b, strict=True)]
        self.chunks = (*of_stack, self.a.chunks[-2], self.b.chunks[-1])
        self._starts = [[0, *itertools.accumulate(sizes)] for sizes in self.chunks]
        self.inner = range(self.a.numblocks[-1])
        self.runs = self._runs()

    def blocks(self) -> Iterator[Block]:
        for *stack, row, col in itertools.product(*(range(len(sizes)) for sizes in self.chunks)):
            yield Block(tuple(stack), row, col)

    def entries(self, block: Block) -> list[slice]:
        """Those of the product that it has, along each axis."""
        return [slice(*starts[at : at + 2]) for starts, at in zip(self._starts, block.numbers, strict=True)]

    def origin(self, block: Block) -> tuple[int, ...]:
        """The subscripts of its first entry. Along an axis of unknown sizes it is 0."""
        return tuple(0 if math.isnan(span.start) else span.start for span in self.entries(block))

    def chunks_in_task(self) -> int:
        """How many pairs of chunks fit in one task."""
        pair = sum(math.prod(x.chunksize) * x.itemsize for x in (self.a, self.b))
        return 1 if math.isnan(pair) else max(1, task_bytes() // max(pair, 1))

    def _runs(self) -> list[range]:
        for_memory = math.ceil(len(self.inner) / self.chunks_in_task())
        for_workers = math.ceil(_LEAST_TASKS / math.prod(map(len, self.chunks)))
        count = min(max(for_memory, for_workers), len(self.inner))
        ends = [len(self.inner) * part // count for part in range(count + 1)]
        return [range(start, end) for start, end in itertools.pairwise(ends)]

    def left(self, block: Block, run: range) -> List:
        """The chunks of `a` that a block needs in one run."""
        return List(*(_chunk(self.a, block.stack, block.row, inner) for inner in run))

    def right(self, block: Block, run: range) -> List:
        """Those of `b`."""
        return List(*(_chunk(self.b, block.stack, inner, block.col) for inner in run))

    def product(self, block: Block) -> TaskRef:
        """The chunk of `c`."""
        return _chunk(self.c, *block)
