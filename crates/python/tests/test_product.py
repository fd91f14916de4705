import itertools
import pickle
import sys
import threading
import tracemalloc

import abft
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error")

TYPES = ["?", "i1", "u1", "i4", "i8", "u8", "f2", "f4", "f8", "c8", "c16", ">f8", ">c8", ">i2"]
SHAPES = [
    ((5, 7), (7, 3)),
    ((7,), (7, 3)),
    ((5, 7), (7,)),
    ((7,), (7,)),
    ((4, 5, 7), (7, 3)),
    ((7,), (4, 7, 3)),
    ((4, 5, 7), (7,)),
    ((2, 1, 5, 7), (3, 7, 2)),
    ((0, 7), (7, 3)),
    ((5, 0), (0, 3)),
    ((0,), (0,)),
    ((0, 5, 7), (7, 3)),
    ((1, 1), (1, 1)),
]


def layouts(a):
    """The same entries, laid out in every way."""
    yield a
    yield np.asfortranarray(a)
    yield a[::-1, ::-1].copy()[::-1, ::-1]
    yield np.repeat(np.repeat(a, 2, 0), 3, 1)[::2, ::3]
    yield a.astype(a.dtype.newbyteorder())
    for padding in ("u1", f"u{a.real.itemsize}"):
        records = np.zeros(a.shape, [("pad", padding), ("value", a.dtype)])
        records["value"] = a
        yield records["value"]


def places(entries):
    return [(*entry.index, entry.row, entry.col) for entry in entries]


def same(ours, numpys):
    return (type(ours), ours.dtype, ours.shape) == (type(numpys), numpys.dtype, numpys.shape) and (
        ours == numpys
    ).all()


def test_types_follow_numpy(rng):
    a, b = rng.integers(0, 16, (5, 7)), rng.integers(0, 16, (7, 3))
    for left, right in itertools.product(TYPES, TYPES):
        x, y = a.astype(left), b.astype(right)
        assert same(abft.matmul(x, y), x @ y), (left, right)
    assert same(abft.matmul([[1, 2]], [3.0, 4.0]), np.array([11.0]))


@pytest.mark.parametrize("shapes", SHAPES)
@pytest.mark.parametrize("dtype", ["f4", "c16", "i4"])
def test_shapes_follow_numpy(rng, shapes, dtype):
    a, b = (rng.integers(-9, 9, shape).astype(dtype) for shape in shapes)
    assert same(abft.matmul(a, b), a @ b)
    assert same(abft.matmul(np.flip(a), np.flip(b)), np.flip(a) @ np.flip(b))
    c = np.array(a @ b)
    assert abft.verify(a, b, c).verdict == "clean"
    if c.size:
        c.flat[-1] += 3
        assert len(abft.repair(a, b, c).faults) == 1 and (c == a @ b).all()


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
def test_any_layout_is_multiplied_and_repaired(rng, dtype):
    unit = 1 + 2j if dtype[0] == "c" else 1
    a, b = ((rng.integers(-9, 9, shape) * unit).astype(dtype) for shape in [(33, 20), (20, 17)])
    for x, y in itertools.product(layouts(a), layouts(b)):
        assert same(abft.matmul(x, y), a @ b)
    for c in list(layouts(a @ b)):
        c[30, 2] += 5
        assert abft.verify(a, b, c).verdict == "faulty" and c[30, 2] != (a @ b)[30, 2]
        report = abft.repair(a, b, c)
        assert (report.verdict, places(report.faults)) == ("repaired", [(30, 2)]) and (c == a @ b).all()
    for repeated in (np.broadcast_to(a[0], a.shape), np.broadcast_to(a[:, :1], a.shape)):
        assert same(abft.matmul(repeated, b), repeated @ b)


def test_views_are_not_copied(rng):
    a = rng.normal(size=(1000, 1000))
    abft.matmul(a[:2], a)
    tracemalloc.start()
    abft.matmul(a[:2], a.T), abft.matmul(a[::-2, 1:], a[1:, :2]), abft.matmul(a[:6].reshape(3, 2, -1), a)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < a.nbytes / 20


