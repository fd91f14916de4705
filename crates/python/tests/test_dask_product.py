"""Products of Dask's arrays, against NumPy's of the whole."""

import os
import tracemalloc
import warnings

import abft
import dask
import dask.array as da
import numpy as np
import pytest
from clusters import local_cluster, wait_until
from dask.callbacks import Callback
from distributed import Client, WorkerPlugin

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def one_task_at_a_time():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture(params=["short", "long"])
def sums(request):
    """Whether whole rows and columns fit in one task."""
    with dask.config.set({"array.chunk-size": "128MiB" if request.param == "short" else "20kB"}):
        yield


def places(entries):
    return [(*entry.index, entry.row, entry.col) for entry in entries]


FORMS = [
    ((50, 70), (20, 30), (70, 40), (25, 15)),
    ((300, 9), -1, (9, 140), -1),
    ((6, 400), (6, 7), (400, 5), (11, 5)),
    ((30, 20), ((0, 30), (20, 0)), (20, 10), 4),
    ((70,), 30, (70, 40), 25),
    ((50, 70), 30, (70,), 25),
    ((70,), 30, (70,), 25),
    ((4, 1, 9, 20), (3, 1, 5, 6), (3, 20, 8), (2, 7, 3)),
    ((5, 9, 20), (2, 5, 6), (20,), 7),
    ((1, 9, 20), 5, (4, 20, 8), 3),
    ((5, 0), 2, (0, 4), 2),
    ((0, 5), 2, (5, 4), 2),
]


@pytest.mark.parametrize("left, of_left, right, of_right", FORMS)
def test_any_shapes_and_chunks(rng, sums, left, of_left, right, of_right):
    a, b = rng.normal(size=left), rng.normal(size=right)
    x, y = da.from_array(a, of_left), da.from_array(b, of_right)
    for factors in (x, y), (x, b), (a, y):
        c = abft.matmul(*factors)
        assert isinstance(c, da.Array) and c.shape == (a @ b).shape
        np.testing.assert_allclose(c.compute(), a @ b, atol=1e-12)
    assert abft.verify(x, y, da.asarray(a @ b).rechunk(7)).verdict == "clean"
    if (wrong := np.array(a @ b)).size:
        wrong.flat[-1] += 1e-6
        assert places(abft.verify(x, y, da.from_array(wrong, 6)).faults) == places(
            abft.verify(a, b, wrong).faults
        )
        assert abft.repair(x, y, wrong).verdict == "repaired"
        np.testing.assert_allclose(wrong, a @ b, atol=1e-12)


@pytest.mark.parametrize("types", ["ff", "FF", "Dd", "fd", "ee", "ll", "bb", "??", "lf"])
def test_types_are_those_of_numpy(rng, sums, types):
    a, b = (rng.integers(-9, 9, (40, 40)).astype(code) for code in types)
    a = a * 1j if a.dtype.kind == "c" else a
    x, y = da.from_array(a, 15), da.from_array(b, 15)
    with pytest.warns(abft.RepairWarning):
        c, report = dask.compute(*abft.matmul(x, y, inject=3, report=True))
    assert c.dtype == abft.matmul(x, y).dtype == (a @ b).dtype and np.array_equal(c, a @ b)
    assert (report.verdict, len(report.faults)) == ("repaired", 3)
    c[33, 2] = 0 if c[33, 2] else 1
    assert places(abft.verify(x, y, da.from_array(c, 15)).faults) == [(33, 2)]


@pytest.mark.parametrize("dtype", "fD")
def test_the_floor_is_that_of_the_library(rng, dtype):
    a = rng.normal(size=(300, 300)).astype(dtype)
    floor = abft.matmul(da.from_array(a, -1), a, report=True)[1].compute().floor
    assert floor == pytest.approx(abft.matmul(a, a, report=True)[1].floor, rel=1e-3)


def test_nothing_is_computed_until_it_is_asked_for():
    x = da.from_delayed(dask.delayed(pytest.fail)("computed"), (4, 4), float)
    c, report = abft.matmul(x, x, report=True)
    assert dask.is_dask_collection(c) and dask.is_dask_collection(report)
    assert abft.matmul(x, x).name == abft.matmul(x, x).name != abft.matmul(x, x, inject=1).name


def test_sizes_that_dask_does_not_know(rng):
    a = rng.normal(size=(90, 12))
    x = da.from_array(a, (25, 5))
    x, a = x[x[:, 0] > 0], a[a[:, 0] > 0]
    np.testing.assert_allclose(abft.matmul(x, x.T).compute(), a @ a.T, atol=1e-12)
    np.testing.assert_allclose(abft.matmul(x.T, x).compute(), a.T @ a, atol=1e-12)
    assert abft.verify(x.T, x, a.T @ a).verdict == "clean"
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        abft.matmul(x.T, a)


