"""What a guard cannot reach must be named."""

import sys
import types

import abft
import numpy as np
import pytest


@pytest.mark.parametrize("module, name", [("jax", "JAX"), ("onnxruntime", "ONNX Runtime")])
def test_a_runtime_with_kernels_of_its_own_is_named(monkeypatch, module, name):
    with pytest.warns(abft.UncheckedWarning, match=name) as caught, abft.protect() as guard:
        assert name not in guard.unreached
        monkeypatch.setitem(sys.modules, module, types.ModuleType(module))
        np.ones((9, 9)) @ np.eye(9)
    assert name in guard.unreached and name in repr(guard) and caught[0].filename == __file__


POOLS = {
    "multiprocessing": "multiprocessing.Pool(1) as pool: run = lambda: pool.apply(np.matmul, (a, a))",
    "futures": "ProcessPoolExecutor(1) as pool: run = lambda: pool.submit(np.matmul, a, a).result()",
    "joblib": "joblib.Parallel(2) as pool: run = lambda: pool([joblib.delayed(np.matmul)(a, a)])",
}


@pytest.mark.parametrize("kind", POOLS)
def test_a_pool_that_began_before_the_guard_is_named(python, kind):
    opening, run = POOLS[kind].split(": ", 1)
    code = f"""
        import multiprocessing, abft, joblib, numpy as np
        from concurrent.futures import ProcessPoolExecutor
        a = np.ones((9, 9))
        with {opening}:
            {run}
            run()
            with abft.protect() as guard:
                run()
        assert not guard.checked and "pool" in guard.unreached[0]
    """
    # Its filter makes an error of any RuntimeWarning, but that is not to stop the program.
    assert "began before the guard" in python(code).stderr


def test_a_pool_is_not_named_if_it_is_protected(python):
    code = """
        import multiprocessing, abft, joblib, numpy as np
        a = np.ones((9, 9))
        with abft.protect():
            pool = multiprocessing.Pool(1)
        joblib.Parallel(2)([joblib.delayed(np.matmul)(a, a)])
        with pool, abft.protect() as guard:
            pool.apply(np.matmul, (a, a))
            joblib.Parallel(2)([joblib.delayed(np.matmul)(a, a)])
        assert guard.checked == 2 and not guard.unreached, guard
    """
    assert "UncheckedWarning" not in python(code).stderr