def test_a_repair_warns_and_reports(rng):
    a, b = rng.normal(size=(2, 40, 30)), rng.normal(size=(30, 20))
    with pytest.warns(abft.RepairWarning) as caught:
        c, report = abft.matmul(a, b, inject=3, report=True)
    assert (
        report.verdict == "repaired" and caught[0].message.report is report and caught[0].filename == __file__
    )
    assert [fault.index for fault in report.faults] == [(0,)] * 3 + [(1,)] * 3
    np.testing.assert_allclose(c, a @ b, atol=1e-12)
    for fault, place in zip(report.faults, places(report.faults), strict=True):
        assert fault.restored == c[place] != fault.found and fault.evidence == "bound"
    assert list(pd.DataFrame(report.faults).row) == [fault.row for fault in report.faults]
    assert pickle.loads(pickle.dumps(report)) == report


def test_rounding_of_the_coarser_type_is_no_fault(rng):
    a, b = rng.normal(size=(2, 60, 60))
    x, y = a.astype("f4"), b.astype("f4")
    for factors, c in [((a, b), (a @ b).astype("f4")), ((x, y), (x @ y).astype("f8"))]:
        c[1, 2] += 1
        assert places(abft.verify(*factors, c).faults) == [(1, 2)]
    c = x.astype("f8") @ y
    c[1, 2] += 1e-9
    assert places(abft.verify(x, y, c).faults) == [(1, 2)]


def test_a_fault_below_the_proof_is_a_doubt(rng):
    a, b = rng.normal(size=(8, 200_000)).astype("f4"), rng.normal(size=(200_000, 6)).astype("f4")
    c = a @ b
    c[5, 1] += 300
    before, report = c.copy(), abft.verify(a, b, c)
    assert (report.verdict, places(report.doubts)) == ("doubtful", [(5, 1)]) and (c == before).all()


def test_what_is_not_checked_is_said():
    for a in (np.full((2, 2), 2**40), np.ones((2, 2), object), np.ones((2, 2), np.longdouble)):
        with pytest.warns(abft.UncheckedWarning):
            c, report = abft.matmul(a, a, report=True)
        assert same(c, a @ a) and report.unchecked == 4
    c, report = abft.matmul([[1, np.nan], [2, 3]], np.ones((2, 2)), report=True)
    assert report.unchecked == 2 and np.isnan(c[0]).all() and (c[1] == 5).all()


def test_bad_arguments_are_named():
    a = np.ones((2, 3))
    for call, error, words in [
        (lambda: abft.matmul(a, a), ValueError, r"\(2, 3\) and \(2, 3\)"),
        (lambda: abft.matmul(a, 2.0), ValueError, "scalar"),
        (lambda: abft.matmul(np.ones((4, 2, 2)), np.ones((3, 2, 2))), ValueError, r"\(4, 2, 2\)"),
        (lambda: abft.verify(a, a.T, a), ValueError, r"\(2, 3\).*\(2, 2\)"),
        (lambda: abft.verify(a * 1j, a.T, a @ a.T), TypeError, "complex128"),
        (lambda: abft.repair(a, a.T, [[3.0, 3.0]] * 2), TypeError, "list"),
        (lambda: abft.repair(a, a.T, np.broadcast_to(3.0, (2, 2))), ValueError, "read-only"),
        (lambda: abft.matmul(a, a.T, correct=0), ValueError, "correct"),
        (lambda: abft.matmul(a, a.T, inject=5), ValueError, "inject"),
        (lambda: abft.matmul([["x"]], [["y"]]), TypeError, "matmul"),
    ]:
        with pytest.raises(error, match=words):
            call()


def test_the_gil_is_released(rng):
    a, done, interval = rng.normal(size=(1000, 1000)), [], sys.getswitchinterval()
    abft.matmul(a, a)
    # With no forced switch, `start` returns early only if the product gives the GIL up.
    sys.setswitchinterval(1000)
    try:
        thread = threading.Thread(target=lambda: done.append(abft.matmul(a, a, threads=1)))
        thread.start()
        ran_meanwhile = not done
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert ran_meanwhile and done


def test_threads_follow_numpy_and_survive_a_fork(python):
    python("""
        import multiprocessing, os, numpy as np, threadpoolctl, abft
        a = np.ones((400, 400))
        threads = lambda: len(os.listdir("/proc/self/task"))
        with threadpoolctl.threadpool_limits(1):
            before = threads()
            abft.matmul(a, a)
            assert threads() == before
        def corner(_):
            return abft.matmul(a, a, threads=2)[0, 0]
        corner(0)
        assert threads() > before or len(os.sched_getaffinity(0)) == 1
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(corner, range(4)) == [400] * 4
    """)
