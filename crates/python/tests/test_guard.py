import os
import warnings

import abft
import numpy as np
import pytest
import scipy.linalg


def product(a, b):
    return np.einsum("ik,kj", a, b)


def test_injection_ends_with_the_block_and_follows_the_seed(rng):
    a, b = rng.normal(size=(2, 30, 30))

    def struck(seed):
        with pytest.warns(abft.RepairWarning, match="left a fault in dgemm"):
            with abft.protect(inject="nan", rate=0.5, seed=seed, repair=False) as guard:
                hits = [bool(np.isnan(a @ b).any()) for _ in range(40)]
        assert 8 < sum(hits) == guard.injected == len(guard.events) < 32
        return hits

    with np.errstate(all="ignore"):
        assert struck(1) == struck(1) != struck(2)
    with abft.protect() as guard:
        assert np.allclose(a @ b, product(a, b))
    assert (guard.injected, guard.events) == (0, [])


def test_a_repair_is_an_event_and_a_warning(rng):
    a = rng.normal(size=(30, 30))
    with pytest.warns(abft.RepairWarning, match="repaired a fault in dsyevd") as caught:
        with abft.protect(inject="nan", strict=True) as guard, abft.protect():
            values, vectors = np.linalg.eigh(a + a.T)
    (event,) = guard.events
    assert (event.name, event.verdict, event.injected, event.pid) == ("dsyevd", "repaired", True, os.getpid())
    assert np.allclose(product(a + a.T, vectors), vectors * values) and caught[0].filename == __file__


def test_a_blanket_filter_does_not_stop_a_guard_without_options(python):
    code = """
        import warnings, abft, numpy as np, pytest
        with abft.protect():
            np.ones((9, 9)) @ np.eye(9)
        with warnings.catch_warnings(), pytest.raises(abft.RepairWarning):
            warnings.simplefilter("error", abft.RepairWarning)
            with abft.protect():
                np.ones((9, 9)) @ np.eye(9)
        abft.protect()
        np.linalg.inv(np.eye(9))
    """
    said = python(code, ABFT_INJECT="nan").stderr
    assert "RepairWarning: abft repaired a fault in dgemm" in said and "a fault in dgesv" in said


def test_strict_raises_as_the_block_ends_unless_the_block_did(rng):
    a, b = rng.normal(size=(2, 30, 30))
    with pytest.raises(abft.UnrepairableError, match="dgemm"):
        with abft.protect(inject="tile", repair=False, strict=True) as guard:
            c = a @ b
    assert guard.events[0].verdict == "faulty" and not np.allclose(c, product(a, b))
    with pytest.warns(abft.RepairWarning), pytest.raises(KeyError):
        with abft.protect(inject="tile", repair=False, strict=True):
            raise KeyError(a @ b)
    assert np.allclose(a @ b, product(a, b))


def test_strict_fails_if_nothing_was_checked():
    with pytest.raises(abft.UnrepairableError, match="nothing was checked"), abft.protect(strict=True):
        scipy.linalg.blas.drot(np.ones(3), np.ones(3), 0.6, 0.8)


@pytest.mark.parametrize("options", [{"inject": "gremlin"}, {"inject": "nan", "rate": 2}, {"seed": -1}])
def test_bad_options_are_refused_and_change_nothing(options):
    before = dict(os.environ), abft.counts()
    with pytest.raises(ValueError, match="gremlin|rate|seed"):
        abft.protect(**options)
    np.ones((9, 9)) @ np.eye(9)
    assert (dict(os.environ), abft.counts()) == before


def test_uncovered_calls_are_counted_apart(rng):
    a, b = rng.normal(size=(2, 6, 6))
    before = dict(os.environ)
    with abft.protect() as guard:
        scipy.linalg.blas.drot(a[0], b[0], 0.6, 0.8)
        scipy.linalg.lapack.dgejsv(a)
    assert guard.uncovered_routines == {"drot": 1, "dgejsv": 1} and guard.uncovered == 2
    assert dict(os.environ) == before and "drot" not in {row.routine for row in guard.routines}


WORK = """
import multiprocessing, os, sys, warnings, joblib, numpy as np, abft

def is_right(seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 20, 20))
    return bool(np.allclose(a @ b, np.einsum("ik,kj", a, b)))

def in_workers():
    if sys.argv[1] == "joblib":
        return joblib.Parallel(2)(joblib.delayed(is_right)(seed) for seed in range(4))
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        return pool.map(is_right, range(4))

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # This starts a fork server, or a pool that would be used again.
    assert all(in_workers())
    for repair in (True, False):
        with abft.protect(inject="nan", repair=repair) as guard:
            assert in_workers() == [repair] * 4
        assert guard.checked == len(guard.events) == 4, guard
        assert all(event.pid != os.getpid() for event in guard.events)
    assert all(in_workers())
"""


