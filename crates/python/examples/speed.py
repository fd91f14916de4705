"""Times abft.matmul against NumPy's product on one thread, as the least CPU time of several calls."""

import time
from collections.abc import Callable

import abft
import numpy as np
from threadpoolctl import threadpool_limits

ORDER = 1000
ROUNDS = 10


def seconds(multiply: Callable[..., object], a: np.ndarray, b: np.ndarray) -> float:
    start = time.thread_time()
    multiply(a, b)
    return time.thread_time() - start


def main() -> None:
    for dtype in ("float64", "float32", "complex128"):
        a, b = np.random.default_rng(0).normal(size=(2, ORDER, ORDER)).astype(dtype)
        for name, factors in {"a @ b": (a, b), "a.T @ b": (a.T, b), "a @ b.T": (a, b.T)}.items():
            rounds = [(seconds(abft.matmul, *factors), seconds(np.matmul, *factors)) for _ in range(ROUNDS)]
            ours, numpy = np.min(rounds, axis=0)
            print(f"{dtype:10} {name:7} abft {ours:.4f} s, NumPy {numpy:.4f} s, ratio {ours / numpy:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
