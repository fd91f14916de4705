import sys
from concurrent.futures import ThreadPoolExecutor

import abft
import numpy as np
import pandas as pd
import pytest


def checked():
    return sum(row.checked for row in abft.counts())


def test_a_block_protects_and_nests(rng):
    a, b = rng.normal(size=(2, 50, 50))
    bare = a @ b, np.linalg.solve(a, b)
    with abft.protect() as outer:
        with abft.protect() as inner:
            assert (a @ b == bare[0]).all()
        assert (np.linalg.solve(a, b) == bare[1]).all()
    total = checked()
    a @ b
    assert (inner.checked, outer.checked, outer.faults, checked()) == (1, 2, 0, total)
    assert set(pd.DataFrame(outer.routines).routine) == {"dgemm", "dgesv"}


def test_a_guard_that_is_entered_twice_ends_with_its_outer_block():
    a, guard = np.ones((9, 9)), abft.protect()
    for _ in range(2):
        with guard:
            with guard:
                a @ a
            a @ a
        a @ a
        assert guard.checked == 2


def test_an_exception_ends_the_block(rng):
    a, b = rng.normal(size=(2, 50, 50))
    with pytest.raises(KeyError), abft.protect():
        raise KeyError
    total = checked()
    a @ b
    assert checked() == total


def test_threads_open_and_close_guards_at_once(rng):
    a, b = rng.normal(size=(2, 60, 60))
    bare, total = a @ b, checked()

    def work(_):
        with abft.protect() as guard:
            c = a @ b
        return guard.checked >= 1 and (c == bare).all()

    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(work, range(200)))
    a @ b
    assert checked() == total + 200


def test_later_imports_are_protected_and_faults_repaired(python):
    python(
        """
        import gc, abft
        abft.protect()
        gc.collect()
        with abft.protect() as guard:
            import numpy as np, scipy.linalg
            a = np.random.default_rng(0).normal(size=(40, 40))
            factors = scipy.linalg.lu_factor(a)
            c = scipy.linalg.blas.dgemm(1.0, a, a)
        assert {"dgetrf", "dgemm"} <= {row.routine for row in guard.routines if row.faults}, guard.routines
        exact = np.einsum("ik,kj", a, a)
        assert np.allclose(c, exact)
        before = abft.counts()
        assert np.allclose(a @ a, exact) and abft.counts() != before
        """,
        ABFT_INJECT="nan",
        ABFT_RATE="1",
    )


def test_a_library_that_ctypes_loads_later_is_protected(python):
    python("""
        import ctypes, glob, importlib.util, abft
        folder = importlib.util.find_spec("scipy").submodule_search_locations[0]
        with abft.protect():
            bind = abft._library.load().abft_private_bind
            calls = []
            abft._library.load().abft_private_bind = lambda: calls.append(bind()) or calls[-1]
            before = bind()
            ctypes.CDLL(glob.glob(f"{folder}/linalg/_fblas.*.so")[0])
        assert calls and calls[0] > before
    """)


def test_nothing_is_checked_twice_under_the_preload(python):
    code = """
        import numpy as np, abft
        a, b = np.ones((2, 40, 40))
        before = sum(row.checked for row in abft.counts())
        with abft.protect() as guard:
            a @ b
        a @ b
        assert guard.checked == 1 and sum(row.checked for row in abft.counts()) == before + 2
    """
    assert "2 dgemm" in python(code, before=[sys.executable, "-m", "abft", "run", "--"]).stderr
    python(code, LD_PRELOAD=str(abft.library_path()))


def test_a_forked_child_stays_protected(python):
    python("""
        import multiprocessing, numpy as np, abft
        a, b = np.ones((2, 40, 40))
        abft.protect()
        a @ b
        guard = abft.protect()
        def work(_):
            a @ b
            return guard.checked
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.map(work, range(2)) == [1, 2]
    """)


def test_with_nothing_to_bind_it_raises(python):
    python("""
        import sys, types, pytest, abft
        sys.modules["numpy"] = types.ModuleType("a NumPy without BLAS")
        with pytest.raises(abft.ProtectionError, match="no BLAS"):
            abft.protect()
    """)
