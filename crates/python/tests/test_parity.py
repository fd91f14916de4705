import copy
import operator
import pickle

import abft
import numpy as np
import pandas as pd
import pytest
import scipy.sparse


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", ">c16"])
def test_an_encoded_product_is_repaired_from_itself(rng, dtype):
    a, b = rng.normal(size=(20, 8)).astype(dtype), rng.normal(size=(8, 5)).astype(dtype)
    product = abft.encode(a, 2) @ b
    assert abft.decode(product).verdict == "clean"
    product[3, 1] += 50
    product[9] = 0
    decoded = abft.decode(product, 2, lost=[9])
    np.testing.assert_allclose(decoded.data, a @ b, atol=1e4 * np.finfo(dtype).eps)
    assert (
        decoded.verdict == "repaired"
        and len(pd.DataFrame(decoded.faults).query("row == 3 and col == 1")) == 1
    )


def test_too_much_damage_is_named(rng):
    encoded = abft.encode(rng.normal(size=20), 1)
    encoded[:5] = np.nan
    decoded = abft.decode(encoded, 1)
    assert (decoded.verdict, decoded.undecodable_columns, decoded.data.shape) == ("faulty", [0], (20,))
    np.testing.assert_array_equal(abft.decode(encoded, 1, keep_undecodable=True).data, encoded[:20])
    with pytest.raises(ValueError, match="NaN"):
        abft.encode(encoded)


def in_place(operation, other):
    def apply(p):
        p = p.copy()
        return operation(p, other(p))

    return apply


B = np.cos(np.arange(36.0)).reshape(6, 6)
LINEAR = {
    "product": lambda p: p @ B,
    "vector": lambda p: p @ B[0],
    "list": lambda p: p @ B.tolist(),
    "dot": lambda p: np.dot(p, B).dot(B),
    "protected": lambda p: abft.matmul(p, B),
    "complex factor": lambda p: (p @ (B + 1j)).conj() * 1j,
    "sum": lambda p: 0.1 * p + p @ B / 3 - (-p),
    "builtin sum": lambda p: sum([p, p @ B]),
    "columns scaled": lambda p: p * B[0] / np.full((1, 6), 3),
    "columns chosen": lambda p: p[:, [4, 1, 2]][..., 1:],
    "one column": lambda p: p[:, 2] * np.float32(0.3),
    "types": lambda p: p.astype("f8").astype("f4").astype("c16"),
    "copies": lambda p: pickle.loads(pickle.dumps(copy.deepcopy(copy.copy(p.copy())))),
    "+=": in_place(operator.iadd, lambda p: p @ B),
    "*=": in_place(operator.imul, lambda p: 0.7),
    "@=": in_place(operator.imatmul, lambda p: B),
    "+= one column": in_place(operator.iadd, lambda p: p[:, :1].copy()),
    "dot with out": lambda p: np.dot(p, B.astype(p.dtype), out=p.copy()),
    "options": lambda p: np.multiply(p, 2, dtype=float, where=True)[:],
    "sparse": lambda p: p @ scipy.sparse.csr_array(B),
    "out": in_place(lambda p, q: np.matmul(p, q, out=p), lambda p: B),
}


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("operation", LINEAR.values(), ids=LINEAR)
def test_linear_operations_keep_the_history(rng, dtype, operation):
    a = rng.normal(size=(300, 6)).astype(dtype)
    p, right = operation(abft.encode(a, 3)), operation(a)
    assert (type(p), p.correct, p.dtype, abft.decode(p).verdict) == (abft.Encoded, 3, right.dtype, "clean")
    p[[5, 60, 115]] += 0.1
    decoded = abft.decode(p)
    assert decoded.verdict == "repaired" and {fault.row for fault in decoded.faults} == {5, 60, 115}
    np.testing.assert_allclose(decoded.data, right, atol=1e-4)
    # Only the witnesses can tell that zeros are wrong.
    p[...] = 0
    assert abft.decode(p).verdict == "faulty"


def test_other_operations_give_plain_arrays(rng):
    p = abft.encode(rng.normal(size=(6, 6)), 1)
    others = [np.array(p), p[2:], p[[1, 2], [1, 2]], p * p, abs(p), 1 / p, np.ones((2, 8)) @ p, p.sum(axis=1)]
    others += [
        p * np.ones((8, 1)),
        p.astype("f2"),
        p + abft.encode(np.ones((4, 6)), 2),
        p @ np.ones((2, 6, 6)),
    ]
    assert [type(x) for x in others] == [np.ndarray] * len(others)
    assert (p.T.correct, p.reshape(-1).correct, type(p[1, 1])) == (None, None, np.float64)
    with pytest.raises(ValueError, match="correct=1, not 2"):
        abft.decode(p, 2)


