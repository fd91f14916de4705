"""An operator in a child that was forked while other threads used it."""

import os
import signal
import sys
import threading

import abft
import numpy as np
import pytest

pytest.importorskip("scipy")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(("order", "threads"), [(3, 1), (800, 1), (800, 2)])
def test_a_child_can_multiply(order: int, threads: int) -> None:
    matrix = np.arange(order * order, dtype=float).reshape(order, order) % 7
    operator, x = abft.operator(matrix, threads=threads), np.ones(order)
    right, is_done = matrix.sum(axis=1), threading.Event()

    def multiply() -> None:
        while not is_done.is_set():
            operator @ x

    def status_of_child() -> int:
        if child := os.fork():
            return os.waitpid(child, 0)[1]
        is_right = False
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(20)
            is_right = np.array_equal(operator @ x, right) and operator.scrub() == 0
        finally:
            os._exit(not is_right)

    workers = [threading.Thread(target=multiply) for _ in range(2)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    for worker in workers:
        worker.start()
    try:
        assert not any(status_of_child() for _ in range(20))
    finally:
        is_done.set()
        sys.setswitchinterval(interval)
        for worker in workers:
            worker.join()
