"""Calculates the spare ranks, the traffic and the digits lost of large MPI jobs. It needs no MPI."""

import functools
import itertools
import math
from collections.abc import Collection

import abft
import numpy as np

# The ranks, the spare ones among them, and the groups.
JOBS = [(64, 16, 4), (64, 8, 2), (64, 8, 4), (1024, 256, 64), (1024, 128, 32), (1024, 128, 64)]
DEATHS = 8


def blocks_sent(ranks: int, spare: int) -> float:
    """By a data rank in a clean recovery: its block but for one slice, and a slice to each spare rank."""
    return (ranks - 1 + spare) / ranks


def digits_lost(ranks: int, spare: int, lost: Collection[int]) -> float:
    """They depend only on the positions of the lost blocks in their group."""
    blocks = [None if position in lost else np.zeros(1) for position in range(ranks)]
    return abft.BlockCode(ranks - spare, spare).recover(blocks).digits_lost


@functools.cache
def spread_of_digits(ranks: int, spare: int, count: int) -> str:
    """The median and the worst, over every choice of so many lost blocks."""
    digits = [digits_lost(ranks, spare, lost) for lost in itertools.combinations(range(ranks), count)]
    return f"{np.median(digits):.1f}, {max(digits):.1f}"


def chance_of_loss(ranks: int, spare: int, groups: int) -> float:
    """That so many deaths at random ranks leave some group with more than its spare ranks."""
    bearable = np.polynomial.Polynomial(
        [math.comb(ranks // groups, dead) for dead in range(spare // groups + 1)]
    )
    ways = np.append((bearable**groups).coef, np.zeros(DEATHS))[DEATHS]
    return 1 - ways / math.comb(ranks, DEATHS)


def row(ranks: int, spare: int, groups: int) -> str:
    size, own = ranks // groups, spare // groups
    cells = [
        ranks,
        spare,
        f"{groups} of {size - own} + {own}",
        f"{blocks_sent(size, own):.2f}",
        spread_of_digits(size, own, 2),
        spread_of_digits(size, own, 4) if own >= 4 else "",
        f"{100 * chance_of_loss(ranks, spare, groups):.2g}%".replace("1e+02", "100"),
    ]
    return f"| {' | '.join(map(str, cells))} |".replace("|  |", "| |")


if __name__ == "__main__":
    print(*itertools.starmap(row, JOBS), sep="\n")
