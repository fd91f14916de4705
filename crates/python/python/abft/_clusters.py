"""Covering the clusters of Dask, from whenever the program connects to one. It never imports Dask."""

import functools
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ._binding import Orders
from ._imports import Watch
from ._ledger import Ledger, Reading

if TYPE_CHECKING:
    from ._dask.cover import Cover


def has_dask_array(*values: object) -> bool:
    array = getattr(sys.modules.get("dask.array"), "Array", None)
    return isinstance(array, type) and any(isinstance(value, array) for value in values)


def check_client(client: Any) -> None:
    """Refuses what the option `client` cannot be."""
    if client is None or client is False:
        return
    kind: Any = getattr(sys.modules.get("distributed"), "Client", ())
    if not isinstance(client, kind):
        raise TypeError(f"client must be a distributed.Client or False, not {type(client).__name__}")
    if client.asynchronous:
        raise ValueError("the client is asynchronous, so protect cannot wait for it; pass an ordinary one")
    if client.status != "running":
        raise ValueError(f"the client is {client.status}, so its workers cannot be reached")


def _is_programs(client: Any) -> bool:
    """Whether a guard may take it for its own. A guard in a task is not meant for the whole cluster."""
    distributed = sys.modules["distributed"]
    try:
        distributed.get_worker()
    except ValueError:
        is_workers = client.id.startswith("Client-worker")
        return client.status == "running" and not client.asynchronous and not is_workers
    return False


class Clusters:
    """Those of one guard. Its methods wait for other threads, so no lock of ours may be held around them."""

    def __init__(self, client: Any, orders: Orders, ledger: Ledger) -> None:
        self._client = client
        self._orders = orders
        self._ledger = ledger
        self._covers: list[Cover] = []
        self._watch = Watch("distributed", _watch_clients)

    def start(self) -> None:
        if self._client is False:
            return
        _OPEN.append(self)
        self._watch.start()
        if self._client is not None:
            self._cover(self._client)
        elif (distributed := sys.modules.get("distributed")) and hasattr(distributed, "Client"):
            try:
                current = distributed.Client.current()
            except ValueError:
                return
            self.meet(current)

    def meet(self, client: Any) -> None:
        """Covers the cluster of a client that the program has, unless the guard is for another."""
        is_new = client.scheduler and client.scheduler.address not in self.schedulers()
        if self._client is None and is_new and _is_programs(client):
            self._cover(client)

    def _cover(self, client: Any) -> None:
        from ._dask.cover import Cover

        cover = Cover(client, self._ledger)
        self._covers.append(cover)
        cover.start(self._orders)

    def leave(self, client: Any) -> bool:
        """The client is about to close. False if no cluster was covered through it."""
        covers = [cover for cover in self._own_covers() if cover.client is client and cover.is_open]
        for cover in covers:
            cover.end()
        return bool(covers)

    def hand_over(self, client: Any) -> None:
        """Covers the cluster of a client that it has left, if the program has another client of that."""
        for other in list(type(client)._instances):
            if (
                other is not client
                and _is_programs(other)
                and other.scheduler.address == client.scheduler.address
            ):
                return self._cover(other)

    def end(self) -> None:
        self._watch.end()
        if self in _OPEN:
            _OPEN.remove(self)
        for cover in self._own_covers():
            cover.end()

    def _own_covers(self) -> list["Cover"]:
        """A forked child has none, since it shares its parent's connections."""
        return list(self._covers) if self._ledger.process == os.getpid() else []

    def ask(self) -> None:
        """Has every worker tell what it has met so far."""
        for cover in self._own_covers():
            cover.ask()

    def added_to(self, local: Reading, with_events: bool) -> Reading:
        """The reading of this process, with what the workers have told."""
        for cover in self._own_covers():
            local = cover.added_to(local, with_events)
        return local

    def schedulers(self) -> list[str]:
        """The addresses of the clusters that are covered now."""
        return [cover.scheduler for cover in self._own_covers() if cover.is_open]

    def processes(self) -> set[int]:
        """The numbers of the workers' processes."""
        return {pid for cover in self._own_covers() for pid in cover.processes()}

    def unreached(self) -> list[str]:
        return [name for cover in self._own_covers() for name in cover.unreached()]


_OPEN: list[Clusters] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_OPEN.clear)


@functools.cache
def _watch_clients(distributed: ModuleType) -> None:
    """Tells the open guards of each client that connects or closes."""
    connect: Callable[..., None] = distributed.Client.__init__
    disconnect: Callable[..., Any] = distributed.Client.close

    @functools.wraps(connect)
    def initialize(client: Any, /, *args: Any, **kwargs: Any) -> None:
        connect(client, *args, **kwargs)
        for clusters in list(_OPEN):
            clusters.meet(client)

    @functools.wraps(disconnect)
    def close(client: Any, /, *args: Any, **kwargs: Any) -> Any:
        left = [clusters for clusters in _OPEN[::-1] if clusters.leave(client)]
        for clusters in left[::-1]:
            clusters.hand_over(client)
        return disconnect(client, *args, **kwargs)

    distributed.Client.__init__ = initialize
    distributed.Client.close = close