def test_a_plain_term_is_damage_unless_it_is_an_encoding(rng, tmp_path):
    a = rng.normal(size=(40, 5))
    p, errors = abft.encode(a, 3), np.zeros((46, 5))
    errors[[3, 44]] = 2
    assert [(fault.row, fault.col) for fault in abft.decode(p + errors).faults][:2] == [(3, 0), (44, 0)]
    assert abft.decode(p - np.array(p) * [0, 1, 0, 0, 0]).undecodable_columns == [1]
    np.save(tmp_path / "p.npy", p)
    p += np.load(tmp_path / "p.npy")
    decoded = abft.decode(p)
    assert decoded.verdict == "clean" and np.array_equal(decoded.data, 2 * a)


def test_noise_is_the_size_from_which_errors_are_seen(rng):
    p = abft.encode(rng.normal(size=(50, 20)) + 1e4, 1) @ (np.eye(20) - 1 / 20)
    for share, verdict in [(0.01, "clean"), (1.5, "repaired")]:
        struck = p.copy()
        struck[7] += share * p.noise()
        assert abft.decode(struck).verdict == verdict


def test_a_plain_array_has_doubts_and_names_the_t_that_fits(rng):
    p = abft.encode(rng.normal(size=(40, 5)), 1)
    assert abft.decode(p, lost=[3, 9]).verdict == "repaired"
    decoded = abft.decode(np.array(p), 1, lost=[3, 9])
    assert (decoded.verdict, decoded.doubtful_columns) == ("doubtful", [0, 1, 2, 3, 4])
    with pytest.warns(RuntimeWarning, match="fits correct=1"):
        assert abft.decode(np.array(p)).fitting_correct == 1


@pytest.mark.parametrize(("dtype", "shape"), [("f8", (30, 8)), ("c8", (2, 5, 8)), ("i4", (8,))])
def test_blocks_are_rebuilt_and_mended(rng, dtype, shape):
    code, q = abft.BlockCode(6, 4), rng.normal(size=(8, 8)).astype("f4")
    data = list((10 * rng.normal(size=(6, *shape))).astype(dtype))
    parity = code.encode(data)
    np.testing.assert_allclose(parity, np.tensordot(code.weights, data, 1), atol=1e-4)
    right = [block @ q for block in data + parity]
    blocks = [None if index == 2 else block.copy() for index, block in enumerate(right)]
    blocks[7].flat[3] += 30
    recovered = code.recover(blocks)
    assert (recovered.verdict, recovered.lost, recovered.wrong) == ("repaired", [2], [7])
    assert 0 < recovered.digits_lost < 2 and blocks[2] is None
    np.testing.assert_allclose(recovered.blocks, right, atol=1e-3)


def test_blocks_that_cannot_be_recovered_are_refused():
    code, block = abft.BlockCode(2, 1), np.ones((2, 2))
    for lost in ([block, None, None], [None] * 3):
        with pytest.raises(abft.UnrepairableError):
            code.recover(lost)
    for blocks, words in [([block], "2 blocks"), ([block, block[0]], "block 1"), ([block, None], "None")]:
        with pytest.raises(ValueError, match=words):
            code.encode(blocks)
    with pytest.raises(ValueError, match="number of blocks"):
        abft.BlockCode(3, 0)


@pytest.mark.parametrize("shape", [(300, 200), (60_000,), (30, 40, 50)])
def test_a_seal_restores_a_page_of_memory(rng, shape):
    a = rng.normal(size=shape)
    original, seal = a.copy(), abft.Seal.from_bytes(abft.Seal(a).to_bytes())
    assert seal.is_intact(np.asfortranarray(a))
    a.reshape(-1)[1000:1512] = 0
    assert not seal.is_intact(a)
    damaged = list(map(tuple, np.argwhere(a != original).tolist()))
    assert seal.repair(a) == abft.Mended(damaged, False) and (a == original).all()


def test_a_seal_refuses_what_it_cannot_restore(rng):
    a = rng.normal(size=(300, 200))
    seal = abft.Seal(a)
    with pytest.raises(abft.UnrepairableError):
        seal.repair(a + 1)
    assert not seal.is_intact(a + 1)
    with pytest.raises(ValueError, match=r"\(200, 300\)"):
        seal.is_intact(a.T)
    with pytest.raises(ValueError, match="seal"):
        abft.Seal.from_bytes(b"text")


def test_a_sparse_factor_is_never_made_dense(rng):
    order = 100_000
    b = scipy.sparse.diags_array([1.0, -2.0, 3.0], offsets=[-1, 0, 1], shape=(order, order), format="csr")
    a = rng.normal(size=(12, order))
    product = abft.encode(a, 1) @ b
    assert abft.decode(product).verdict == "clean"
    product[3, 77_777] += 1e-6
    decoded = abft.decode(product)
    assert decoded.verdict == "repaired"
    np.testing.assert_allclose(decoded.data, a @ b, rtol=0, atol=1e-10)
