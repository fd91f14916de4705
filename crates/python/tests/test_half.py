import abft
import numpy as np
import pytest
from ml_dtypes import bfloat16

pytestmark = pytest.mark.filterwarnings("error")

# How to draw the entries of a factor.
DATA = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "one sign": lambda rng, shape: rng.random(shape),
    "constant": lambda rng, shape: np.full(shape, 0.1),
    "integers": lambda rng, shape: rng.integers(0, 12, shape),
    "mixed sizes": lambda rng, shape: rng.normal(size=shape) * 10 ** rng.uniform(-6, 1, shape),
    "subnormal results": lambda rng, shape: rng.normal(size=shape) * 3e-4,
    "overflow": lambda rng, shape: rng.normal(size=shape) * 100,
}
SHAPES = [
    ((40, 60), (60, 30)),
    ((200, 1), (1, 200)),
    ((6, 20_000), (20_000, 5)),
    ((2, 1, 9, 30), (3, 30, 7)),
    ((30,), (30, 7)),
    ((9, 30), (30,)),
    ((30,), (30,)),
]


def honest(rng, data, shapes):
    a, b = (DATA[data](rng, shape).astype("f2") for shape in shapes)
    with np.errstate(over="ignore"):
        return a, b, np.array(a @ b)


@pytest.mark.parametrize("shapes", [*SHAPES, ((0, 3), (3, 2)), ((2, 0), (0, 2))])
@pytest.mark.parametrize("data", DATA)
def test_an_honest_product_is_clean(rng, data, shapes):
    a, b, c = honest(rng, data, shapes)
    with np.errstate(over="ignore"):
        others = [abft.matmul(a, b), (a.astype("f8") @ b).astype(">f2"), c.astype("f4"), c.astype("f8")]
    with np.errstate(all="raise"):
        for product in [c, *others]:
            assert abft.verify(a, b, product).verdict == "clean"


@pytest.mark.parametrize("shapes", SHAPES)
@pytest.mark.parametrize("data", [name for name in DATA if name not in ("integers", "overflow")])
def test_a_fault_above_the_floor_is_repaired(rng, data, shapes):
    a, b, right = honest(rng, data, shapes)
    floor = abft.verify(a, b, right).floor
    for place in rng.permutation(right.size)[:5]:
        c = right.copy()
        # Rounding the wrong value may take back half a step, which is at most half the floor.
        c.flat[place] = float(c.flat[place]) + rng.choice([-1.5, 1.5]) * floor
        wrong = c.flat[place]
        report = abft.repair(a, b, c)
        assert report.verdict == "repaired"
        assert [(fault.found, fault.restored) for fault in report.faults] == [(wrong, c.flat[place])]
        assert np.count_nonzero(c != right) <= 1 and abft.verify(a, b, c).verdict == "clean"


@pytest.mark.parametrize("shapes", SHAPES)
def test_bfloat16_is_checked_like_float16(rng, shapes):
    a, b = (rng.normal(size=shape).astype(bfloat16) for shape in shapes)
    wide = np.array(a.astype("f4") @ b.astype("f4"))
    right = wide.astype(bfloat16)
    for product in (right, wide, right.astype("f4"), abft.matmul(a, b)):
        assert abft.verify(a, b, product).verdict == "clean"
    c = right.copy()
    c.flat[-1] = float(c.flat[-1]) + 1.5 * abft.verify(a, b, right).floor
    assert abft.repair(a, b, c).verdict == "repaired" and (c == right).all()


def test_each_entry_is_judged_by_its_own_step(rng):
    a, b = rng.random((8, 20)).astype("f2"), rng.random((20, 8)).astype("f2")
    a[2] /= 1000
    for dtype in ("f2", "f4"):
        c = a @ b
        c[2, 5] += 2 * np.spacing(c[2, 5])
        assert [(fault.row, fault.col) for fault in abft.verify(a, b, c.astype(dtype)).faults] == [(2, 5)]


def test_infinity_is_right_only_where_the_sum_overflows():
    a = np.array([[65504, 15], [65504, 16], [-65504, -99], [1, 1]], "f2")
    b = np.ones(2, "f2")
    right = np.array([65504, np.inf, -np.inf, 2], "f2")
    assert abft.verify(a, b, right).verdict == "clean"
    for place, wrong in [(0, np.inf), (1, 60000), (1, -np.inf), (2, -65504), (3, np.inf), (3, np.nan)]:
        c = right.copy()
        c[place] = wrong
        assert abft.repair(a, b, c).verdict == "repaired" and (c == right).all()


def test_nan_and_infinity_in_a_factor_leave_entries_unchecked():
    a, b = np.array([[np.nan, 1], [np.inf, 1], [0.1, 0.3]], "f2"), np.ones((2, 2), "f2")
    report = abft.verify(a, b, np.array([[np.nan] * 2, [np.inf] * 2, a[2] @ b], "f2"))
    assert (report.verdict, report.unchecked) == ("unchecked", 4) and report.floor < 1e-3


@pytest.mark.parametrize("inner", [1, 2, 50])
def test_wider_factors_may_be_stored_as_float16(rng, inner):
    a, b = rng.normal(size=(700, inner)), rng.normal(size=(inner, 700))
    for x, y in [(a, b), (a.astype("f4"), b.astype("f4")), (a * 1e200, b * 1e-200)]:
        c = (x @ y).astype("f2")
        assert abft.verify(x, y, c).verdict == "clean"
        c[7, 9] += 0.5
        assert [(fault.row, fault.col) for fault in abft.verify(x, y, c).faults] == [(7, 9)]
    with pytest.raises(TypeError, match="complex128.*float16"):
        abft.verify(a * 1j, b, c)


def test_a_wider_product_of_float16_keeps_its_own_floor(rng):
    for data in ("normal", "integers"):
        a, b, _ = honest(rng, data, [(9, 8), (8, 9)])
        c = a.astype("f8") @ b
        c[1, 2] += 1e-9
        assert [(fault.row, fault.col) for fault in abft.verify(a, b, c).faults] == [(1, 2)]
    a, c = np.array([[2048, 1], [1, 1]], "f2"), np.array([7, 2], "f4")
    assert abft.repair(a, np.ones(2, "f2"), c).verdict == "repaired" and c.tolist() == [2049, 2]
