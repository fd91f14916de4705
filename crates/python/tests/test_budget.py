import abft
import numpy as np
import pytest


def test_a_budget_leaves_calls_out_and_ends_with_its_block(python):
    """Only the first call of its class is sure to be checked, so this takes a process of its own."""
    python("""
        import abft, numpy as np
        a, b = np.random.default_rng(1).normal(size=(2, 20000, 3, 3))
        with abft.protect() as outer:
            with abft.protect(budget=0.001) as guard:
                c = a @ b
            assert guard.checked + guard.left_out == 20000 and guard.unchecked == guard.left_out
            assert 0 < guard.checked_calls < 0.5 and 0 < guard.checked_arithmetic < 0.5
            with abft.protect() as after:
                assert (a @ b == c).all()
        assert (after.checked, after.left_out) == (20000, 0)
        assert (after.checked_calls, after.checked_arithmetic) == (1, 1)
        assert outer.left_out == guard.left_out
    """)


def test_an_inner_guard_can_check_everything(rng):
    a = rng.normal(size=(5000, 3, 3))
    with abft.protect(budget=0.001), abft.protect(budget=1) as guard:
        np.linalg.inv(a)
    assert (guard.checked, guard.unchecked) == (5000, 0)


def test_after_a_fault_every_call_is_checked(python):
    python("""
        import abft, warnings, numpy as np
        warnings.simplefilter("ignore")
        a = np.ones((900, 3, 3))
        with abft.protect(budget=0.001, inject="nan") as guard:
            assert (a @ a.copy() == 3).all()
        assert guard.checked == guard.injected == 900
    """)


@pytest.mark.parametrize("budget", [0, 5, -0.1, float("nan"), "5%", True])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises((ValueError, TypeError), match="such as 0.05"):
        abft.protect(budget=budget)