def test_what_cannot_be_multiplied_or_checked():
    x = da.ones((4, 4), chunks=2)
    with pytest.raises(ValueError, match="do not fit"):
        abft.matmul(x, x[:3])
    with pytest.raises(ValueError, match="c has the shape"):
        abft.verify(x, x, x[:3])
    with pytest.raises(ValueError, match="masked"):
        abft.matmul(da.ma.masked_equal(x, 1), x).compute()
    with pytest.raises(TypeError, match="in place"):
        abft.repair(x, x, x @ x)
    with pytest.warns(abft.UncheckedWarning) as caught:
        c, report = dask.compute(*abft.matmul(x.astype(np.longdouble), x, report=True))
    assert (c == 4).all() and report.verdict == "unchecked" and caught[0].filename == __file__
    with pytest.raises(TypeError, match="float64, which its Dask array does not declare"):
        abft.matmul(x.map_blocks(lambda chunk: chunk / 4, dtype=int), x.astype(int)).compute()
    out = np.empty((4, 4), np.float32)
    assert abft.matmul(x, x, out=out) is out and (out == 4).all()


def uneven(kind, rng, dtype):
    a, b = rng.normal(size=(150, 300)), rng.normal(size=(300, 140))
    span = 5 if dtype == "f" else 60
    units = 10 ** rng.uniform(-span, span, 300)
    a, b = {
        "even": (a, b),
        "constant": (np.full_like(a, 0.1), np.full_like(b, 0.7)),
        "positive": (abs(a), abs(b)),
        "graded": (a * units[:150, None], b * units[:140]),
        "units": (a * units, b / units[:, None]),
        "sparse": (a * (abs(a) > 2.8), b * (abs(b) > 2.8)),
        "cancelling": (np.linalg.svd(b)[0][:, 150:].T, b),
        "tiny": (a * np.finfo(dtype).tiny ** 0.7, b),
        "huge": (a * float(np.finfo(dtype).max) ** 0.7, b),
    }[kind]
    return a.astype(dtype), b.astype(dtype)


class Spoil(Callback):
    """Damages the results of the tasks of one kind, as they lie in memory."""

    def __init__(self, kind, damage):
        self.kind, self.damage, self.count = kind, damage, 0

    def _posttask(self, key, result, *_):
        if key[0].startswith(self.kind):
            self.count += 1
            self.damage(result)


KINDS = "even constant positive graded units sparse cancelling tiny huge".split()


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("kind", KINDS)
def test_uneven_data_has_no_false_alarm_and_hides_no_fault(rng, sums, kind, dtype):
    a, b = uneven(kind, rng, dtype)
    x, y = da.from_array(a, (150, 100)), da.from_array(b, (100, 70))
    c, report = dask.compute(*abft.matmul(x, y, report=True))
    assert report.verdict == abft.verify(x, y, c).verdict == "clean"

    # The floor of one entry, in the better of the given and the balanced units.
    row, col = np.abs(a[131]).astype(float), np.abs(b[:, 5]).astype(float)
    units = np.hypot.reduce(a.astype(float), axis=0).clip(1e-300)
    norms = min(
        np.hypot.reduce(row) * np.hypot.reduce(col),
        2 * np.hypot.reduce(row / units) * np.hypot.reduce(col * units),
    )
    floor = 2 * 300 * float(np.finfo(dtype).eps) * norms + 300 * float(np.finfo(dtype).tiny)

    def damage(block):
        block[131, 5] += 1.1 * floor

    with Spoil("abft-multiply", damage), pytest.warns(abft.RepairWarning):
        mended = abft.matmul(x, y)[:, :70].compute()
    assert abs(mended[131, 5] - c[131, 5]) < floor / 4
    damage(c)
    assert places(abft.verify(x, y, c).faults) == [(131, 5)]


def test_nan_and_inf_are_data_and_hide_no_fault(rng, sums):
    a, b = rng.normal(size=(2, 60, 60))
    a[3, 7], a[3, 50], b[40, 9] = np.nan, np.nan, np.inf
    x, y = da.from_array(a, 20), da.from_array(b, 20)
    with np.errstate(invalid="ignore"), warnings.catch_warnings(action="ignore"):
        c, report = dask.compute(*abft.matmul(x, y, report=True))
        np.testing.assert_allclose(c, a @ b, atol=1e-12)
    assert (report.verdict, report.unchecked) == ("unchecked", 119) and abft.verify(x, y, c).unchecked == 119
    c[4, 8] += 1e-6
    c[3, 0] = 1
    assert places(abft.verify(x, y, c).faults) == places(abft.verify(a, b, c).faults) == [(3, 0), (4, 8)]


