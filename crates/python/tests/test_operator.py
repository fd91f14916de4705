import copy
import doctest
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import abft
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spl

FORMATS = ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]
TYPES = [np.float32, np.float64, np.complex64, np.complex128]


def normal(rng, shape, dtype=float):
    z = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return (z if np.dtype(dtype).kind == "c" else z.real).astype(dtype)


def laplacian(points):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(points, points))
    return sp.csr_array(sp.kronsum(line, line))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("form", [*FORMATS, "matrix", "C", "F", "strided"])
def test_every_format_multiplies_as_its_dense_form(rng, form, dtype):
    dense = normal(rng, (24, 18), dtype) * (rng.random((24, 18)) < 0.3)
    forms = {
        "C": dense,
        "F": dense.copy("F"),
        "strided": dense[::-1].copy()[::-1],
        "matrix": sp.csr_matrix(dense),
    }
    a = abft.operator(forms[form] if form in forms else sp.coo_array(dense).asformat(form))
    assert isinstance(a, spl.LinearOperator) and (a.shape, a.dtype) == (dense.shape, dtype)
    close = {"atol": 100 * np.finfo(dtype).eps, "strict": True}
    for shape in [(), (1,), (5,), (0,)]:
        x, z = normal(rng, (18, *shape), dtype), normal(rng, (24, *shape), dtype)
        np.testing.assert_allclose(a @ x, dense @ x, **close)
        np.testing.assert_allclose(a.H @ z, dense.conj().T @ z, **close)
        np.testing.assert_allclose(a.T @ z, dense.T @ z, **close)
    assert (a.calls, a.faults, a.doubts) == (12, 0, 0)


@pytest.mark.parametrize("of_a", [np.int8, bool, np.float16, *TYPES])
@pytest.mark.parametrize("of_x", [np.int8, *TYPES])
def test_mixed_types_lose_nothing(of_a, of_x):
    dense, x = np.full((2, 3), 100).astype(of_a), np.full(3, 100, of_x) * (1j if of_x in TYPES[2:] else 1)
    for a in [dense] + ([sp.csr_array(dense)] if of_a != np.float16 else []):
        y = abft.operator(a) @ x
        assert (y == dense.astype(complex) @ x).all() and np.can_cast(x.dtype, y.dtype)


def test_scipys_solvers_take_it(rng):
    matrix = laplacian(12)
    a, b = abft.operator(matrix), rng.normal(size=144)
    for solve in spl.cg, spl.gmres, spl.bicg, spl.minres, spl.lsqr, spl.lsmr:
        np.testing.assert_allclose(solve(a, b)[0], solve(matrix, b)[0], atol=1e-4)
    values = np.linalg.eigvalsh(matrix.toarray())
    np.testing.assert_allclose(spl.eigsh(a, 1)[0], values[-1:])
    np.testing.assert_allclose(spl.svds(a, 1)[1], values[-1:])
    assert a.calls > 100 and a.faults == a.doubts == 0


def test_the_users_matrix_is_neither_changed_nor_watched():
    # Unsorted and repeated entries under a flag that denies them, and data past the last row.
    a = sp.csr_array((2, 3))
    a.data, a.indices = np.array([1e17, 1.0, -1e17, 2.0, np.nan]), np.array([2, 0, 2, 1, 99], np.int32)
    a.indptr, a.has_canonical_format = np.array([0, 3, 4], np.int32), True
    before, x = pickle.dumps(a), np.ones(3)
    operator = abft.operator(a)
    assert (operator @ x == a @ x).all() and pickle.dumps(a) == before
    assert operator.verify(x, [1.0, 2.0]).verdict == "clean"
    a.data[3] = 5
    assert (operator @ x)[1] == 2


def test_the_padding_of_diagonals_is_not_read():
    a = sp.dia_array((np.array([[np.nan, 1, 2, np.nan], [3, 4, np.nan, np.nan]]), [1, -1]), shape=(3, 3))
    operator = abft.operator(a)
    assert operator.verify(np.ones(3), [1.0, 5, 4]).verdict == "clean"
    assert (operator @ np.ones(3)).tolist() == [1, 5, 4]


@pytest.mark.parametrize("index", [-1, 4, 2**31 - 1])
@pytest.mark.parametrize(
    ("form", "part"),
    [("csr", "indices"), ("csc", "indices"), ("bsr", "indices"), ("coo", "row"), ("csr", "indptr")],
)
def test_an_index_out_of_range_is_named(form, part, index):
    a = sp.eye_array(3, format=form)
    getattr(a, part)[1] = index
    with pytest.raises(ValueError, match="out of range"):
        abft.operator(a)


def test_other_bad_input_is_named():
    a = abft.operator(np.eye(2))
    for error, words, work in [
        (ValueError, "must be a matrix", lambda: abft.operator(np.ones(3))),
        (ValueError, "must be a matrix", lambda: abft.operator(sp.coo_array(np.ones(3)))),
        (TypeError, "cannot be checked", lambda: abft.operator(np.eye(2, dtype=object))),
        (TypeError, "the matrix itself", lambda: abft.operator(a)),
        (ValueError, "at least 1", lambda: abft.operator(np.eye(2), threads=0)),
        (ValueError, "do not fit", lambda: a.verify(np.ones(3), np.ones(2))),
        (ValueError, "y has the shape", lambda: a.verify(np.ones(2), np.ones((2, 1)))),
        (ValueError, "read-only", lambda: a.repair(np.ones(2), np.broadcast_to(1.0, 2))),
        (IndexError, "no bit", lambda: a.flip(256)),
    ]:
        with pytest.raises(error, match=words):
            work()


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("shape", [(), (3,)])
@pytest.mark.parametrize("adjoint", [False, True])
def test_a_product_from_elsewhere_is_verified_and_repaired(rng, dtype, shape, adjoint):
    dense = normal(rng, (30, 30), dtype)
    for matrix in dense, sp.csc_array(dense):
        a, x = abft.operator(matrix), normal(rng, (30, *shape), dtype)
        right = (matrix.conj().T if adjoint else matrix) @ x
        assert a.verify(x, right, adjoint=adjoint).verdict == "clean"
        y = right.copy()
        y[(7, 2)[: y.ndim]] += 1
        assert a.verify(x, y, adjoint=adjoint).verdict == "faulty"
        report = a.repair(x, y, adjoint=adjoint)
        assert (report.verdict, [fault.row for fault in report.faults]) == ("repaired", [7])
        assert abs(y - right).max() < report.floor and (a.calls, a.faults) == (3, 2)


