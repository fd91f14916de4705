"""Real clusters of Dask on the loopback address."""

import time

import numpy as np
from distributed import LocalCluster

A, B = np.random.default_rng(0).normal(size=(2, 60, 60))
RIGHT = np.einsum("ik,kj", A, B)


def on_each(client):
    """One product on each worker, as a task."""
    return {
        worker: client.submit(np.matmul, A, B, workers=worker, pure=False).result(timeout=120)
        for worker in client.nthreads()
    }


def local_cluster(**options):
    usual = {"n_workers": 2, "threads_per_worker": 1, "worker_dashboard_address": "127.0.0.1:0"}
    return LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **usual | options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