@pytest.mark.parametrize("kind", ["fork", "spawn", "forkserver", "joblib"])
def test_workers_are_protected_and_follow_the_block(kind, python, tmp_path):
    (tmp_path / "work.py").write_text(WORK)
    python(f"import os, sys; os.execl(sys.executable, sys.executable, '{tmp_path}/work.py', '{kind}')")


@pytest.mark.parametrize("parent", ["os._exit(0)", "os.wait(); os._exit(0)"])
def test_a_forked_child_leaves_a_blocks_options_with_the_block(python, parent):
    code = f"""
        import os, warnings, abft, numpy as np
        warnings.simplefilter("ignore")
        def work():
            with abft.protect() as guard:
                for _ in range(500):
                    np.ones((40, 40)) @ np.eye(40)
            print(guard.left_out > 0, guard.injected > 0, flush=True)
        with abft.protect(budget=1e-4):
            with abft.protect(inject="nan", repair=False):
                if os.fork():
                    {parent}
            work()
        work()
    """
    assert python(code).stdout.splitlines() == ["True False", "False False"]


def test_a_program_that_outlives_its_parents_block_drops_its_options(python):
    child = """if True:
        import sys, abft, numpy as np
        print(flush=True)
        sys.stdin.read()
        with abft.protect() as guard:
            for _ in range(200):
                np.ones((40, 40)) @ np.eye(40)
        print(guard.checked, guard.injected, file=sys.stderr)
    """
    code = f"""
        import os, sys, abft
        from subprocess import PIPE, Popen
        with abft.protect(budget=1e-4, inject="nan"):
            child = Popen([sys.executable, "-c", {child!r}], stdin=PIPE, stdout=PIPE)
            child.stdout.readline()
            os._exit(0)
    """
    assert python(code).stderr.split() == ["200", "0"]


def repaired(work):
    """The library may have been mended since. Either way the result must be right."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", abft.RepairWarning)
        with abft.protect(strict=True):
            return work()


@pytest.mark.parametrize("scale", [1e-200, 1e150, 1e300])
def test_eigenvalues_are_right_at_any_scale(scale, rng):
    a = rng.normal(size=(12, 12))
    values = repaired(lambda: scipy.linalg.eigvals(a * scale))
    assert np.allclose(np.sort_complex(values / scale), np.sort_complex(np.linalg.eigvals(a)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_a_subnormal_pivot_is_divided_by(dtype):
    a = np.array([[1, 2, 7], [4, 1, 3], [2, 6, 1]], dtype)
    tiny = np.finfo(dtype).tiny / 64
    lower = repaired(lambda: scipy.linalg.lu_factor(a * np.array([tiny, 1, 1], dtype)))[0][1:, 0]
    assert np.allclose(lower, [0.5, 0.25])


def test_every_eigenvalue_that_was_asked_for_is_found():
    for n in range(2, 40):
        centring = np.eye(n) - 1 / n
        values, vectors = repaired(lambda a=centring: scipy.linalg.eigh(a, subset_by_index=[len(a) - 1] * 2))
        assert values.shape == (1,) and np.allclose(product(centring, vectors), vectors)


def test_a_vector_that_balancing_spoils_is_not_called_clean():
    a = np.array([[3, 0, 1e-40], [1, 1e-40, 1e-40], [1e-40, 1e-40, 1e-40]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", abft.RepairWarning)
        with abft.protect() as guard:
            values, vectors = np.linalg.eig(a)
    assert np.allclose(product(a, vectors), vectors * values) == (guard.doubts == 0)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_a_fault_that_lasts_is_repaired_by_other_code(dtype, rng):
    a = (
        rng.normal(size=(25, 25)) + (1j * rng.normal(size=(25, 25)) if dtype is np.complex128 else 0)
    ).astype(dtype)
    tall, hermitian = a[:, :9], product(a, a.conj().T)
    with pytest.warns(abft.RepairWarning), abft.protect(inject="sticky", seed=4, strict=True) as guard:
        q, r = np.linalg.qr(tall)
        u, s, vh = np.linalg.svd(tall, full_matrices=False)
        values, vectors = np.linalg.eig(a)
        rising, basis = np.linalg.eigh(hermitian)
        x = np.linalg.lstsq(tall, a[:, 0])[0]
        lower = np.linalg.cholesky(hermitian)
    assert guard.faults >= 4 and {event.cause for event in guard.events} == {"injected"}
    for left, right in [
        (product(q, r), tall),
        (product(u * s, vh), tall),
        (product(a, vectors), vectors * values),
        (product(hermitian, basis), basis * rising),
        (x, np.eye(9)[0]),
    ]:
        assert np.allclose(left, right, atol=1e-3)
    assert not lower.diagonal().imag.any() and not r.diagonal().imag.any()
