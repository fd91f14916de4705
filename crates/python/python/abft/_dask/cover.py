"""A guard's cover of one Dask cluster, as its client sees it."""

import contextlib
import dataclasses
import pickle
import threading
import uuid
import weakref
from dataclasses import dataclass, field
from typing import Any

from .._binding import Orders
from .._ledger import Event, Ledger, Reading
from .._library import Numbers
from . import plugins
from .post import Assignment, News

# A nanny sends the last news of a dead worker within some 20 ms. If its host is gone, none will come.
_SECONDS_FOR_LAST_NEWS = 2.0

_COVERS: "weakref.WeakValueDictionary[str, Cover]" = weakref.WeakValueDictionary()


def _hear(event: tuple[float, tuple[str, bytes | str]]) -> None:
    """A client has one handler for a topic, and may have several guards."""
    _, (name, message) = event
    if cover := _COVERS.get(name):
        cover.hear(message)


@dataclass
class _Process:
    """All the news of one process. They may come twice, and in any order."""

    pid: int
    counts_in_client: bool
    numbers: Numbers = field(default_factory=dict)
    events: dict[int, Event] = field(default_factory=dict)
    unreached: dict[str, None] = field(default_factory=dict)
    # The threads of each of its workers.
    threads: dict[str, set[int]] = field(default_factory=dict)

    def add(self, news: News) -> None:
        for routine, counts in news.reading.numbers.items():
            known = self.numbers.get(routine, {})
            self.numbers[routine] = {name: max(count, known.get(name, 0)) for name, count in counts.items()}
        self.events.update(enumerate(news.reading.events, news.first_event))
        self.unreached.update(dict.fromkeys(news.reading.unreached))
        self.threads.setdefault(news.worker, set()).update(news.threads)

    def worker_of_thread(self, event: Event) -> str | None:
        return next((worker for worker, own in self.threads.items() if event.thread in own), None)

    def worker_of(self, event: Event) -> str:
        return self.worker_of_thread(event) or next(iter(self.threads))

    def has_caused(self, event: Event) -> bool:
        """Whether an event in the client's ledger is its own, or that of a child."""
        return event.pid == self.pid or any(event.pid == own.pid for own in self.events.values())


def _of_worker(event: Event, worker: str | None) -> Event:
    return event if worker is None else Event(**vars(event) | {"worker": worker})


class Cover:
    """From `start` to `end`, each worker has a post. What the posts have told stays here."""

    def __init__(self, client: Any, ledger: Ledger) -> None:
        self.client = client
        self.scheduler: str = client.scheduler.address
        self.is_open = False
        self._ledger = ledger
        self._name = f"abft-{uuid.uuid4().hex}"
        self._heard = threading.Condition()
        # By the names of their ledgers.
        self._processes: dict[str, _Process] = {}
        # The workers whose nannies will speak for them if they die.
        self._awaited: set[str] = set()
        self._finished: set[str] = set()
        self._failures: dict[str, None] = {}

    def start(self, orders: Orders) -> None:
        topic = f"abft-{self.client.id}"
        plain_orders = dataclasses.replace(orders, check=None)
        assignment = Assignment(self._name, topic, self._ledger.name, plain_orders, orders.check is not None)
        _COVERS[self._name] = self
        self.is_open = True
        self.client.subscribe_topic(topic, _hear)
        # That is raised if a worker dies just now. The others have the plugin all the same.
        with contextlib.suppress(OSError):
            self.client.register_plugin(plugins.Withdraw(self._name, self.client.id))
            self.client.register_plugin(plugins.Protect(self._name, topic, pickle.dumps(assignment)))
        if not self.ask():
            self._note_loss()

    def end(self) -> None:
        if not self.is_open:
            return
        try:
            if not (self.ask(ends=True) or self._have_all_finished()):
                self._note_loss()
        finally:
            self.is_open = False
            for unregister in self.client.unregister_worker_plugin, self.client.unregister_scheduler_plugin:
                # A worker or the whole cluster may be gone, and `start` may have been interrupted.
                with contextlib.suppress(OSError, KeyError, ValueError):
                    if self._can_wait():
                        unregister(self._name)

    def _have_all_finished(self) -> bool:
        """The workers of a cluster that has closed in order have sent their last news."""
        with self._heard:
            workers = {worker for process in self._processes.values() for worker in process.threads}
            return self._heard.wait_for(lambda: workers <= self._finished, _SECONDS_FOR_LAST_NEWS)

    def _note_loss(self) -> None:
        self.hear(f"the Dask cluster at {self.scheduler}, after it was lost")

    def _can_wait(self) -> bool:
        """The client counts as asynchronous on the thread of its own event loop."""
        return self.client.status == "running" and not self.client.asynchronous

    def ask(self, ends: bool = False) -> bool:
        """Has every worker tell what it has met so far. False if the cluster cannot be reached."""
        if not (self.is_open and self._can_wait()):
            return False
        with self._heard:
            silent = set(self._awaited)
        try:
            answers = self.client.run(plugins.ask, self._name, ends, on_error="ignore")
        except OSError:
            return False
        for answer in answers.values():
            self.hear(answer)
        silent -= answers.keys()
        with self._heard:
            self._heard.wait_for(lambda: silent <= self._finished, _SECONDS_FOR_LAST_NEWS)
            self._awaited -= silent
        return True

    def hear(self, message: bytes | str) -> None:
        with self._heard:
            if isinstance(message, str):
                self._failures[message] = None
                return
            news: News = pickle.loads(message)
            self._processes.setdefault(news.ledger, _Process(news.pid, news.counts_in_client)).add(news)
            if news.is_final:
                self._finished.add(news.worker)
                self._heard.notify_all()
            elif news.has_nanny:
                self._awaited.add(news.worker)

    def added_to(self, local: Reading, with_events: bool) -> Reading:
        """Each event of a worker is given its address. Only the counts are added, unless `with_events`."""
        with self._heard:
            total = local
            if with_events:
                events = [_of_worker(event, self._worker_in_ledger(event)) for event in local.events]
                total = dataclasses.replace(local, events=events)
            for process in self._processes.values():
                if not process.counts_in_client:
                    own = sorted(process.events.items()) if with_events else []
                    events = [_of_worker(event, process.worker_of(event)) for _, event in own]
                    total += Reading(process.numbers, events=events)
            return total

    def _worker_in_ledger(self, event: Event) -> str | None:
        """The worker that has caused an event in the client's ledger.

        One in the client's own process is known by its threads, and one in a child by that process.
        """
        if event.worker is not None:
            return event.worker
        for ledger, process in self._processes.items():
            if ledger == self._ledger.name:
                if worker := process.worker_of_thread(event):
                    return worker
            elif process.counts_in_client and process.has_caused(event):
                return process.worker_of(event)
        return None

    def processes(self) -> list[int]:
        with self._heard:
            return [process.pid for process in self._processes.values()]

    def unreached(self) -> list[str]:
        with self._heard:
            others = [process for ledger, process in self._processes.items() if ledger != self._ledger.name]
            return [*self._failures, *(name for process in others for name in process.unreached)]
