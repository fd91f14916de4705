import abft
import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", ">c16"])
def test_an_encoded_product_is_repaired_from_itself(rng, dtype):
    a, b = rng.normal(size=(20, 8)).astype(dtype), rng.normal(size=(8, 5)).astype(dtype)
    product = abft.encode(a, 2) @ b
    assert abft.decode(product, 2).verdict == "clean"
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
