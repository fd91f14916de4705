"""Times checked products of Dask's arrays over Dask's own, on worker processes of one thread each."""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import abft
import dask.array as da
from distributed import Client, LocalCluster, WorkerPlugin, wait


class Spoil(WorkerPlugin):
    """Damages the first block of every product, after it has been computed."""

    def __init__(self, entries: Any) -> None:
        self.entries = entries

    def setup(self, worker: Any) -> None:
        self.worker = worker

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if (start, finish) == ("executing", "memory") and "abft-multiply" in key[0] and not any(key[1:]):
            self.worker.data[key][self.entries] += 1


def seconds(work: Callable[[], Any]) -> float:
    """A lazy result is computed, and stays on the workers."""
    start = time.perf_counter()
    result = work()
    if isinstance(result, da.Array):
        wait(result.persist())
    return time.perf_counter() - start


def show(name: str, work: Callable[[], Any], bare: Callable[[], Any], pairs: int) -> None:
    seconds(work)
    times = [(seconds(bare), seconds(work)) for _ in range(pairs)]
    ratio = statistics.median(checked / plain for plain, checked in times)
    print(f"{name:44}{ratio:6.2f} of {statistics.median(plain for plain, _ in times):.2f} s", flush=True)


def compare(client: Client, order: int, chunk: int, pairs: int) -> None:
    random = da.random.default_rng(0)
    x, y = (random.normal(size=(order, order), chunks=chunk).persist() for _ in range(2))
    c = (x @ y + 0).persist()
    wait(c)

    def bare() -> Any:
        return x @ y

    def guarded() -> None:
        with abft.protect():
            wait(bare().persist())

    show("matmul", lambda: abft.matmul(x, y), bare, pairs)
    show("x @ y under a guard", guarded, bare, pairs)
    show("verify", lambda: abft.verify(x, y, c), bare, pairs)
    for name, entries in {"matmul, one wrong entry": (3, 4), "matmul, one block all wrong": ...}.items():
        client.register_plugin(Spoil(entries), name="spoil")
        show(name, lambda: abft.matmul(x, y), bare, 3)
        client.unregister_worker_plugin("spoil")

    units = 10 ** random.uniform(-8, 8, order, chunks=chunk)
    tall = random.normal(size=(order**2 // 25, 100), chunks=(chunk**2 // 100, 100))
    others = {
        "in single precision": (x.astype("f"), y.astype("f")),
        "in chunks a quarter as long": (x.rechunk(chunk // 4), y.rechunk(chunk // 4)),
        "of half the order": (x[: order // 2, : order // 2], y[: order // 2, : order // 2]),
        "of positive entries": (abs(x), abs(y)),
        "of constant entries": (0 * x + 0.1, 0 * y + 0.7),
        "in mixed units": (x * units, y / units[:, None]),
        f"as a Gram matrix of {len(tall)} × 100": (tall.T, tall),
        "with a vector": (x, y[:, 0]),
    }
    for name, factors in others.items():
        a, b = client.persist(factors)
        wait([a, b])
        show(f"matmul {name}", lambda a=a, b=b: abft.matmul(a, b), lambda a=a, b=b: a @ b, pairs // 2 + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=4000)
    parser.add_argument("--chunk", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--pairs", type=int, default=9)
    options = parser.parse_args()
    warnings.simplefilter("ignore", abft.RepairWarning)
    cluster = LocalCluster(
        n_workers=options.workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        compare(client, options.order, options.chunk, options.pairs)


if __name__ == "__main__":
    main()
