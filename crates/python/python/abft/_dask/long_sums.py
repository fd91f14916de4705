"""The screen of a whole product whose rows and columns are too long for one task. It streams the chunks."""

from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.task_spec import List, Task

from .._arrays import Array
from .._containers import dense
from . import screen
from .grid import Grid
from .layer import Layer
from .screen import Checksums, Prediction
from .tasks import operands, quietly


class Suspects(NamedTuple):
    """Every entry that is wrong by more than the `floor` is in one of these rows and one of these columns."""

    rows: Array
    cols: Array
    unchecked: int
    floor: float


@quietly
def _chunk_norms(chunk: Any, working: np.dtype[Any]) -> Array:
    return screen.row_norms(operands([chunk], working, "a factor"))[..., None]


@quietly
def _joined_norms(norms: Array, axis: tuple[int], keepdims: Any) -> Array:
    return np.asarray(np.hypot.reduce(norms, axis[0], keepdims=keepdims))


def _row_norms(a: Any, working: np.dtype[Any]) -> Any:
    meta = np.empty((0,) * a.ndim, np.finfo(working).dtype)
    each = a.map_blocks(_chunk_norms, working, chunks=(*a.chunks[:-1], (1,) * a.numblocks[-1]), meta=meta)
    return da.reduction(each, _joined_norms, _joined_norms, axis=-1, dtype=meta.dtype, meta=meta)


@quietly
def _checksums(left: list[Any], norms: Array, working: np.dtype[Any]) -> Checksums:
    a = operands(left, working, "a")
    return Checksums.of(a, norms, screen.column_sizes(a, norms))


@quietly
def _predict(checksums: Checksums, right: list[Any], working: np.dtype[Any]) -> Prediction:
    return Prediction.of(checksums, operands(right, working, "b"))


@quietly
def _total(parts: list[Prediction]) -> Prediction:
    return Prediction.total(parts)


@quietly
def _screen_block(
    c: Any, prediction: Prediction, of_rows: Array, of_cols: Array, first: int
) -> tuple[Array, int]:
    """The suspect columns, counted from the `first`, and how many entries were left out."""
    block = dense(c, "c")
    suspects = screen.suspect_columns(block, prediction, of_rows, of_cols)
    return first + np.flatnonzero(suspects), int(screen.unchecked(block, of_rows, of_cols).sum())


def _as_it_is(prediction: Prediction) -> Prediction:
    """One that is spoilt on its way only makes a needless suspect."""
    return prediction


def _suspect_columns(grid: Grid, of_rows: Array, of_cols: Array) -> tuple[Array, int]:
    """With the number of entries that were left out."""
    layer, working = Layer([grid.a, grid.b, grid.c], grid.runs), grid.c.dtype
    findings = []
    for block in grid.blocks():
        *stack, rows, cols = grid.entries(block)
        own_rows, own_cols = of_rows[(*stack, rows)], of_cols[(*stack, cols)]
        parts = []
        for run in grid.runs:
            numbers = (*block.stack, block.row, run.start)
            checksums = layer.add("checksums", numbers, _checksums, grid.left(block, run), own_rows, working)
            parts.append(Task(None, _predict, checksums, grid.right(block, run), working))
        prediction = layer.tree(("predict", "sum"), block.numbers, parts, _as_it_is, _total)
        arguments = grid.product(block), prediction, own_rows, own_cols, cols.start
        findings.append(layer.add("screen", block.numbers, _screen_block, *arguments))
    columns, unchecked = zip(*layer.delayed("suspects", list, List(*findings)).compute(), strict=True)
    return np.unique(np.concatenate(columns)), sum(unchecked)


def suspects(grid: Grid) -> Suspects:
    """One pass finds the norms, a second the columns, and a third the rows if there is any such column."""
    working = grid.c.dtype
    a, b, c = (da.swapaxes(array, -1, -2) for array in (grid.b, grid.a, grid.c))
    norms = dask.compute(_row_norms(grid.a, working), _row_norms(a, working))
    of_rows, of_cols = (np.broadcast_to(own, (*c.shape[:-2], own.shape[-1])) for own in norms)
    cols, unchecked = _suspect_columns(grid, of_rows, of_cols)
    rows = _suspect_columns(Grid(a, b, c), of_cols, of_rows)[0] if len(cols) else cols
    return Suspects(rows, cols, unchecked, screen.floor(working, grid.a.shape[-1], of_rows, of_cols))
