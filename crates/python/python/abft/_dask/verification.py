"""`verify` and `repair` for Dask's arrays.

The library checks a block against whole rows of A and whole columns of B. If those are too long for one
task, a screen passes over the chunks first, and only the suspect rows and columns are brought together.
"""

import dataclasses
import math
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import List

from .. import _product
from .._arrays import FLOATS, Array, Shapes, writable
from .._containers import dense, product_entries
from .._product import Options
from .._report import Report, joined, moved, report_of
from . import long_sums
from .grid import Grid, lazy, task_bytes
from .layer import Layer


def _verify_block(
    left: list[Any], right: list[Any], c: Any, origin: tuple[int, ...], options: Options
) -> Report:
    a = np.concatenate([dense(chunk, "a") for chunk in left], axis=-1)
    b = np.concatenate([dense(chunk, "b") for chunk in right], axis=-2)
    return moved(_product.verify(a, b, c, options), origin)


def _verify_blocks(grid: Grid, options: Options) -> Report:
    """Each in one task."""
    layer = Layer([grid.a, grid.b, grid.c], options)
    reports = []
    for block in grid.blocks():
        chunks = grid.left(block, grid.inner), grid.right(block, grid.inner), grid.product(block)
        reports.append(
            layer.add("verify", block.numbers, _verify_block, *chunks, grid.origin(block), options)
        )
    report: Report = layer.delayed("report", joined, List(*reports)).compute()
    return report


def _in_thin_blocks(a: Any, b: Any, c: Any) -> Grid:
    """So thin that their rows of A and their columns of B fit in one task."""

    def split(sizes: tuple[int, ...], array: Any) -> tuple[int, ...]:
        line = a.shape[-1] * array.itemsize * math.prod(array.chunksize[:-2])
        most = max(1, task_bytes() // max(2 * line, 1))
        return tuple(min(most, size - first) for size in sizes for first in range(0, max(size, 1), most))

    return Grid(a.rechunk({-2: split(a.chunks[-2], a)}), b.rechunk({-1: split(b.chunks[-1], b)}), c)


def _with_known_sizes(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if math.isnan(sum(array.shape)) else array


def verify(a: Any, b: Any, c: Any, options: Options) -> Report:
    a, b = _with_known_sizes(lazy(a, "a")), _with_known_sizes(lazy(b, "b"))
    shapes = Shapes(a, b)
    c = _with_known_sizes(lazy(c if isinstance(c, da.Array) else product_entries(c, shapes.result), "c"))
    # Types that do not go together are refused before anything is computed.
    _product.verify(np.zeros(1, a.dtype), np.zeros(1, b.dtype), np.zeros((), c.dtype), options)
    options = options._replace(sensitive=options.settings(shapes).sensitive)
    grid = Grid(a, b, shapes.product(c))
    if len(grid.inner) <= grid.chunks_in_task():
        return _verify_blocks(grid, options)
    if c.dtype.char not in FLOATS or options.sensitive:
        return _verify_blocks(_in_thin_blocks(grid.a, grid.b, grid.c), options)

    rows, cols, unchecked, floor = long_sums.suspects(grid)
    if not (len(rows) and len(cols)):
        return report_of([], [], unchecked, floor)
    suspects = _in_thin_blocks(grid.a[..., rows, :], grid.b[..., cols], grid.c[..., rows, :][..., cols])
    judged = moved(_verify_blocks(suspects, options), rows=rows.tolist(), cols=cols.tolist())
    return joined(
        [dataclasses.replace(judged, unchecked=0), report_of([], [], max(unchecked, judged.unchecked), floor)]
    )


def repair(a: Any, b: Any, c: Array, options: Options) -> Report:
    writable(c, "c")
    a, b = _with_known_sizes(lazy(a, "a")), _with_known_sizes(lazy(b, "b"))
    return _product.restore(c, Shapes(a, b), verify(a, b, c, options))
