"""Times abft.operator(a) @ x over a @ x on one thread, as the median of paired ratios of CPU time."""

import statistics
import time
from collections.abc import Iterator
from typing import Any

import abft
import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

PAIRS = 9
# One seal is checked in every 128 products, and that belongs to the cost.
PRODUCTS = 128


def seconds(a: Any, x: np.ndarray) -> float:
    start = time.thread_time()
    for _ in range(PRODUCTS):
        a @ x
    return (time.thread_time() - start) / PRODUCTS


def matrices(random: np.random.Generator) -> Iterator[tuple[str, Any, int]]:
    """Each with its name, and the number of columns to multiply."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(707, 707))
    laplacian = sp.csr_array(sp.kronsum(line, line))
    yield "The five-point Laplacian, 499849 rows", laplacian, 1
    yield "The same, with 4 columns", laplacian, 4
    units = sp.diags_array(10 ** random.uniform(-4, 4, 707**2))
    yield "The same, in units over 8 decades", sp.csr_array(units @ laplacian @ units), 1
    yield "The Laplacian of 1024 rows", laplacian[:1024, :1024], 1
    cols = np.sort(random.integers(200_000, size=(200_000, 40), dtype=np.int32)).ravel()
    rows = (random.normal(size=len(cols)), cols, np.arange(0, len(cols) + 1, 40, dtype=np.int32))
    yield "200000 rows of 40 scattered entries", sp.csr_array(rows), 1
    dense = random.normal(size=(1500, 1500))
    yield "Dense, order 1500", dense, 1
    yield "The same in Fortran order", dense.T, 1
    yield "The same, with 4 columns", dense, 4
    yield "The same, complex", dense + 1j * dense.T, 1
    yield "The same, complex and in Fortran order", (dense + 1j * dense.T).copy("F"), 1


def main() -> None:
    random = np.random.default_rng(0)
    print("| matrix | SciPy or NumPy takes | ours over that | making it, in products |")
    print("| --- | --- | --- | --- |")
    for name, a, width in matrices(random):
        x = random.normal(size=(a.shape[1], width)).squeeze().astype(a.dtype)
        start = time.thread_time()
        operator = abft.operator(a)
        making = time.thread_time() - start
        pairs = [(seconds(operator, x), seconds(a, x)) for _ in range(PAIRS)]
        ratio = statistics.median(ours / theirs for ours, theirs in pairs)
        bare = statistics.median(theirs for _, theirs in pairs)
        print(f"| {name} | {1e3 * bare:.2g} ms | {ratio:.2f} | {making / bare:.0f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
