from pathlib import Path

import abft
import dask.array as da
import numpy as np
import pytest
from distributed import Client


def test_every_worker_repairs_and_reports(monkeypatch, rng):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    import dask_cluster as example

    a, b = rng.normal(size=(2, 200, 200))
    monkeypatch.setenv("ABFT_INJECT", "nan")
    monkeypatch.setenv("ABFT_RATE", "1")
    with example.local_cluster() as cluster, Client(cluster) as client:
        client.register_plugin(example.Protect())
        cluster.scale(3)
        client.wait_for_workers(3)
        product = (da.from_array(a, chunks=100) @ da.from_array(b, chunks=100)).compute()
        products = [product, *client.run(np.matmul, a, b).values()]
        counts = example.cluster_counts(client).groupby("worker")[["checked", "faults"]].sum()
    np.testing.assert_allclose(products, [np.einsum("ik,kj", a, b)] * 4, atol=1e-11)
    assert len(counts) == 3 and counts.checked.sum() == 8 + 3 and (counts.faults == counts.checked).all()


def test_workers_that_began_before_a_guard_are_named(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    import dask_cluster as example

    with example.local_cluster() as cluster, Client(cluster.scheduler_address):
        with pytest.warns(abft.UncheckedWarning, match="began before the guard.*Dask"):
            abft.protect().close()
