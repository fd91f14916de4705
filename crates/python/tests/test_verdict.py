import abft
import numpy as np
import pytest


def test_the_worst_part_of_a_product_decides():
    # Each entry is 0, and the bound on its rounding is 600.
    signs = np.random.default_rng(0).choice(np.float32([1, -1]), (3, 50_000))
    a, b = np.hstack([signs, -signs]), np.ones((100_000, 1), np.float32)

    def verdicts(doubt, fault):
        c = a @ b + np.float32([[doubt], [fault], [0]])
        return abft.verify(a, b, c).verdict, abft.repair(a, b, c).verdict

    assert verdicts(0, 0) == ("clean", "clean")
    a[2, 0] = np.nan
    assert verdicts(0, 0) == ("unchecked", "unchecked")
    assert verdicts(0, 1e5) == ("faulty", "repaired")
    assert verdicts(300, 0) == ("doubtful", "repaired")
    assert verdicts(300, 1e5) == ("faulty", "repaired")


@pytest.mark.parametrize("dtype", ["f4", "f2"])
def test_repair_replaces_a_doubt_by_its_accurate_sum(rng, dtype):
    a, x = rng.normal(size=(5, 40_000)).astype(dtype), rng.normal(size=40_000).astype(dtype)
    right = (a.astype(float) @ x).astype(dtype)
    for repair in [lambda y: abft.repair(a, x, y), lambda y: abft.operator(a).repair(x, y)][
        : 1 + (dtype == "f4")
    ]:
        y = right.copy()
        y[3] += 30
        assert abft.verify(a, x, y).verdict == "doubtful"
        report = repair(y)
        assert (report.verdict, [fault.row for fault in report.faults], report.doubts) == (
            "repaired",
            [3],
            [],
        )
        np.testing.assert_allclose(y, right, rtol=2 * np.finfo(dtype).eps)


def test_a_type_without_a_check_is_unchecked():
    a = np.ones((2, 2), object)
    with pytest.warns(abft.UncheckedWarning):
        _, report = abft.matmul(a, a, report=True)
    assert report.verdict == "unchecked" and "unchecked" in repr(report)


def test_decoding_and_seals_have_a_verdict(rng):
    a = rng.normal(size=(9, 3))
    verdicts = [abft.decode(abft.encode(a, 1), 1, lost=lost).verdict for lost in ([], [4], [0, 1, 2])]
    assert verdicts == ["clean", "repaired", "faulty"]
    seal = abft.Seal(a)
    a[1, 1] = 0
    assert [seal.repair(a).verdict for _ in range(2)] == ["repaired", "clean"]
