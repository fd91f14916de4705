import itertools

import abft
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error")


def outcome(matmul, a, b, out):
    """What is in `out` afterwards, and the kind of error if there was one."""
    try:
        assert matmul(a, b, out=out) is out
    except (TypeError, ValueError) as error:
        return out.tolist(), isinstance(error, TypeError)
    return out.tolist(), None


def test_casts_follow_numpy(rng):
    types = ["?", "i1", "u1", "i8", "f2", "f4", ">f8", "c8", "O"]
    a, b = rng.integers(0, 16, (3, 7)), rng.integers(0, 16, (7, 2))
    for factor, target in itertools.product(types[:-1], types):
        x, y = a.astype(factor), b.astype(factor)
        ours, numpys = (outcome(f, x, y, np.ones((3, 2), target)) for f in (abft.matmul, np.matmul))
        assert ours == numpys, (factor, target)


def test_shapes_follow_numpy(rng):
    lefts = [(3,), (2, 3), (1, 3), (1, 2, 3), (4, 2, 3), (0, 3)]
    rights = [(3,), (3, 2), (4, 3, 2)]
    outs = [(2,), (4,), (1, 2), (2, 1), (2, 2), (4, 2), (0, 2), (1, 2, 2), (4, 2, 2), (5, 4, 2, 2), ()]
    for left, right, shape in itertools.product(lefts, rights, outs):
        a, b = rng.integers(1, 9, left), rng.integers(1, 9, right)
        ours, numpys = (outcome(f, a, b, np.zeros(shape)) for f in (abft.matmul, np.matmul))
        assert ours == numpys, (left, right, shape)


def test_out_may_be_strided_or_overlap_a_factor(rng):
    a = rng.integers(-9, 9, (40, 40)).astype(float)
    square = a @ a
    padded = np.full((80, 120), 7.0)
    view = padded[::-2, ::3]
    assert abft.matmul(a, a, out=(view,)) is view and (view == square).all()
    view[...] = 7
    assert (padded == 7).all()
    assert (abft.matmul(a, a, out=(None,)) == square).all()
    abft.matmul(a, a, a.T)
    assert (a.T == square).all()


def test_out_holds_a_repaired_or_unchecked_product(rng):
    a, out = rng.normal(size=(20, 20)), np.empty((20, 20))
    with pytest.warns(abft.RepairWarning):
        c, report = abft.matmul(a, a, out=out, inject=2, report=True)
    assert c is out and len(report.faults) == 2 and np.allclose(out, a @ a)
    large, out = np.full((2, 2), 2**30 + 1), np.zeros((2, 2), int)
    with pytest.warns(abft.UncheckedWarning):
        assert abft.matmul(large, large, out=out) is out
    assert (out == large @ large).all()


def test_an_error_leaves_out_as_it_was():
    a, out = np.full((2, 2), 1e30), np.zeros((2, 2), "f4")
    for options, error, words in [
        ({"out": out}, RuntimeWarning, "overflow"),
        ({"out": out, "inject": 1}, abft.RepairWarning, "repaired"),
        ({"out": out[:1]}, ValueError, r"\(1, 2\).*\(2, 2\)"),
        ({"out": out.view("i4")}, TypeError, "float64.*int32"),
        ({"out": np.broadcast_to(out, (2, 2))}, ValueError, "read-only"),
        ({"out": (out, out)}, ValueError, "one output"),
        ({"out": [out]}, TypeError, "list"),
    ]:
        with pytest.raises(error, match=words):
            abft.matmul(a, a, **options)
        assert not out.any()
