"""Collective work that ends alike on all ranks that survive it, by MPI's calls for fault tolerance (ULFM).

Without those, mpi4py has `Shrink` duplicate the communicator and `Agree` reduce, and the same code serves.
"""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array
from .layout import Layout

try:
    from mpi4py import MPI
except ImportError as cause:
    raise ImportError(f"abft.mpi needs mpi4py, which `pip install abft[mpi]` brings: {cause}") from cause

Result = TypeVar("Result")

_FAILURES = MPI.ERR_PROC_FAILED, MPI.ERR_PROC_FAILED_PENDING, MPI.ERR_REVOKED

# The bits that the ranks agree on. One stays set only if every rank has set it.
_FINISHED = 1
_NO_EXCEPTION = 2
_NOT_REVOKED = 4

_JOB_OF_COMMUNICATOR = MPI.Comm.Create_keyval(delete_fn=lambda comm, _, job: job.forget(comm))


class Refusal(Exception):
    """Every rank has come to this error, and none waits for another."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class Channel:
    """A communicator that the program never sees, among the ranks that were alive when it was made.

    Attributes:
        ranks: Those, by their numbers in the first communicator.
        buffers: Those of the last transfer. After a failure MPI may still read or write them.
    """

    def __init__(self, comm: Any, first: Any) -> None:
        self.comm = comm
        comm.Set_errhandler(MPI.ERRORS_RETURN)
        group = comm.Get_group()
        self.ranks: list[int] = group.Translate_ranks(None, first)
        group.Free()
        self._numbers = {rank: number for number, rank in enumerate(self.ranks)}
        self.buffers: tuple[Array, ...] = ()

    def gather(self, value: Result) -> dict[int, Result]:
        """That of every rank."""
        return dict(zip(self.ranks, self.comm.allgather(value), strict=True))

    def largest(self, values: Array) -> Array:
        """The largest of each over all ranks."""
        self.buffers = values, np.empty_like(values)
        self.comm.Allreduce(*self.buffers, MPI.MAX)
        return self.buffers[1]

    def exchange(self, members: Sequence[int], sent: Sequence[Array], received: Sequence[Array]) -> None:
        """Each member sends an array to each, and fills one from each. They may be empty."""
        own = members.index(self.ranks[self.comm.rank])
        received[own][...] = sent[own]
        for shift in range(1, len(members)):
            to, source = (own + shift) % len(members), own - shift
            self.buffers = outgoing, incoming = np.ascontiguousarray(sent[to]), received[source]
            self.comm.Sendrecv(
                outgoing, self._numbers[members[to]], recvbuf=incoming, source=self._numbers[members[source]]
            )


def _setting_of_open_mpi(name: str) -> ctypes.c_bool | None:
    """None under any other MPI."""
    try:
        return ctypes.c_bool.in_dll(ctypes.CDLL(MPI.__file__), name)
    except ValueError:
        return None


def _revoke(comm: Any) -> bool:
    """Frees the ranks that wait for this one. False if this MPI cannot."""
    has_ulfm = _setting_of_open_mpi("ompi_ftmpi_enabled")
    if has_ulfm is not None and not has_ulfm:
        return False
    try:
        comm.Revoke()
    except NotImplementedError:
        return False
    return True


def _finalize_without_the_dead() -> None:
    """Open MPI 5.0 ends with a fence of its launcher, which often hangs if several ranks have died at once.

    Under ULFM the survivors have waited for each other just before it, so it can be left out if all do so.
    """
    skips_fence = _setting_of_open_mpi("ompi_async_mpi_finalize")
    if skips_fence is not None and _setting_of_open_mpi("ompi_ftmpi_enabled"):
        skips_fence.value = True


def _is_failure(error: Exception) -> bool:
    return isinstance(error, MPI.Exception) and error.Get_error_class() in _FAILURES


class Job:
    """What all arrays that were encoded on one communicator share.

    Attributes:
        comm: The communicator of the survivors.
        rank: That of this process in the first one.
        layouts: The latest for each first one. All its arrays follow it, so that they can be added.
        random: It simulates rounding, independently on each rank.
    """

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.layouts: dict[Layout, Layout] = {}
        self.random = np.random.default_rng(self.rank)
        self._first = comm.Get_group()
        # It lasts until a rank dies. Open MPI 5.0 may crash if one dies while a communicator is being made.
        self._channel = Channel(comm.Shrink(), self._first)
        if self.size == MPI.COMM_WORLD.size:
            _finalize_without_the_dead()

    def forget(self, comm: Any) -> None:
        """The program frees the first communicator. After a death it may go on with that of the survivors."""
        if comm == self.comm:
            self._channel.comm.Free()
            self._first.Free()

    @classmethod
    def of(cls, comm: Any) -> "Job":
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise TypeError(f"comm must be a communicator of mpi4py, such as MPI.COMM_WORLD, not {comm!r}")
        job = comm.Get_attr(_JOB_OF_COMMUNICATOR)
        if not isinstance(job, Job):
            comm.Set_attr(_JOB_OF_COMMUNICATOR, job := cls(comm))
        return job

    def together(self, work: Callable[[Channel], Result]) -> Result:
        """Has all survivors do the work, and do it again if one dies meanwhile. So it must change nothing.

        Raises:
            The error of a `Refusal` on every rank. Any other on its own rank, and under ULFM a
            RuntimeError on the rest.
        """
        if self._channel.comm == MPI.COMM_NULL:
            raise ValueError("the communicator of this array has been freed")
        # They keep their buffers until all survivors have left those attempts.
        failed = []
        while True:
            channel = self._channel
            outcome, flags = self._attempt(channel, work)
            if flags & _FINISHED:
                break
            self._channel = Channel(channel.comm.Shrink(), self._first)
            channel.comm.Free()
            failed.append(channel)
            if not flags & _NO_EXCEPTION:
                is_own = isinstance(outcome, Exception) and not isinstance(outcome, Refusal)
                raise outcome if is_own else RuntimeError("another rank has raised an error in this call")
        channel.buffers = ()
        if channel.comm.size < self.comm.size or not flags & _NOT_REVOKED:
            self.comm = channel.comm.Shrink()
        if isinstance(outcome, Refusal):
            raise outcome.error
        result: Result = outcome
        return result

    def _attempt(self, channel: Channel, work: Callable[[Channel], object]) -> tuple[Any, int]:
        """What the work returned or raised here, and the bits that all survivors agree on."""
        outcome: object = None
        flags = _FINISHED | _NO_EXCEPTION
        try:
            outcome = work(channel)
        except Refusal as refusal:
            outcome = refusal
        except Exception as error:
            outcome, flags = (None, _NO_EXCEPTION) if _is_failure(error) else (error, 0)
            if not _revoke(channel.comm):
                raise
        flags |= 0 if self.comm.Is_revoked() else _NOT_REVOKED
        try:
            return outcome, channel.comm.Agree(flags)
        except MPI.Exception as error:
            # It tells every survivor alike of a death.
            if not _is_failure(error):
                raise
            return None, _NO_EXCEPTION
