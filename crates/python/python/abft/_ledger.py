"""The ledger of this process: the file in which it and its workers count, and find their orders."""

import ctypes
import json
import os
import tempfile
import uuid
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from . import _library
from ._library import Numbers
from ._native import UnrepairableError

# As many as a ledger takes.
_MOST_EVENTS = 1000


class Event(SimpleNamespace):
    """A fault or a doubt. Its attributes are the keys of its line in the log, such as these.

    Attributes:
        event: "fault" or "doubt".
        name: The routine, such as "dsyevd".
        verdict: That of the whole call.
        injected: Whether the call was struck on purpose.
        cause: What running it again showed.
        pid: The process that made the call.
        thread: The thread that made it, as `threading.get_native_id` numbers them.
        rank: Its rank in a parallel job, or None.
        worker: The address of its Dask worker, or None.
        module: For PyTorch, the name of the layer as in `named_modules`, if one is known.
        step: For PyTorch, the steps that optimizers had taken since the outermost guard was opened.
        output: For PyTorch, which result of the call it is, such as "grad_weight".
        wrong: For PyTorch, the value at each of its `positions`.
        right: What each should have been.
    """

    event: str
    time: int
    name: str
    verdict: str
    injected: bool
    cause: str
    pid: int
    thread: int | None = None
    rank: int | None = None
    worker: str | None = None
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

    numbers: Numbers = field(default_factory=dict)
    end: int = 0
    events: list[Event] = field(default_factory=list)
    # The libraries that calls are known to reach past the checks.
    unreached: tuple[str, ...] = ()

    def since(self, start: "Reading") -> "Reading":
        """Without the counts of an earlier one."""
        numbers = {
            routine: {
                name: count - start.numbers.get(routine, {}).get(name, 0) for name, count in own.items()
            }
            for routine, own in self.numbers.items()
        }
        return replace(self, numbers=numbers)

    def __add__(self, other: "Reading") -> "Reading":
        """With the counts and the events of another process."""
        numbers = dict(self.numbers)
        for routine, own in other.numbers.items():
            numbers[routine] = {
                name: count + numbers.get(routine, {}).get(name, 0) for name, count in own.items()
            }
        events = sorted(self.events + other.events, key=lambda event: event.time)
        return replace(self, numbers=numbers, events=events[:_MOST_EVENTS])

    def each(self, name: str) -> Counter[str]:
        """One of the counts, for each routine that has any."""
        return +Counter({routine: own[name] for routine, own in self.numbers.items()})

    def summary(self) -> str:
        """What became of the faults and doubts, if there were any."""
        left = self.each("unrepaired")
        kinds = {
            "repaired a fault": self.each("faults") - left,
            "left a fault": left,
            "left a doubt": self.each("doubts"),
        }
        parts = [f"{what} in {', '.join(routines)}" for what, routines in kinds.items() if routines]
        return f"abft {', and '.join(parts)}; guard.events has the details" if parts else ""

    def trouble(self) -> str:
        """The summary, if a fault or a doubt was left."""
        is_left = any(own["unrepaired"] or own["doubts"] for own in self.numbers.values())
        return self.summary() if is_left else ""

    def refuse_step(self) -> None:
        """Raises if there is trouble, to stop an optimizer."""
        if trouble := self.trouble():
            raise UnrepairableError(f"the optimizer's step was not taken: {trouble}")


def _reading(text: bytes | None) -> Reading | None:
    if text is None:
        return None
    found = json.loads(text)
    events = list(map(_event, found["events"]))
    # The other reasons only tell that a library is loaded.
    unreached = tuple(it["library"] for it in found["unreached"] if it["reason"] not in ("handle", "inner"))
    return Reading(found["routines"], found["end"], events, unreached)


def read_file(path: str, events_from: int) -> Reading | None:
    """Reads the ledger of another process, which may have ended. None if it is no ledger."""
    return _reading(_library.load().abft_private_reading_at(os.fsencode(path), ctypes.c_size_t(events_from)))


def is_joined(name: str) -> bool:
    """Whether this process counts in the ledger of this name, by whichever way it came to."""
    return name.encode() in Path("/proc/self/maps").read_bytes()


def join(path: str) -> ctypes.c_void_p:
    """Has this process count in a ledger, and follow its orders."""
    handle = _library.load().abft_private_join(os.fsencode(path))
    if handle is None:
        raise OSError(f"cannot share counts through {path}")
    return ctypes.c_void_p(handle)


def _unlinked_file(name: str) -> int:
    """Nothing is left of it, however the process ends."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create(name)
    with tempfile.NamedTemporaryFile(prefix=name) as file:
        return os.dup(file.fileno())


class Ledger:
    """It lasts as long as its process, since a pool's workers may serve one block after another."""

    def __init__(self) -> None:
        self.process = os.getpid()
        # No other has it, on any host.
        self.name = f"abft-counts-{uuid.uuid4().hex}"
        self.path = f"{os.path.realpath('/proc/self')}/fd/{_unlinked_file(self.name)}"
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
        return _reading(_library.load().abft_private_reading(self._handle, first))

    def size(self) -> int:
        """Its bytes, which grow with each event. It is 0 if the program has closed the file."""
        try:
            return os.stat(self.path).st_size
        except OSError:
            return 0
