"""A guard's post on one worker of a Dask cluster: it protects that process, and sends the client its news.

A worker can die with news unsent, as when a fault cannot be repaired. Its *nanny*, the process that
restarts it, therefore holds its ledger open, and sends what is in it then.
"""

import asyncio
import contextlib
import dataclasses
import os
import pickle
from dataclasses import dataclass
from typing import Any

from tornado.ioloop import PeriodicCallback

from .. import _ledger
from .._binding import Orders
from .._ledger import Reading
from .._local import LocalGuard, prepare

# How often the counts are sent, if they have changed. It is that of Dask's own heartbeat.
_MILLISECONDS_BETWEEN_NEWS = 500


@dataclass(frozen=True)
class Assignment:
    """What a guard asks of every worker.

    Attributes:
        name: It tells this guard from any other.
        topic: That of the events which its client listens to.
        ledger: The name of the client's ledger.
    """

    name: str
    topic: str
    ledger: str
    orders: Orders
    is_strict: bool


@dataclass(frozen=True)
class News:
    """What the process of one worker has met under one guard.

    Attributes:
        worker: Its address.
        ledger: The name of its ledger, which tells its process from any other on any host.
        threads: Those that run its tasks.
        counts_in_client: Whether the client's ledger has all this too, as it has for its own children.
        reading: All the counts, and the events from the `first_event` on.
        is_final: Whether nothing more will come.
    """

    worker: str
    ledger: str
    pid: int
    threads: tuple[int, ...]
    counts_in_client: bool
    has_nanny: bool
    reading: Reading
    first_event: int = 0
    is_final: bool = False


@dataclass
class _Shared:
    """Several workers may live in one process, and each call is to count once."""

    guard: LocalGuard
    posts: int = 0


_GUARDS: dict[str, _Shared] = {}


class Post:
    """All its methods run on the worker's event loop."""

    def __init__(self, worker: Any, assignment: Assignment) -> None:
        self._worker = worker
        self._assignment = assignment
        if assignment.name not in _GUARDS:
            check = self._check_step if assignment.is_strict else None
            guard = LocalGuard(prepare(), dataclasses.replace(assignment.orders, check=check))
            _GUARDS[assignment.name] = _Shared(guard)
        self._shared = _GUARDS[assignment.name]
        self._shared.posts += 1
        self._guard = self._shared.guard
        self._counts_in_client = _ledger.is_joined(assignment.ledger)
        self._is_open = True
        self._timer = PeriodicCallback(self._send_new_counts, _MILLISECONDS_BETWEEN_NEWS)
        self._sent: Reading | None = None
        self._size_sent = self._guard.ledger.size()

    def _check_step(self) -> None:
        self._guard.read().refuse_step()

    def start(self) -> None:
        """It must not wait for the nanny, which answers no call until a new worker has started."""
        self._timer.start()
        first = self._news(self._guard.start)
        call = self._call_nanny(_stand_by, self._assignment, self._guard.ledger.path, first)
        self._first_call = asyncio.create_task(call)

    async def stop(self) -> None:
        if self._is_open:
            self._end()
            self._send()
        if self._first_call.done():
            await self._call_nanny(_stand_down, self._assignment)
        self._first_call.cancel()

    def _end(self) -> None:
        self._is_open = False
        self._timer.stop()
        self._shared.posts -= 1
        if not self._shared.posts:
            _GUARDS.pop(self._assignment.name).guard.end()

    async def _call_nanny(self, function: Any, *arguments: object) -> None:
        if self._worker.nanny:
            with contextlib.suppress(OSError):
                nanny = self._worker.rpc(self._worker.nanny)
                await nanny.run(function=pickle.dumps(function), args=pickle.dumps(arguments))

    def _news(self, reading: Reading, first_event: int = 0) -> News:
        pools = self._worker.executors.values()
        return News(
            worker=self._worker.address,
            ledger=self._guard.ledger.name,
            pid=os.getpid(),
            threads=tuple(thread.native_id for pool in pools for thread in getattr(pool, "_threads", ())),
            counts_in_client=self._counts_in_client,
            has_nanny=bool(self._worker.nanny),
            reading=dataclasses.replace(reading, events=reading.events[first_event:]),
            first_event=first_event,
            is_final=not self._is_open,
        )

    def _read(self) -> Reading:
        reading = self._guard.read(with_events=True)
        return dataclasses.replace(reading, unreached=tuple(self._guard.unreached()))

    async def answer(self, ends: bool) -> bytes:
        # So the guard's block begins only once the nanny stands by.
        await asyncio.wait([self._first_call])
        if ends and self._is_open:
            self._end()
        return pickle.dumps(self._news(self._read()))

    def send_new_events(self) -> None:
        """It runs several times for each task, and so only looks whether the ledger has grown."""
        if self._is_open and self._guard.ledger.size() != self._size_sent:
            self._send()

    def _send_new_counts(self) -> None:
        if self._sent is None or self._guard.read().numbers != self._sent.numbers:
            self._send()

    def _send(self) -> None:
        self._size_sent = self._guard.ledger.size()
        first_event = len(self._sent.events) if self._sent else 0
        self._sent = self._read()
        news = self._news(self._sent, first_event)
        self._worker.log_event(self._assignment.topic, (self._assignment.name, pickle.dumps(news)))


# In the process of a nanny: what waits for the death of its worker, by the guard and the nanny.
_VIGILS: dict[tuple[str, str], "asyncio.Task[None]"] = {}


def _stand_by(assignment: Assignment, path: str, first: News, dask_worker: Any) -> None:
    """Dask passes the nanny as `dask_worker`. The `first` news has what the ledger held at the start."""
    nanny = dask_worker
    descriptor = os.open(path, os.O_RDONLY)
    stopped = nanny.process.stopped

    async def send_last_news() -> None:
        await stopped.wait()
        if last := _ledger.read_file(f"/proc/self/fd/{descriptor}", first.reading.end):
            news = dataclasses.replace(first, reading=last.since(first.reading), is_final=True)
            nanny.log_event(assignment.topic, (assignment.name, pickle.dumps(news)))

    key = assignment.name, nanny.address

    def forget(task: "asyncio.Task[None]") -> None:
        os.close(descriptor)
        if _VIGILS.get(key) is task:
            del _VIGILS[key]

    _VIGILS[key] = asyncio.create_task(send_last_news())
    _VIGILS[key].add_done_callback(forget)


def _stand_down(assignment: Assignment, dask_worker: Any) -> None:
    if vigil := _VIGILS.get((assignment.name, dask_worker.address)):
        vigil.cancel()
