"""Giving the blocks of a job their parity."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._containers import dense
from .._integers import as_floats
from .._native import UnrepairableError
from . import recovery
from .array import Encoded
from .layout import Layout, first_layout, group_of
from .noise import Noise
from .recovery import Share
from .survivors import Channel, Job, Refusal


class _Offer(NamedTuple):
    """What one rank has passed. The ranks compare theirs, so that all refuse a mistake of any."""

    options: tuple[int, int | None]
    # The shape and the type of its block.
    form: tuple[tuple[int, ...], str] | None
    error: Exception | None


def _entries(block: ArrayLike) -> Array:
    entries = np.array(as_floats(dense(block, "the block"), "the block"), order="C")
    if not np.isfinite(entries).all():
        raise ValueError("the block holds NaN or Inf, which recovery takes for damage")
    return entries


def _layout(job: Job, offers: dict[int, _Offer]) -> Layout:
    """It goes on from that of earlier arrays with the same options."""
    options = {offer.options for offer in offers.values()}
    if len(options) > 1:
        raise ValueError(f"the ranks differ in their pairs of spare and groups: {sorted(options, key=str)}")
    first = first_layout(job.size, *options.pop())
    return job.layouts.get(first, first)


def _form(layout: Layout, offers: dict[int, _Offer]) -> tuple[tuple[int, ...], str]:
    """That of every block, if each rank has passed what it should."""
    with_data = {holder for group in layout for holder in group.holders[: group.data] if holder is not None}
    if dead := sorted(with_data - offers.keys()):
        raise UnrepairableError(f"ranks {dead} have died before their blocks had any parity")
    first = min(with_data)
    for rank, offer in offers.items():
        if offer.error:
            raise type(offer.error)(f"on rank {rank}, {offer.error}")
        if (offer.form is None) == (rank in with_data):
            duty = "data, so it must pass a block" if rank in with_data else "parity, so it must pass None"
            raise ValueError(f"rank {rank} is to hold {duty}; the spare ranks are the last ones")
    form = offers[first].form
    assert form is not None
    for rank, offer in offers.items():
        if offer.form not in (form, None):
            raise ValueError(
                f"the block of rank {rank} has the shape and type {offer.form}, and that of {first} {form}; "
                "pad the smaller ones with zeros, or convert them"
            )
    return form


def encode(comm: Any, block: ArrayLike | None, spare: int, *, groups: int | None = None) -> Encoded:
    """Gives the last ranks parity of the others' blocks. Every rank of `comm` must call it.

    Args:
        comm: A communicator of mpi4py.
        block: This rank's part of the data, which is copied. All have one shape and type. Integers become
            float64. A spare rank passes None.
        spare: How many ranks hold parity, in all. A group with r of them undoes 2·wrong + lost ≤ r.
        groups: How many codes the ranks are dealt to. By default a group has 16 ranks. It has up to 32 if
            that leaves it nearer to four spare ones.

    Raises:
        ValueError: The blocks or the options do not fit. Every rank raises the same.
        TypeError: A block is not of floats or integers.
        UnrepairableError: A rank with data has died.
    """
    job = Job.of(comm)
    entries, error = None, None
    try:
        entries = None if block is None else _entries(block)
    except (TypeError, ValueError) as cause:
        error = (TypeError if isinstance(cause, TypeError) else ValueError)(cause)
    offer = _Offer((spare, groups), None if entries is None else (entries.shape, entries.dtype.name), error)

    def attempt(channel: Channel) -> tuple[Array, Layout]:
        offers = channel.gather(offer)
        try:
            layout = _layout(job, offers)
            form = _form(layout, offers)
        except (TypeError, ValueError, UnrepairableError) as cause:
            raise Refusal(cause) from None
        group = group_of(recovery.layout_among(layout, set(channel.ranks)), job.rank)
        return recovery.encode(
            channel, job.rank, group, np.zeros(*form) if entries is None else entries
        ), layout

    own, layout = job.together(attempt)
    with np.errstate(all="ignore"):
        return Encoded(
            job, first_layout(job.size, spare, groups), Share(own, Noise.of(own, job.random), layout)
        )
