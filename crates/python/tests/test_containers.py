import itertools

import abft
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

pytestmark = pytest.mark.filterwarnings("error", "ignore:the matrix subclass:PendingDeprecationWarning")


@pytest.fixture
def frames(rng):
    """Two factors whose inner labels are in different orders."""
    a = pd.DataFrame(rng.integers(-9, 9, (2, 3)), pd.Index(["up", "low"], name="side"), list("xyz"), float)
    b = pd.DataFrame(rng.integers(-9, 9, (3, 4)), list("zxy"), [10, 30, 20, 40], float)
    return a, b


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs)
    elif isinstance(ours, pd.Series):
        pd.testing.assert_series_equal(ours, theirs)
    else:
        assert (ours.shape, ours.dtype, ours.tolist()) == (theirs.shape, theirs.dtype, theirs.tolist())


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8"])
def test_pandas_gives_what_its_operator_gives(frames, dtype):
    a, b = (frame.astype(dtype) for frame in frames)
    lefts = [a, a.iloc[0], a.to_numpy(), a.to_numpy()[0]]
    rights = [b, b[30], b.to_numpy(), b.to_numpy()[:, 0]]
    for left, right in itertools.product(lefts, rights):
        assert_same(abft.matmul(left, right), left @ right)
        assert abft.verify(left, right, left @ right).verdict == "clean"
    out = np.empty((2, 4))
    assert abft.matmul(a, b, out=out) is out and (out == (a @ b).to_numpy()).all()


def test_labels_that_do_not_pair_off_are_refused(frames):
    a, b = frames
    for index in (list("zxw"), list("xxy"), range(3)):
        other = b.set_axis(index)
        for call in (abft.matmul, lambda a, b: abft.verify(a, b, np.zeros((2, 4)))):
            with pytest.raises(ValueError, match="not aligned.*'x', 'y', 'z'"):
                call(a, other)
    a, b = a.set_axis(list("xxy"), axis=1), b.set_axis(list("xxy"))
    assert_same(abft.matmul(a, b), a @ b)
    with pytest.raises(ValueError, match="stack"):
        abft.matmul(a, np.ones((2, 3, 3)))
    with pytest.raises(TypeError, match="Float64"):
        abft.matmul(a, b.astype("Float64"))


def test_verify_and_repair_go_by_labels(frames):
    a, b = frames
    right = a @ b
    assert abft.verify(a, b, a.to_numpy() @ b.to_numpy()).verdict == "faulty"
    assert abft.verify(a, b, pd.DataFrame(right.to_numpy())).verdict == "clean"
    shuffled = right.loc[["low", "up"], [40, 10, 20, 30]]
    shuffled.loc["up", 40] += 1
    assert [(fault.row, fault.col) for fault in abft.verify(a, b, shuffled).faults] == [(1, 0)]
    with pytest.raises(ValueError, match="c has the labels.*'top'"):
        abft.verify(a, b, right.rename(index={"up": "top"}))
    c = right.to_numpy(copy=True)
    c[1, 2] += 1
    assert len(abft.repair(a, b, c).faults) == 1 and (c == right.to_numpy()).all()


def test_subclasses_give_what_the_operator_gives(rng, tmp_path):
    class Tagged(np.ndarray):
        pass

    a = rng.integers(-9, 9, (3, 3)).astype(float)
    mapped = np.memmap(tmp_path / "a", float, "w+", shape=a.shape)
    mapped[...] = a
    for special in (np.matrix(a), np.ma.array(a), np.ma.array(a, mask=False), a.view(Tagged), mapped):
        for left, right in [(special, a), (a, special), (special, special), (a[0], special[1].T)]:
            assert_same(abft.matmul(left, right), left @ right)
    for left, right in [(np.matrix(a), a[0]), (a[0], np.matrix(a))]:
        assert_same(abft.matmul(left, right), left @ right)
    c = np.matrix(a) @ a[0]
    c[0, 2] += 1
    assert len(abft.repair(np.matrix(a), a[0], c).faults) == 1 and (c == a @ a[0]).all()


def test_masked_and_sparse_arrays_are_refused():
    a = np.ones((6, 6))
    masked = np.ma.array(a, mask=np.eye(6))
    for odd, error, words in [
        (masked, ValueError, "masked entries"),
        (list(masked), ValueError, "masked entries"),
        (scipy.sparse.csr_matrix(a), TypeError, "toarray"),
        (scipy.sparse.coo_array(a), TypeError, "toarray"),
    ]:
        for function, arguments in [
            (abft.matmul, (odd, a)),
            (abft.matmul, (a, odd)),
            (abft.verify, (a, a, odd)),
            (abft.repair, (odd, a, a @ a)),
            (abft.encode, (odd,)),
            (abft.decode, (odd,)),
        ]:
            with pytest.raises(error, match=words):
                function(*arguments)
    for function in (abft.matmul, abft.repair):
        with pytest.raises(ValueError, match="masked entries"):
            function(a, a, masked)
    assert (masked.data == 1).all()
    with pytest.warns(abft.UncheckedWarning, match="mask"):
        assert abft.Seal(masked).is_intact(a)


def test_another_operator_is_not_replaced_in_silence():
    class Named:
        dims = ("x", "y")

        def __array__(self, dtype=None, copy=None):
            return np.eye(2)

        def __matmul__(self, other):
            return NotImplemented

    class Quantity(np.ndarray):
        unit = "m"

        def __array_ufunc__(self, *arguments, **options):
            return NotImplemented

    class OwnProduct(np.ndarray):
        def __matmul__(self, other):
            return NotImplemented

    a = np.eye(2)
    for odd, words in [(Named(), "named dimensions"), (a.view(Quantity), "a unit")]:
        with pytest.raises(TypeError, match=words):
            abft.matmul(a, odd)
        with pytest.raises(TypeError, match=words):
            abft.verify(odd, a, a)
    with pytest.warns(UserWarning, match="plain array") as caught:
        assert_same(abft.matmul(a.view(OwnProduct), a), a)
    assert caught[0].filename == __file__


def test_pandas_is_not_imported(python):
    python("""
        import sys, abft
        abft.verify([[1.0]], [[2.0]], abft.matmul([[1.0]], [[2.0]]))
        assert "pandas" not in sys.modules and "scipy" not in sys.modules
    """)
