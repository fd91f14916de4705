import abft
import numpy as np
import pandas as pd
import pytest


def test_a_campaign_is_a_table(rng):
    options = dict(size=24, trials=30, fault="nan", scheme=["abft", "none"], seed=3)
    trials = pd.DataFrame(abft.campaign(**options))
    assert trials.groupby("scheme").outcome.agg(set).to_dict() == {"abft": {"repaired"}, "none": {"silent"}}
    assert trials.detected.dtype == bool and trials.error_size.dtype == float
    assert trials.equals(pd.DataFrame(abft.campaign(**options)))
    assert len(abft.campaign(matrices=(rng.normal(size=(9, 5)), rng.normal(size=(5, 7))), trials=4)) == 4
    with pytest.raises(ValueError, match="meteor"):
        abft.campaign(fault="meteor")


def test_condition_numbers_agree_with_numpy():
    knots = np.linspace(0.5, 2, 4)
    row, gaussian = abft.condition(4, basis="monomial", knots=knots)
    assert gaussian["knots"] is None
    assert row["parity_condition"] == pytest.approx(np.linalg.cond(np.vander(knots)))
    codes = pd.DataFrame(abft.condition(range(2, 8, 2), length=16))
    assert list(codes.query("basis == 'chebyshev'").checks) == [2, 4, 6]
