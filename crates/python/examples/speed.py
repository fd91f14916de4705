"""Times abft.matmul against NumPy's product. OMP_NUM_THREADS sets the threads of both."""

import time
from collections.abc import Callable

import abft
import numpy as np

ORDER = 1000


def best_time(multiply: Callable[..., object], a: np.ndarray, b: np.ndarray) -> float:
    # OpenBLAS's threads spin for a while after a call, and would take the cores from the next one.
    time.sleep(0.2)
    times = []
    for _ in range(5):
        start = time.perf_counter()
        multiply(a, b)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    for dtype in ("float64", "float32", "complex128"):
        a, b = np.random.default_rng(0).normal(size=(2, ORDER, ORDER)).astype(dtype)
        for name, factors in {"a @ b": (a, b), "a.T @ b": (a.T, b), "a @ b.T": (a, b.T)}.items():
            rounds = [(best_time(abft.matmul, *factors), best_time(np.matmul, *factors)) for _ in range(5)]
            ours, numpy = np.min(rounds, axis=0)
            print(f"{dtype:10} {name:7} abft {ours:.4f} s, NumPy {numpy:.4f} s, ratio {ours / numpy:.2f}")


if __name__ == "__main__":
    main()
