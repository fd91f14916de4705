"""The preload's memory of a matrix that comes again."""

import abft
import numpy as np
import pytest
import scipy.linalg as sl

pytestmark = pytest.mark.filterwarnings("ignore::abft.RepairWarning")


def jobs(rng):
    """Each with the matrix that it reads."""
    a, x = rng.normal(size=(2, 200, 200))
    lu, cho = sl.lu_factor(a), sl.cho_factor(a @ a.T + 200 * np.eye(200), lower=True)
    return {
        "gemv": (a, lambda: a @ x[0]),
        "transposed": (a, lambda: x[0] @ a),
        "thin": (a, lambda: a @ x[:, :5]),
        "wide": (a, lambda: x[:5] @ a),
        "update": (a, lambda: sl.blas.dgemv(2.0, a.T, x[0], -1.0, x[1])),
        "getrs": (lu[0], lambda: sl.lu_solve(lu, x[0])),
        "getrs, transposed": (lu[0], lambda: sl.lu_solve(lu, x[:3].T, trans=1)),
        "potrs": (cho[0], lambda: sl.cho_solve(cho, x[0])),
    }


@pytest.mark.parametrize("rows", [slice(0), slice(17, 18), slice(None)])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("name", jobs(np.random.default_rng(0)))
def test_a_change_in_place_raises_no_alarm_and_hides_no_fault(rng, name, scale, rows):
    for inject in None, "sign-flip":
        matrix, job = jobs(rng)[name]
        with abft.protect() as before:
            for _ in range(20):
                job()
        # The multipliers of LU stay, or the solution would overflow.
        matrix[rows] *= np.where(np.tri(200, k=-1) * ("getrs" in name), 1, scale)[rows]
        right = job()
        with abft.protect(inject=inject) as guard:
            results = [job() for _ in range(20)]
        np.testing.assert_allclose(results, [right] * 20, rtol=1e-9 if inject else 0)
        assert (before.checked, before.faults, guard.checked, guard.doubts) == (20, 0, 20, 0)
        assert guard.faults == guard.injected == (20 if inject else 0)
