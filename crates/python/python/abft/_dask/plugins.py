"""What a guard sends to a cluster. It travels as code, so that a worker without abft still starts."""

import asyncio
import contextlib
import importlib
import pickle
import sys
from typing import Any

import cloudpickle
from distributed import SchedulerPlugin, WorkerPlugin

cloudpickle.register_pickle_by_value(sys.modules[__name__])


class Protect(WorkerPlugin):
    """Dask sets it up on every worker, also on those that join or restart later.

    Attributes:
        assignment: A pickled `post.Assignment`.
    """

    def __init__(self, name: str, topic: str, assignment: bytes) -> None:
        self.name = name
        self.topic = topic
        self.assignment = assignment
        self._post: Any = None
        # Why the worker is not protected.
        self._failure = ""
        self._has_told_failure = False

    def setup(self, worker: Any) -> None:
        self._worker = worker
        try:
            post = importlib.import_module("abft._dask.post")
            self._post = post.Post(worker, pickle.loads(self.assignment))
        except (ImportError, OSError, RuntimeError) as cause:
            self._failure = f"the Dask worker {worker.address} ({cause})"
            return
        self._post.start()

    def transition(self, *_: Any, **__: Any) -> None:
        """It comes before the scheduler hears of a finished task."""
        if self._post is not None:
            self._post.send_new_events()
        elif not self._has_told_failure:
            self._has_told_failure = True
            self._worker.log_event(self.topic, (self.name, self._failure))

    async def teardown(self, worker: Any) -> None:
        if self._post is not None:
            await self._post.stop()

    async def answer(self, ends: bool) -> bytes | str:
        """A pickled `post.News` of everything so far, or the failure."""
        return await self._post.answer(ends) if self._post is not None else self._failure


async def ask(name: str, ends: bool, dask_worker: Any) -> Any:
    return await dask_worker.plugins[name].answer(ends)


class Withdraw(SchedulerPlugin):
    """Takes the workers' plugin off if the guard's client goes without doing so, as when it is killed."""

    def __init__(self, name: str, client: str) -> None:
        self.name = name
        self._client = client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            # The loop keeps only a weak reference to a task.
            self._task = asyncio.create_task(self._unregister(scheduler))

    async def _unregister(self, scheduler: Any) -> None:
        with contextlib.suppress(OSError, ValueError):
            await scheduler.unregister_worker_plugin(None, self.name)
