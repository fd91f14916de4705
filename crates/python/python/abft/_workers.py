"""Handing protection on to the processes that start while a guard is open.

A forked child has it already. A new program gets the preload through its environment.
"""

import functools
import multiprocessing
import os
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from . import _library

_KEY = "abft"


class _Invitation:
    """Protects a worker as it is unpickled. A fork server's workers never see our environment."""

    def __init__(self, accept: Callable[[str], None], ledger: str) -> None:
        self._call = accept, (ledger,)

    def __reduce__(self) -> tuple[Callable[[str], None], tuple[str]]:
        return self._call


def _settings_of_new_workers() -> dict[str, Any]:
    """Each `multiprocessing.Process` takes a copy of this with it."""
    return getattr(multiprocessing.current_process(), "_config", {})


@functools.cache
def _unpacked() -> Path:
    return _library.library_path()


def _preloads(existing: str) -> str:
    """Ours goes before any BLAS, but after a sanitizer, which insists on being first."""
    if not _unpacked().exists():
        _unpacked.cache_clear()
    ours = _unpacked()
    entries = existing.replace(":", " ").split()
    entries = [entry for entry in entries if not os.path.basename(entry).startswith(ours.name)]
    sanitizers = [
        entry for entry in entries if os.path.basename(entry).startswith(("libasan", "libclang_rt."))
    ]
    return ":".join([*sanitizers, str(ours), *(entry for entry in entries if entry not in sanitizers)])


def _is_unprotected(worker: object) -> bool:
    return _KEY not in getattr(worker, "_config", {})


class EarlierWorkers:
    """The workers that began outside any guard, as a new one finds them."""

    def __init__(self) -> None:
        # `active_children` would reap those that have ended, behind the back of a thread that joins them.
        children = [] if _library.is_preloaded() else list(multiprocessing.process._children)  # type: ignore[attr-defined]
        workers = {child._popen.pid for child in children if child._popen and _is_unprotected(child)}
        workers = {worker for worker in workers if _is_running(worker)}
        self._pool = getattr(sys.modules.get("joblib.externals.loky.reusable_executor"), "_executor", None)
        self._of_pool = workers.intersection(getattr(self._pool, "_processes", None) or ())
        self._others = workers - self._of_pool
        self._jobs = getattr(self._pool, "_queue_count", 0)
        if self._of_pool and "joblib.executor" in sys.modules:
            # joblib then starts new workers for its next job, as it does when its options change.
            sys.modules["joblib.executor"]._executor_args = {}  # type: ignore[attr-defined]

    def names(self, reached: Collection[int]) -> list[str]:
        """joblib's old pool matters only if the program has held on to it, and given it a job."""
        was_used = getattr(self._pool, "_queue_count", 0) != self._jobs
        workers = sorted((self._others | self._of_pool if was_used else self._others).difference(reached))
        if not workers:
            return []
        return [
            f"worker processes of a pool that began before the guard (pid {', '.join(map(str, workers))})"
        ]


def _is_running(child: int) -> bool:
    try:
        return os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None
    except ChildProcessError:
        # It has been reaped, or it belongs to a fork server.
        return os.path.exists(f"/proc/{child}")


class Inheritance:
    """What new processes are given, until `end`. `accept` protects one, given the ledger's path."""

    def __init__(self, ledger: str, accept: Callable[[str], None]) -> None:
        ledgers = [path for path in os.environ.get("ABFT_COUNTS", "").split("\n") if path and path != ledger]
        # A program that is linked to AddressSanitizer would refuse to start behind any preload.
        sanitizer_options = ["verify_asan_link_order=0", os.environ.get("ASAN_OPTIONS", "")]
        self._ours = {
            "ASAN_OPTIONS": ":".join(filter(None, sanitizer_options)),
            "LD_PRELOAD": _preloads(os.environ.get("LD_PRELOAD", "")),
            "ABFT_COUNTS": "\n".join([*ledgers, ledger]),
        }
        self._before = {name: os.environ.get(name) for name in self._ours}
        os.environ.update(self._ours)
        _settings_of_new_workers()[_KEY] = _Invitation(accept, ledger)

    def end(self) -> None:
        """Puts back what the program has not changed since."""
        _settings_of_new_workers().pop(_KEY, None)
        for name, before in self._before.items():
            if os.environ.get(name) != self._ours[name]:
                continue
            if before is None:
                del os.environ[name]
            else:
                os.environ[name] = before
