"""One attempt to check and rebuild the blocks of an array. It changes nothing, and so can be repeated.

Every block of a group is cut into as many slices as the group has ranks, and each rank decodes one slice of
them all. So a rank sends about one block and receives one, however large the job is.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._blocks import BlockCode
from .._native import UnrepairableError
from . import slices
from .layout import Group, Layout, group_of
from .noise import Noise, as_matrix
from .slices import Mended, Slice
from .survivors import Channel, Refusal

# What a rank's entry in the findings may be.
_WRONG = 1
_IN_REFUSED_GROUP = 2


@dataclass(frozen=True)
class Share:
    """What one rank has of an array."""

    block: Array
    noise: Noise
    layout: Layout


@dataclass(frozen=True)
class Findings:
    """Those of all groups. They are the same on every rank."""

    lost: list[int]
    wrong: list[int]
    digits_lost: float
    is_doubtful: bool


def _cuts(shape: tuple[int, ...], count: int) -> list[tuple[slice, slice]]:
    """Slices of rows, which need no copy to be sent. A block with few rows is cut between its columns."""
    rows, cols = shape
    is_by_rows = rows >= min(4 * count, cols)
    length = rows if is_by_rows else cols
    spans = (slice(length * at // count, length * (at + 1) // count) for at in range(count))
    return [(span, slice(None)) if is_by_rows else (slice(None), span) for span in spans]


def _past_capacity(group: Group, survivors: set[int], has_wrong_ones: bool) -> Refusal:
    dead = [rank for rank in group.ranks if rank not in survivors]
    spent = group.holders.count(None)
    damage = [f"ranks {dead} have died"] * bool(dead) + [f"{spent} died earlier"] * bool(spent)
    damage += ["too many blocks are wrong, or hold NaN or Inf"] * has_wrong_ones
    return Refusal(
        UnrepairableError(
            f"the damage to the group of ranks {group.ranks} is past capacity: {', and '.join(damage)}; "
            f"with spare={group.parity} it can undo 2·wrong + lost ≤ {group.parity}"
        )
    )


def layout_among(layout: Layout, survivors: set[int]) -> Layout:
    """With spare ranks in the places of dead ones."""
    groups = []
    for group in layout:
        if (new := group.among(survivors)) is None:
            raise _past_capacity(group, survivors, has_wrong_ones=False)
        groups.append(new)
    return tuple(groups)


def _spread(channel: Channel, members: list[int], rank: int, sent: list[Array]) -> dict[int, Array]:
    """The part that each member has for this rank. All members have parts of the same shapes."""
    like = sent[members.index(rank)]
    received = [np.empty(like.shape, like.dtype) for _ in members]
    channel.exchange(members, sent, received)
    return dict(zip(members, received, strict=True))


def _collect(
    channel: Channel, rank: int, group: Group, own: list[Array], receivers: set[int], like: Array
) -> Array:
    """Gives each of the `receivers` the block of its position, from the slices that each member has of all.

    Any other rank gets `like`.
    """
    members, nothing = group.ranks, np.empty(0, like.dtype)
    sent = [own[group.holders.index(member)] if member in receivers else nothing for member in members]
    if rank not in receivers:
        channel.exchange(members, sent, [nothing] * len(members))
        return like
    block = np.empty(like.shape, like.dtype)
    parts = [as_matrix(block)[cut] for cut in _cuts(as_matrix(block).shape, len(members))]
    received = [part if part.flags.c_contiguous else np.empty(part.shape, part.dtype) for part in parts]
    channel.exchange(members, sent, received)
    for part, entries in zip(parts, received, strict=True):
        part[...] = entries
    return block


def encode(channel: Channel, rank: int, group: Group, block: Array) -> Array:
    """This rank's block, with parity on a spare rank. There `block` only gives the shape and the type."""
    matrix = as_matrix(block)
    parts = _spread(
        channel, group.ranks, rank, [matrix[cut] for cut in _cuts(matrix.shape, len(group.ranks))]
    )
    data = [parts[holder] for holder in group.holders[: group.data] if holder is not None]
    try:
        own, overflows = data + BlockCode(group.data, group.parity).encode(data), False
    except ValueError:
        own, overflows = [], True
    if channel.largest(np.array([overflows], np.int32))[0]:
        raise Refusal(ValueError("the entries of the blocks are so large that their parity overflows"))
    return _collect(channel, rank, group, own, set(group.ranks) - set(group.holders[: group.data]), block)


def _mend_slice(channel: Channel, rank: int, share: Share, members: list[int]) -> Mended | None:
    """None if the damage is past capacity."""
    matrix, (of_rows, of_cols) = as_matrix(share.block), share.noise.of_lines(share.block)
    cuts = _cuts(matrix.shape, len(members))
    entries = _spread(channel, members, rank, [matrix[cut] for cut in cuts])
    noise = _spread(channel, members, rank, [np.append(of_rows[rows], of_cols[cols]) for rows, cols in cuts])
    received = {
        member: Slice(entries[member], *np.split(noise[member], [len(entries[member])])) for member in members
    }
    group = group_of(share.layout, rank)
    own = [None if holder is None else received.get(holder) for holder in group.holders]
    try:
        return slices.mend(BlockCode(group.data, group.parity), own)
    except UnrepairableError:
        return None


def _pool(channel: Channel, rank: int, layout: Layout, mended: Mended | None) -> Findings:
    """What all ranks have found in their slices."""
    survivors, group = set(channel.ranks), group_of(layout, rank)
    found = np.zeros(max(survivors) + 1, np.int8)
    if mended is None:
        found[rank] = _IN_REFUSED_GROUP
    else:
        found[[member for member in group.ranks if group.holders.index(member) in mended.wrong]] = _WRONG
    states = channel.largest(found).tolist()

    for group in layout:
        own = [states[member] for member in group.ranks if member in survivors]
        lost = len(group.holders) - len(own)
        if _IN_REFUSED_GROUP in own or 2 * own.count(_WRONG) + lost > group.parity:
            raise _past_capacity(group, survivors, has_wrong_ones=True)
    assert mended is not None
    digits_lost, is_doubtful = channel.largest(np.array([mended.digits_lost, mended.is_doubtful])).tolist()
    dead = sorted(member for group in layout for member in group.ranks if member not in survivors)
    wrong = [member for member, state in enumerate(states) if state == _WRONG]
    return Findings(dead, wrong, digits_lost, bool(is_doubtful))


def recover(channel: Channel, rank: int, share: Share, layout: Layout) -> tuple[Array, Findings]:
    """The block of this rank's position in the new `layout`."""
    old, new = group_of(share.layout, rank), group_of(layout, rank)
    mended = _mend_slice(channel, rank, share, new.ranks)
    findings = _pool(channel, rank, share.layout, mended)
    assert mended is not None
    right = {holder for holder in old.holders[: old.data] if holder not in findings.wrong}
    return _collect(channel, rank, new, mended.slices, set(new.ranks) - right, share.block), findings
