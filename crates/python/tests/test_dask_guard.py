"""A guard over real worker processes, which began before it."""

import os
import signal
import subprocess
import sys
import warnings

import abft
import dask.array as da
import numpy as np
import pytest
from clusters import RIGHT, A, B, local_cluster, on_each, wait_until
from distributed import Client

pytestmark = pytest.mark.filterwarnings("error::abft.UncheckedWarning", "ignore::abft.RepairWarning")


@pytest.fixture(scope="module")
def cluster():
    with local_cluster() as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    """It knows only an address, as that of a cluster elsewhere does."""
    with Client(cluster.scheduler_address) as client:
        client.wait_for_workers(2)
        yield client


def state(client):
    def of_worker(dask_worker):
        before = abft.counts()
        is_right = np.allclose(A @ B, RIGHT)
        return list(dask_worker.plugins), dict(os.environ), is_right, abft.counts() == before

    plugins = client.run_on_scheduler(
        lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
    )
    return client.run(of_worker), plugins


def test_every_worker_repairs_and_reports_and_is_then_as_it_was(client):
    before = state(client)
    with pytest.warns(abft.RepairWarning, match="repaired a fault in dgemm") as caught:
        with abft.protect(inject="nan", strict=True) as guard:
            product = (da.from_array(A, chunks=30) @ da.from_array(B, chunks=30)).compute()
            assert guard.checked == 8
            products = client.run(np.matmul, A, B)
    np.testing.assert_allclose([product, *products.values()], [RIGHT] * 3, atol=1e-12)
    assert (guard.checked, guard.injected, guard.faults, guard.unreached) == (10, 10, 10, [])
    assert len(guard.events) == 10 and len(caught) == 1 and caught[0].filename == __file__
    assert {(event.worker, event.pid) for event in guard.events} == set(client.run(os.getpid).items())
    assert state(client) == before and all(own[2:] == (True, True) for own in before[0].values())


def test_an_event_of_this_process_has_no_worker(client):
    with abft.protect(inject="nan") as guard:
        A @ B
        on_each(client)
    assert sorted(event.worker or "" for event in guard.events) == ["", *sorted(client.nthreads())]


def test_strict_raises_for_a_fault_that_a_worker_left(client):
    with pytest.raises(abft.UnrepairableError, match="left a fault in dgemm"):
        with abft.protect(inject="nan", repair=False, strict=True) as guard:
            assert all(np.isnan(product).any() for product in on_each(client).values())
            with pytest.raises(abft.UnrepairableError):
                guard.check()
    with pytest.raises(abft.UnrepairableError, match="nothing was checked"), abft.protect(strict=True):
        client.submit(sum, [1, 2]).result()


def test_guards_nest_and_can_be_entered_again(client):
    with abft.protect(inject="nan", repair=False) as outer:
        inner = abft.protect(repair=True)
        for _ in range(2):
            with inner:
                assert not np.isnan(list(on_each(client).values())).any()
        assert np.isnan(list(on_each(client).values())).any()
    assert (outer.checked, len(outer.events), inner.checked, len(inner.events)) == (6, 6, 2, 2)


def test_a_budget_reaches_the_workers(client):
    with abft.protect(budget=0.01) as guard:
        client.run(lambda: [A[:8, :8] @ B[:8, :8] for _ in range(20000)] and None)
    assert guard.checked + guard.left_out == 40000 and guard.left_out > guard.checked


def test_the_option_client_chooses_the_cluster(client):
    with local_cluster(n_workers=1) as other, Client(other) as current:
        with pytest.warns(abft.UncheckedWarning, match="began before the guard"):
            with abft.protect(client=client, inject="nan") as guard:
                on_each(client), on_each(current)
    assert {event.worker for event in guard.events} == set(client.nthreads())
    with pytest.warns(abft.UncheckedWarning, match="Dask cluster"), abft.protect(client=False) as guard:
        on_each(client)
    assert not guard.checked
    with pytest.raises(ValueError, match="closed"):
        abft.protect(client=current)
    with pytest.raises(TypeError, match="distributed.Client"):
        abft.protect(client="tcp://127.0.0.1:1")


def test_a_client_may_come_and_go_in_the_block(cluster):
    with abft.protect(inject="nan") as guard:
        with Client(cluster.scheduler_address) as client, Client(cluster.scheduler_address):
            workers = set(on_each(client))
    assert guard.checked == 2 and {event.worker for event in guard.events} == workers
    assert not cluster.scheduler.worker_plugins.keys() - {"shuffle"}


def test_another_client_takes_over_from_one_that_closes(client):
    with Client(client.scheduler.address) as second:
        with abft.protect(repair=False, inject="nan") as outer, abft.protect(repair=True) as inner:
            on_each(second)
            second.close()
            assert not np.isnan(list(on_each(client).values())).any()
    assert outer.checked == inner.checked == len(inner.events) == 4


def test_a_guard_in_a_task_is_for_its_worker_alone(client):
    def task():
        from distributed import get_client, get_worker

        get_client()
        with warnings.catch_warnings(action="ignore"), abft.protect() as guard:
            A @ B
            return guard.checked, [name for name in get_worker().plugins if "abft" in name]

    assert client.submit(task).result() == (1, [])


def test_a_client_that_is_killed_leaves_no_orders_behind(client):
    before = state(client)
    code = f"""if True:
        import abft, distributed, os
        client = distributed.Client({client.scheduler.address!r})
        abft.protect(inject="nan", repair=False)
        os.kill(os.getpid(), 9)
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    wait_until(lambda: state(client) == before)


def test_a_guard_that_is_never_closed_warns_as_the_program_ends(client, python):
    code = f"""
        import abft, distributed, numpy as np
        abft.protect(inject="nan")
        client = distributed.Client({client.scheduler.address!r})
        client.run(np.matmul, np.eye(9), np.eye(9))
    """
    stderr = python(code).stderr
    assert "repaired a fault in dgemm" in stderr and "dask" not in stderr.lower()
