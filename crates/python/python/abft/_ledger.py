"""The ledger of this process: the file in which it and its workers count, and find their orders."""

import ctypes
import json
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from . import _library
from ._library import Numbers


class Event(SimpleNamespace):
    """A fault or a doubt. Its attributes are the keys of its line in the log, such as these.

    Attributes:
        event: "fault" or "doubt".
        name: The routine, such as "dsyevd".
        verdict: That of the whole call.
        injected: Whether the call was struck on purpose.
        cause: What running it again showed.
        pid: The process that made the call.
        rank: Its rank in a parallel job, or None.
        module: For PyTorch, the name of the layer as in `named_modules`, if one is known.
        step: For PyTorch, the steps that optimizers had taken since the outermost guard was opened.
        output: For PyTorch, which result of the call it is, such as "grad_weight".
        wrong: For PyTorch, the value at each of its `positions`.
        right: What each should have been.
    """

    event: str
    name: str
    verdict: str
    injected: bool
    cause: str
    pid: int
    rank: int | None = None
    module: str | None = None
    step: int | None = None
    output: str | None = None
    wrong: Sequence[complex] = ()
    right: Sequence[complex] = ()


def _event(line: dict[str, Any]) -> Event:
    """JSON has only words for NaN, Inf and complex numbers."""
    for key in {"wrong", "right"} & line.keys():
        line[key] = [(complex if "j" in it else float)(it) if isinstance(it, str) else it for it in line[key]]
    return Event(**line)


@dataclass(frozen=True)
class Injection:
    """The faults to inject."""

    kind: str
    rate: float
    seed: int


@dataclass(frozen=True)
class Reading:
    """What a ledger held at one time. Later events lie from the offset `end` on."""

    numbers: Numbers
    end: int
    events: list[Event]
    # The libraries that calls are known to reach past the checks.
    unreached: tuple[str, ...] = ()


def join(path: str) -> ctypes.c_void_p:
    """Has this process count in a ledger, and follow its orders."""
    handle = _library.load().abft_private_join(os.fsencode(path))
    if handle is None:
        raise OSError(f"cannot share counts through {path}")
    return ctypes.c_void_p(handle)


def _nameless_file() -> int:
    """Nothing is left of it, however the process ends."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create("abft-counts")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


class Ledger:
    """It lasts as long as its process, since a pool's workers may serve one block after another."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self.path = f"{os.path.realpath('/proc/self')}/fd/{_nameless_file()}"
        self._handle = join(self.path)
        self.limit(None)

    def order(self, injection: Injection | None, repair: bool | None) -> None:
        """What is None is left to the environment."""
        refusal = _library.load().abft_private_order(
            self._handle,
            injection.kind.encode() if injection else None,
            ctypes.c_double(injection.rate if injection else 0),
            ctypes.c_uint64(injection.seed if injection else 0),
            -1 if repair is None else int(repair),
        )
        if refusal:
            raise ValueError(refusal.decode())

    def limit(self, budget: float | None) -> None:
        """Gives the share of the time that checks may take. None leaves it to the environment."""
        _library.load().abft_private_budget(self._handle, ctypes.c_double(budget or 0))

    def disown(self) -> None:
        """For a forked child: it no longer follows the orders here, but still counts."""
        _library.load().abft_private_disown(self._handle)

    def disown_orphans(self) -> None:
        """The same for each other ledger whose process has ended."""
        _library.load().abft_private_disown_orphans(self._handle)

    def make_room(self) -> None:
        """Starts the limit on events afresh."""
        _library.load().abft_private_make_room(self._handle)

    def read(self, events_from: int | None = None) -> Reading | None:
        """None if the program has closed the file."""
        first = ctypes.c_size_t(-1 if events_from is None else events_from)
        text = _library.load().abft_private_reading(self._handle, first)
        if text is None:
            return None
        found = json.loads(text)
        events = list(map(_event, found["events"]))
        # The other reasons only tell that a library is loaded.
        unreached = tuple(
            it["library"] for it in found["unreached"] if it["reason"] not in ("handle", "inner")
        )
        return Reading(found["routines"], found["end"], events, unreached)
