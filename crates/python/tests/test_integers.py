"""No integer or long double is rounded in silence."""

import abft
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

pytestmark = pytest.mark.filterwarnings("error")

ODD = 2**53 + 1
BIG, ONE = np.array([[ODD]]), np.ones((1, 1))
LONG = np.longdouble(1) + np.finfo(np.longdouble).eps


@pytest.mark.parametrize(
    "keep",
    [
        abft.operator,
        abft.encode,
        lambda a: abft.operator(sp.csr_array(a)),
        lambda a: abft.operator(ONE) @ a,
        lambda a: abft.decode(np.vstack([a] * 5)),
    ],
)
def test_what_would_be_kept_rounded_is_refused(keep):
    for entry in (np.int64(-ODD), np.uint64(2**64 - 1)):
        with pytest.raises(ValueError, match=str(entry)):
            keep(np.array([[entry]]))
    keep(np.array([[2**60]]))


@pytest.mark.parametrize(
    "multiply",
    [
        lambda: abft.matmul(BIG, ONE),
        lambda: abft.matmul(BIG, ONE.astype(np.uint64)),
        lambda: abft.matmul([[ODD, 0.5]], np.ones(2)),
        lambda: abft.matmul(pd.DataFrame({"id": [ODD], "share": [0.5]}), np.ones(2)),
        lambda: abft.verify(ONE, BIG, BIG.astype(float)),
        lambda: abft.verify([[2**24 + 1]], ONE, np.float32([[2**24]])),
        lambda: abft.verify([[LONG]], ONE, ONE),
        lambda: abft.operator([[2**24 + 1]]).verify(ONE, np.float32([[2**24]])),
        lambda: abft.operator(ONE).verify(BIG, BIG.astype(float)),
        lambda: abft.operator([[2**30 + 1]]) @ np.array([2**30 + 1]),
    ],
)
def test_a_product_that_rounds_them_says_so(multiply):
    with pytest.warns(RuntimeWarning, match="rounded"):
        multiply()


def test_those_that_a_float_holds_pass():
    a = np.array([[2**60, 3]])
    assert abft.matmul(a, np.array([1.0, 0])) == abft.matmul([[2**60, 0.5]], [1, 0]) == 2**60
    assert abft.operator([[2**20]]) @ np.array([2**20]) == 2**40
