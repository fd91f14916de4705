"""One guard's protection of this process and its children, from its start to its end."""

import os
from collections.abc import Collection
from typing import TYPE_CHECKING

from . import _library, _pytorch, _reach, _workers
from ._binding import Orders, binding
from ._ledger import Ledger, Reading

if TYPE_CHECKING:
    from ._torch.frozen import Frozen


def prepare() -> Ledger:
    """The ledger for a new guard. This may import a module, so no lock of ours is to be held meanwhile."""
    _pytorch.wait_for_import()
    return binding.ledger()


class LocalGuard:
    """It is open once it is made.

    Attributes:
        ledger: That of this process.
        start: What the ledger held before.
    """

    def __init__(self, ledger: Ledger, orders: Orders, frozen: "Frozen | None" = None) -> None:
        self._orders = orders
        self._frozen = frozen
        self._final: Reading | None = None
        self.ledger = ledger
        with binding.lock:
            binding.read_flags()
            self.ledger.make_room()
            self._own_start = Reading(_library.own_numbers())
            self.start = self.ledger.read() or Reading()
            binding.acquire(orders)
            if frozen is not None:
                try:
                    frozen.start()
                except BaseException:
                    frozen.end()
                    binding.release(orders)
                    raise
            self._earlier_workers = _workers.EarlierWorkers()

    def read(self, with_events: bool = False) -> Reading:
        """What has happened since the start."""
        if self._final is not None:
            return self._final
        binding.read_flags()
        if self.ledger.process != os.getpid():
            # A forked child counts from zero.
            return Reading(_library.own_numbers())
        now = self.ledger.read(self.start.end if with_events else None)
        if now is None:
            return Reading(_library.own_numbers()).since(self._own_start)
        return now.since(self.start)

    def unreached(self, reached: Collection[int] = ()) -> list[str]:
        """Without the processes that were `reached` in another way."""
        return [*_reach.runtimes(), *self._earlier_workers.names(reached), *self.read().unreached]

    def end(self) -> None:
        with binding.lock:
            binding.read_flags()
            if self._frozen is not None:
                self._frozen.end()
            binding.release(self._orders)
            self._final = self.read(with_events=True)
