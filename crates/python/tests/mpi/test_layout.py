"""The groups of jobs that are too large to run."""

import pytest
from abft._mpi.layout import first_layout


@pytest.mark.parametrize(
    "ranks, spare, groups",
    [(10, 4, 1), (24, 4, 1), (24, 8, 2), (64, 4, 2), (64, 16, 4), (1024, 128, 32), (1024, 256, 64)],
)
def test_the_usual_groups(ranks, spare, groups):
    assert len(first_layout(ranks, spare, None)) == groups


def test_every_rank_is_in_one_bounded_group_with_data_and_parity():
    for ranks in range(2, 140):
        for spare in range(-(-ranks // 32), min(ranks, 129), 3):
            layout = first_layout(ranks, spare, None)
            assert sorted(rank for group in layout for rank in group.ranks) == list(range(ranks))
            assert sorted(index for group in layout for index in group.indices) == list(range(ranks - spare))
            assert all(1 <= group.data <= 31 and group.parity >= 1 for group in layout)


def test_too_few_spare_ranks_for_a_large_job_are_refused():
    with pytest.raises(ValueError, match="1024 ranks need 32 groups"):
        first_layout(1024, 4, None)
    assert len(first_layout(1024, 4, 1)) == 1
