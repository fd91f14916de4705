"""Telling a fault from inputs that another thread or process wrote during the call, as in lock-free SGD."""

import _thread
import contextlib
import ctypes
import threading
import time

import torch

from . import screen
from .portable import SUSPECT
from .product import Claim
from .rounding import bits

# A tensor, and what it held.
Copy = tuple[torch.Tensor, bytes | torch.Tensor]

# The largest input that is copied before each call. A copy of this size stays in the caches.
_MOST_COPIED = 1 << 20
# The seconds from one look at the inputs to the next. Together they are several turns of Linux's scheduler,
# so a writer that was interrupted goes on meanwhile.
_PAUSES = (0.001, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064)


def _is_shared(tensor: torch.Tensor) -> bool:
    """Whether other processes may have its memory."""
    return tensor.is_cpu and tensor.untyped_storage().is_shared()


def is_exposed(tensor: torch.Tensor) -> bool:
    """Whether anyone else could write it. Memory that PyTorch cannot resize may be a mapped file."""
    if _thread._count():
        return True
    return not tensor.untyped_storage().resizable() or _is_shared(tensor)


def _entries(tensor: torch.Tensor) -> bytes | torch.Tensor:
    """A copy of its bits, with no broadcast axis."""
    if tensor.is_cpu and tensor.numel() <= _MOST_COPIED and tensor.is_contiguous():
        # For a bias, that spares two calls of the dispatcher.
        return ctypes.string_at(tensor.data_ptr(), tensor.nbytes)
    distinct = tensor[tuple(slice(None if stride else 1) for stride in tensor.stride())]
    return bits(distinct).clone()


def _copy(tensor: torch.Tensor) -> Copy:
    return tensor, _entries(tensor)


def _differ(copies: list[Copy]) -> bool:
    def has_changed(tensor: torch.Tensor, before: bytes | torch.Tensor) -> bool:
        now = _entries(tensor)
        if isinstance(before, torch.Tensor) and isinstance(now, torch.Tensor):
            return not torch.equal(now, before)
        return bool(now != before)

    return any(has_changed(*copy) for copy in copies)


def _times_of_other_threads() -> dict[int, int]:
    """How long each has run. `pthread_getcpuclockid` may crash on one that has just ended."""
    times = {}
    for thread in threading.enumerate():
        if thread.native_id is not None and thread.ident != threading.get_ident():
            with contextlib.suppress(OSError):
                # The number of a thread's clock, as in MAKE_THREAD_CPUCLOCK of linux/posix-timers.h.
                times[thread.native_id] = time.clock_gettime_ns(~thread.native_id << 3 | 6)
    return times


class Watch:
    """What the inputs of a call were before its first run, if anyone else could write them.

    Args:
        reads: The inputs that the call leaves as they are.
        right: The one of them that the screen has checksums of, as it sees it.
        updated: The input that the call overwrites, if any.
        may_wait: Whether the inputs can be compared later, which waits for their device.
    """

    def __init__(
        self,
        reads: list[torch.Tensor],
        right: torch.Tensor | None,
        updated: torch.Tensor | None,
        may_wait: bool,
    ) -> None:
        self._updated = updated if updated is not None and is_exposed(updated) else None
        self._times = {} if self._updated is None else _times_of_other_threads()
        self._exposed = list(filter(is_exposed, reads))
        self._versions = list(map(screen.version, self._exposed))
        self._checksums: screen.Checksums | None = None
        self._copies = []
        for tensor in self._exposed if may_wait else ():
            if tensor is right and screen.is_remembered(tensor):
                self._checksums = screen.remembered(tensor)
            elif tensor.numel() <= _MOST_COPIED:
                self._copies.append(_copy(tensor))

    def saw_change(self) -> bool:
        """Whether an input is no longer what it was."""
        return list(map(screen.version, self._exposed)) != self._versions or _differ(self._copies)

    def may_be_written(self) -> bool:
        """Whether a writer cannot be ruled out without waiting."""
        exposed = self._exposed if self._updated is None else [*self._exposed, self._updated]
        return self.saw_change() or any(map(_is_shared, exposed))

    def may_see_updates(self) -> bool:
        """Whether others may be adding to the result. No copy can tell that from a fault."""
        if self._updated is None:
            return False
        is_shared = _is_shared(self._updated)
        return is_shared or _times_of_other_threads() != self._times or _changes_soon([self._updated])

    def explains(self, inputs: list[torch.Tensor], claims: list[Claim]) -> bool:
        """Whether a writer may be why the first run differs from a second one, which has these claims."""
        if not self._exposed:
            # Nothing shows whether the memory of another device has been shared.
            return not inputs[0].is_cpu and _changes_soon(inputs)
        if self._checksums is not None:
            second, rounding = claims[0][:2]
            before = screen.screen(second, rounding, self._checksums).all_marks(second.c)
            now = screen.screen(second, rounding).all_marks(second.c)
            if ((before == SUSPECT) & (now != SUSPECT)).any():
                return True
        # A writer may have put back what it changed.
        return _changes_soon(self._exposed) or self.saw_change()


# For a call whose inputs nobody else can write.
NO_WATCH = Watch([], None, None, False)


def _changes_soon(tensors: list[torch.Tensor]) -> bool:
    copies = list(map(_copy, tensors))
    for pause in _PAUSES:
        time.sleep(pause)
        if _differ(copies):
            return True
    return False
