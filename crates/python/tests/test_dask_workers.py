"""Workers that join, die, or share the guard's process. Each test has a cluster of its own."""

import contextlib
import os
import subprocess
import sys

import abft
import numpy as np
import pytest
from clusters import RIGHT, A, B, local_cluster, on_each, wait_until
from distributed import Client

pytestmark = pytest.mark.filterwarnings("error::abft.UncheckedWarning", "ignore::abft.RepairWarning")


@contextlib.contextmanager
def joining(address, *options, **variables):
    """A worker that is no child of the guard's: it inherits nothing."""
    inherited = {
        name: value for name, value in os.environ.items() if name not in ("LD_PRELOAD", "ABFT_COUNTS")
    }
    words = [
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        address,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
    ]
    worker = subprocess.Popen([*words, "--nthreads", "1", *options], env=inherited | variables)
    try:
        yield worker
    finally:
        worker.terminate()
        worker.wait()


def test_a_worker_that_joins_later_and_dies_without_a_nanny_keeps_its_events():
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        with abft.protect(inject="nan") as guard, joining(cluster.scheduler_address, "--no-nanny") as process:
            client.wait_for_workers(1)
            [(worker, product)] = on_each(client).items()
            process.kill()
    np.testing.assert_allclose(product, RIGHT, atol=1e-12)
    assert guard.checked == 1 and [event.worker for event in guard.events] == [worker]


def test_a_worker_that_dies_within_a_call_keeps_its_events_and_its_successor_is_covered():
    with local_cluster(n_workers=1) as cluster, Client(cluster) as client:
        with abft.protect(inject="nan") as guard:
            [first] = client.nthreads()
            client.run(lambda: (A @ B, os.kill(os.getpid(), 9)), on_error="ignore")
            assert [event.worker for event in guard.events] == [first]
            wait_until(lambda: set(client.nthreads()) - {first})
            [(second, product)] = on_each(client).items()
        np.testing.assert_allclose(product, RIGHT, atol=1e-12)
        assert guard.checked == 2 and {event.worker for event in guard.events} == {first, second}


def test_workers_that_join_with_a_nanny_are_covered():
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        with abft.protect(inject="nan") as guard, joining(cluster.scheduler_address):
            cluster.scale(1)
            client.wait_for_workers(2, timeout=120)
            products = on_each(client)
    np.testing.assert_allclose(list(products.values()), [RIGHT] * 2, atol=1e-12)
    assert guard.checked == 2 and {event.worker for event in guard.events} == set(products)


def test_a_cluster_that_begins_and_ends_in_the_block_counts_once():
    with abft.protect(inject="nan") as guard, local_cluster() as cluster, Client(cluster) as client:
        workers = sorted(on_each(client))
    assert guard.checked == 2 and sorted(event.worker for event in guard.events) == workers


def test_workers_in_this_process_count_once():
    with local_cluster(processes=False, protocol="tcp://") as cluster, Client(cluster) as client:
        with abft.protect(inject="nan") as guard:
            workers = list(on_each(client))
            A @ B
    assert guard.checked == 3 and [event.worker for event in guard.events] == [*workers, None]


def test_a_cluster_may_close_before_its_guard():
    with local_cluster(n_workers=1) as cluster, Client(cluster) as client:
        with abft.protect(inject="nan") as guard:
            workers = list(client.run(np.matmul, A, B))
            cluster.close()
    assert guard.checked == 1 and [event.worker for event in guard.events] == workers


def test_a_cluster_whose_scheduler_is_killed_is_named(tmp_path):
    words = (
        "-m distributed.cli.dask_scheduler --host 127.0.0.1 --port 0 --dashboard-address 127.0.0.1:0".split()
    )
    with subprocess.Popen([sys.executable, *words, "--scheduler-file", tmp_path / "address"]) as scheduler:
        try:
            client = Client(scheduler_file=tmp_path / "address", timeout=60)
            with joining(client.scheduler.address, "--no-nanny", "--death-timeout", "60"):
                client.wait_for_workers(1)
                with pytest.warns(abft.UncheckedWarning, match="after it was lost"), abft.protect():
                    scheduler.kill()
                    wait_until(lambda: client.status != "running")
        finally:
            scheduler.kill()
    client.close()


def test_a_worker_without_abft_works_and_is_named(tmp_path):
    (tmp_path / "abft.py").write_text("raise ImportError('no abft here')")
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        with pytest.warns(abft.UncheckedWarning, match="Dask worker tcp.*no abft here"):
            with abft.protect(), joining(cluster.scheduler_address, "--no-nanny", PYTHONPATH=str(tmp_path)):
                client.wait_for_workers(1)
                np.testing.assert_allclose(*on_each(client).values(), RIGHT)


def test_importing_abft_imports_neither_engine(python):
    python("""
        import sys, numpy as np
        from abft import *
        with protect():
            verify(np.eye(2), np.eye(2), matmul(np.eye(2), np.eye(2)))
        assert not {"dask", "distributed", "mpi4py"} & sys.modules.keys()
    """)
