"""`matmul` for Dask's arrays: the graph of a lazy, checked product."""

import functools
import math
import warnings
from collections import defaultdict
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.task_spec import List, Task

from .._arrays import Array, destination, store
from .._product import Options, check_inject, summed_in
from .._report import UncheckedWarning, joined, report_of
from . import partial_sums, tasks
from .grid import Block, Grid, lazy, shapes_of
from .layer import Layer
from .tasks import Place


def _strikes(grid: Grid, count: int, seed: int) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """For a row and a column of blocks, the entries to spoil in it."""
    strikes = defaultdict(list)
    if count:
        rows, cols = (np.cumsum([0, *sizes]) for sizes in grid.chunks[-2:])
        for entry in np.random.default_rng(seed).choice(rows[-1] * cols[-1], count, replace=False):
            row, col = divmod(entry, cols[-1])
            i, j = np.searchsorted(rows, row, "right") - 1, np.searchsorted(cols, col, "right") - 1
            strikes[int(i), int(j)].append((row - rows[i], col - cols[j]))
    return strikes


def _checked_run(layer: Layer, grid: Grid, block: Block, run: range, place: Place, struck: Array) -> Task:
    stack, row, col = block
    left, right, working = grid.left(block, run), grid.right(block, run), place.working
    product = layer.add("multiply", (*block.numbers, run.start), tasks.multiply, left, right, working, struck)
    checksums = []
    if working.kind in "fc" and not place.options.sensitive:
        checksums = [
            layer.add("left-checksums", (*stack, row, run.start), tasks.left_checksums, left, working),
            layer.add("right-checksums", (*stack, run.start, col), tasks.right_checksums, right, working),
        ]
    return Task(None, tasks.check, product, left, right, List(*checksums), place)


def _checked_block(layer: Layer, grid: Grid, block: Block, place: Place, struck: Array) -> Task:
    """The faults to inject go into the first run."""
    parts = [
        _checked_run(layer, grid, block, run, place, struck[:0] if run.start else struck) for run in grid.runs
    ]
    add = functools.partial(partial_sums.add, place=place)
    return layer.tree(("check", "sum"), block.numbers, parts, partial_sums.double, add)


def _lazy_product(
    a: Any, b: Any, inject: int, seed: int, options: Options, wants_report: bool
) -> tuple[Any, Any]:
    shapes = shapes_of(a, b)
    result = np.result_type(a.dtype, b.dtype)
    working = result if result.kind in "biu" else summed_in(result)
    options = options._replace(sensitive=options.settings(shapes).sensitive)
    grid = Grid(a, b)
    if (inject or wants_report) and math.isnan(sum(map(sum, grid.chunks))):
        raise ValueError("inject and report need the sizes of the chunks; call compute_chunk_sizes() first")
    check_inject(inject, shapes.rows * shapes.cols * (shapes.inner > 0 and working is not None))
    if working is None:
        warnings.warn(f"this product of type {result} cannot be checked", UncheckedWarning, stacklevel=4)
        return a @ b, dask.delayed(report_of)([], [], math.prod(shapes.result), 0.0)

    layer = Layer([grid.a, grid.b], a.ndim, b.ndim, grid.runs, inject, seed, options, wants_report)
    vector_axes = (-2,) * (a.ndim == 1) + (-1,) * (b.ndim == 1)
    axes = [axis for axis in range(-len(grid.chunks), 0) if axis not in vector_axes]
    strikes = _strikes(grid, inject, seed)
    reports = []
    for block in grid.blocks():
        place = Place(grid.origin(block), working, options, wants_report)
        struck = np.array(strikes[block.row, block.col], int).reshape(-1, 2)
        checked = _checked_block(layer, grid, block, place, struck)
        if wants_report:
            doubled = layer.add("checked", block.numbers, partial_sums.double, checked)
            reports.append(layer.add("block-report", block.numbers, getattr, doubled, "report"))
            checked = Task(None, partial_sums.add, List(doubled), place)
        numbers = tuple(block.numbers[axis] for axis in axes)
        layer.add("matmul", numbers, tasks.finish, checked, result, vector_axes)

    report = layer.delayed("report", joined, List(*reports), True) if wants_report else None
    chunks = tuple(grid.chunks[axis] for axis in axes)
    return da.Array(layer.graph("matmul"), layer.name("matmul"), chunks, dtype=result), report


def matmul(
    a: Any, b: Any, out: Any, inject: int, seed: int, options: Options, wants_report: bool
) -> tuple[Any, Any]:
    """The product and its report are lazy, unless there is an `out` to fill."""
    a, b = lazy(a, "a"), lazy(b, "b")
    c, report = _lazy_product(a, b, inject, seed, options, wants_report)
    target = destination(out, shapes_of(a, b), c.dtype)
    if target is None:
        return c, report
    c, report = dask.compute(c, report)
    return store(np.asarray(c), target), report