def add_one(array):
    array[..., 1, 2] += 1


DAMAGES = {
    "an entry": ("abft-multiply", add_one),
    "a whole block": ("abft-multiply", lambda block: block.fill(0)),
    "a block of NaN": ("abft-multiply", lambda block: block.fill(np.nan)),
    "a checked part": ("abft-check", lambda part: add_one(part.block)),
    "all of a partial sum": ("abft-sum", lambda part: part.block.fill(7)),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_block_that_is_spoilt_between_tasks_is_mended(rng, damage):
    a, b = rng.normal(size=(10, 200)), rng.normal(size=(200, 12))
    with Spoil(*DAMAGES[damage]) as spoil, pytest.warns(abft.RepairWarning):
        c, report = dask.compute(*abft.matmul(da.from_array(a, 10), da.from_array(b, (10, 12)), report=True))
    np.testing.assert_allclose(c, a @ b, atol=1e-12)
    assert spoil.count and report.verdict == "repaired" and (1, 2) in places(report.faults)


def test_spoilt_checksums_and_spares_do_no_harm(rng):
    a, b = rng.normal(size=(2, 40, 40))
    c = abft.matmul(da.from_array(a, 20), da.from_array(b, 20))
    for spoil in (
        Spoil("abft-left", lambda own: add_one(own.sums[0])),
        Spoil("abft-check", lambda own: add_one(own.spare)),
    ):
        with spoil:
            np.testing.assert_allclose(c.compute(), a @ b, atol=1e-12)
        assert spoil.count
    with Spoil("abft-check", lambda own: [add_one(own.block), add_one(own.spare)]):
        with pytest.raises(abft.UnrepairableError, match="both copies"):
            c.compute()


@pytest.mark.parametrize("name, side", [("a", "left"), ("b", "right")])
def test_an_input_that_changes_after_its_checksums_is_refused(rng, name, side):
    factors = {own: da.from_array(rng.normal(size=(20, 20))).persist() for own in "ab"}
    [chunk] = factors[name].dask.values()
    # The product may come before the checksums. A fault in it has the block computed again in any order.
    with Spoil(f"abft-{side}", lambda _: add_one(chunk)), Spoil("abft-multiply", add_one):
        with pytest.raises(abft.UnrepairableError, match=f"a chunk of {name} has changed"):
            abft.matmul(*factors.values()).compute()


def test_long_sums_are_never_in_memory_at_once():
    x = da.random.default_rng(0).normal(size=(400_000, 20), chunks=(2000, 20))
    with dask.config.set({"array.chunk-size": "1MB"}):
        tracemalloc.start()
        c = abft.matmul(x.T, x).compute()
        c[3, 4] += 1
        report = abft.verify(x.T, x, c)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert places(report.faults) == [(3, 4)] and peak < x.nbytes / 3


def test_a_cluster_mends_blocks_that_its_workers_spoil_or_lose(rng, tmp_path):
    class SpoilAndDie(WorkerPlugin):
        def setup(self, worker):
            self.worker = worker

        def transition(self, key, start, finish, **_):
            if start == "executing" and finish == "memory" and key[0].startswith("abft-multiply"):
                self.worker.data[key][1, 2] += 1e-6
                if key[1:] == (1, 1, 0) and not (tmp_path / "died").exists():
                    (tmp_path / "died").touch()
                    os.kill(os.getpid(), 9)

    a, b = rng.normal(size=(2, 120, 120))
    x, y = da.from_array(a, 40), da.from_array(b, 40)
    # A worker waits that long for a block from the dead one.
    patience = dask.config.set({"distributed.comm.timeouts.connect": "10s"})
    with (
        patience,
        local_cluster() as cluster,
        Client(cluster) as client,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        client.register_plugin(SpoilAndDie())
        c = client.compute(abft.matmul(x, y)).result()
        wait_until(lambda: any(warning.category is abft.RepairWarning for warning in caught))
        with dask.config.set(scheduler=client):
            assert abft.verify(x, y, da.from_array(c, 50)).verdict == "clean"
            with abft.protect(inject="tile", repair=False):
                assert abft.verify(x, y, x @ y).verdict == "faulty"
                again = abft.matmul(y, x).compute()
    assert (tmp_path / "died").exists()
    np.testing.assert_allclose([c, again], [np.einsum("ik,kj", a, b), np.einsum("ik,kj", b, a)], atol=1e-12)
