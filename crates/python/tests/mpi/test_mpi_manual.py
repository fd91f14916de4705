"""The manual's example runs as shown, and its calculations agree with real jobs."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
MANUAL = (Path(__file__).parents[4] / "docs/clusters.md").read_text()


@pytest.fixture(scope="module")
def scale():
    return runpy.run_path(EXAMPLES / "mpi_scale.py")


def test_the_example_prints_what_the_manual_shows(launch):
    assert f"mpi_job.py\n{launch(10, EXAMPLES / 'mpi_job.py')}```" in MANUAL


def test_the_table_is_what_is_calculated(scale):
    assert "\n".join(scale["row"](*own) for own in scale["JOBS"]) in MANUAL


def test_a_job_of_64_ranks_has_the_traffic_and_loses_the_digits_that_are_calculated(job, scale):
    code = """
from abft._mpi.survivors import Channel
real, sent = Channel.exchange, []
def counting(channel, members, outgoing, received):
    sent.extend(own.nbytes for member, own in zip(members, outgoing) if member != rank)
    real(channel, members, outgoing, received)
Channel.exchange = counting

data = rng.normal(size=(48, 320, 50))
x = encode(data)
sent.clear()
tell(x.recover().verdict, sum(sent) / x.block.nbytes, x.groups)
die(5, 9, 14)
tell(x.recover(), error(x, data) or 0)
"""
    told = job(64, code)
    assert len(told) == 61
    verdict, blocks_sent, groups = told[0][0]
    assert verdict == "clean" and groups == [list(range(first, 64, 4)) for first in range(4)]
    # The noise of the rows and the columns goes with each slice.
    assert blocks_sent == pytest.approx(scale["blocks_sent"](16, 4), rel=0.06)
    report = told[0][1][0]
    digits = scale["digits_lost"](16, 4, [1, 2])
    assert report["lost"] == [5, 9, 14] and report["digits_lost"] == pytest.approx(digits, abs=1e-6)
    assert max(own[1][1] for own in told.values()) < 100 * 2**-53 * 10**digits
