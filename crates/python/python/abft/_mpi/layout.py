"""Which rank holds which block. Ranks have their numbers in the first communicator."""

import math
import operator
from collections.abc import Collection
from dataclasses import dataclass

# Solving for four lost blocks can lose 4.5 digits among 16, and 6.4 among 32. Among 64 it would be 8.2.
_USUAL_GROUP = 16
_LARGEST_GROUP = 32
# They undo a dead rank and a wrong one, with a check left to confirm that.
_USUAL_SPARES = 4
# That of `BlockCode`.
_MOST_SPARES = 128


@dataclass(frozen=True)
class Group:
    """The ranks that share one code across blocks.

    Attributes:
        indices: Which blocks of the whole data it has. They take the first positions, and parity the rest.
        holders: The rank at each position. It is None where parity has been given up.
    """

    indices: tuple[int, ...]
    holders: tuple[int | None, ...]

    @property
    def data(self) -> int:
        return len(self.indices)

    @property
    def parity(self) -> int:
        return len(self.holders) - self.data

    @property
    def ranks(self) -> list[int]:
        return sorted(rank for rank in self.holders if rank is not None)

    def among(self, survivors: Collection[int]) -> "Group | None":
        """The first spare ranks take the places of dead ones that had data. None if they are too few."""
        holders = [rank if rank in survivors else None for rank in self.holders]
        vacant = [at for at in range(self.data) if holders[at] is None]
        spares = [at for at in range(self.data, len(holders)) if holders[at] is not None]
        if len(vacant) > len(spares):
            return None
        for vacancy, spare in zip(vacant, spares, strict=False):
            holders[vacancy], holders[spare] = holders[spare], None
        return Group(self.indices, tuple(holders))


Layout = tuple[Group, ...]


def group_of(layout: Layout, rank: int) -> Group:
    return next(group for group in layout if rank in group.holders)


def usual_groups(ranks: int, spare: int) -> int:
    """Groups of 16 ranks, or of up to 32 if that gives each its four spare ranks."""
    wanted = min(math.ceil(ranks / _USUAL_GROUP), spare // _USUAL_SPARES, ranks - spare)
    return max(wanted, min(math.ceil(ranks / _LARGEST_GROUP), ranks - spare))


def first_layout(ranks: int, spare: int, groups: int | None) -> Layout:
    """The ranks are dealt to the groups in turn, so that a group has few of the ranks of any one node."""
    if not 1 <= operator.index(spare) < ranks:
        raise ValueError(f"spare is {spare}, but must be at least 1, and less than the {ranks} ranks")
    data = ranks - spare
    if groups is None:
        groups = usual_groups(ranks, spare)
        if spare < groups:
            raise ValueError(
                f"{ranks} ranks need {groups} groups to keep their digits, and so as many spare ranks, "
                f"not {spare}; {_USUAL_SPARES * groups} undo a dead rank and a wrong one in each group"
            )
    if not 1 <= operator.index(groups) <= min(data, spare):
        raise ValueError(
            f"groups is {groups}, but each needs one of {data} data ranks and of {spare} spare ones"
        )
    if spare > _MOST_SPARES * groups:
        raise ValueError(f"spare is {spare}, but a group can have at most {_MOST_SPARES} spare ranks")
    members = (tuple(range(first, ranks, groups)) for first in range(groups))
    return tuple(Group(tuple(rank for rank in own if rank < data), own) for own in members)