def test_a_product_that_was_rounded_to_single_precision_is_no_fault(rng):
    a, x = laplacian(9) / 3, rng.normal(size=81)
    assert abft.operator(a).verify(x, (a @ x).astype(np.float32)).verdict == "clean"


@pytest.mark.parametrize("part", ["data", "indices", "indptr"])
def test_a_flipped_bit_during_a_solve_is_restored(rng, part):
    a, b = abft.operator(laplacian(12)), rng.normal(size=144)
    clean = spl.cg(a, b)[0]
    flips = iter([64 * 20 + 62])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        struck = spl.cg(a, b, callback=lambda _: [a.flip(bit, part) for bit in flips])[0]
    assert (struck == clean).all() and a.restored == 1 and a.faults > 0
    assert {warning.category for warning in caught} == {abft.RepairWarning}


def test_copies_and_threads_give_the_same_bits(rng):
    matrix, x = laplacian(200), rng.normal(size=40000)
    a = abft.operator(matrix, threads=2)
    operators = [a] * 6 + [pickle.loads(pickle.dumps(a)), copy.deepcopy(a), abft.operator(matrix, threads=1)]
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda operator: operator @ x, operators)
    assert all((first == other).all() for other in others) and a.calls == 6
    np.testing.assert_allclose(first, matrix @ x, atol=1e-13)


def test_scipy_is_optional(python):
    python("""
        import sys, pytest
        from abft import *
        assert "scipy" not in sys.modules
        sys.modules["scipy"] = None
        with pytest.raises(ImportError, match="needs SciPy"):
            operator([[1.0]])
    """)


@pytest.mark.filterwarnings("ignore::abft.RepairWarning")
def test_the_manual_shows_true_output():
    manual = Path(__file__).parents[3] / "docs/operators.md"
    failed, attempted = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert attempted and not failed


def test_labels_are_honoured_as_by_pandas(rng):
    a = pd.DataFrame(rng.normal(size=(4, 3)), index=list("pqrs"), columns=list("xyz"))
    x = pd.DataFrame(rng.normal(size=(3, 2)), index=list("zxy"), columns=list("uv"))
    w = pd.Series(rng.normal(size=4), index=list("sqpr"))
    operator = pickle.loads(pickle.dumps(abft.operator(a)))
    for found, right in [
        (operator @ x, a @ x),
        (operator.matmat(x), a @ x),
        (operator.matvec(x.u), a @ x.u),
        (operator.rmatvec(w), a.T @ w),
        (operator.T @ w, a.T @ w),
        (operator.H.H @ x, a @ x),
    ]:
        np.testing.assert_allclose(found, right)
    assert operator.repair(x.u, (a @ x.u).to_numpy().copy()).verdict == "clean"
    assert operator.verify(w, (a.T @ w)[list("yzx")], adjoint=True).verdict == "clean"
    y = (a @ x).loc[list("qrsp"), list("vu")]
    y.loc["s", "v"] += 1
    places = [
        [(fault.row, fault.col) for fault in report.faults]
        for report in (operator.verify(x, y), abft.verify(a, x, y))
    ]
    assert places == [[(2, 0)]] * 2
    with pytest.raises(ValueError, match="not aligned"):
        operator @ x.set_axis(list("abc"))


LAYOUTS = {
    "C": lambda a: a,
    "F": np.asfortranarray,
    "strided": lambda a: a[::2, ::2],
    "strided F": lambda a: np.asfortranarray(a)[::2, ::2],
    "reversed": lambda a: a[::-1, ::-1],
    "one row": lambda a: np.asfortranarray(a)[:1],
    "one column": lambda a: a[:, :1],
    "broadcast": lambda a: np.broadcast_to(a[0], a.shape),
    "float32 F": lambda a: np.asfortranarray(a, np.float32),
    "csc": sp.csc_array,
    "repeated": lambda a: sp.coo_array((a.ravel(), (np.arange(a.size) * 7 % 9, np.arange(a.size) * 5 % 23))),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_copy_has_the_same_bits(rng, layout):
    a = abft.operator(LAYOUTS[layout](rng.normal(size=(120, 100))))
    x, z = rng.normal(size=a.shape[1]), rng.normal(size=(a.shape[0], 3))
    for other in (pickle.loads(pickle.dumps(a)), copy.copy(a), copy.deepcopy(a)):
        assert (other @ x == a @ x).all() and (other.H @ z == a.H @ z).all()


def test_no_forked_child_finds_the_counts_locked(python):
    python("""
        import os, signal, threading, time, abft, numpy as np
        a = abft.operator(np.eye(3))
        is_held = threading.Event()
        def hold():
            with abft._linear._counting:
                is_held.set()
                time.sleep(0.1)
        threading.Thread(target=hold).start()
        is_held.wait()
        if not os.fork():
            signal.alarm(20)
            a @ np.ones(3)
            os._exit(0)
        assert os.wait()[1] == 0
    """)
