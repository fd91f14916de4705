"""Keeping the calls of this process pointed at the checks while any guard is open."""

import contextlib
import ctypes
import functools
import importlib
import os
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from types import ModuleType
from typing import Any

from . import _ledger, _library, _pytorch, _workers
from ._ledger import Injection, Ledger
from ._report import UncheckedWarning


class ProtectionError(RuntimeError):
    """Protection could not be turned on."""


@dataclass(frozen=True, eq=False)
class Orders:
    """What one guard asks for. What is None is left to the guards around it, or to the environment."""

    injection: Injection | None = None
    repair: bool | None = None
    budget: float | None = None
    defer: bool | None = None
    # It comes before each step of an optimizer, and may raise.
    check: Callable[[], None] | None = None

    def is_experiment(self) -> bool:
        return self.injection is not None or self.repair is not None


class _Binding:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        # Those of the open guards, from the oldest, each with the ledger that has them.
        # A forked child follows its parent's through the parent's ledger, so that they end there.
        self._orders: dict[Orders, Ledger | None] = {}
        self._ledger: Ledger | None = None
        self._inheritance: _workers.Inheritance | None = None
        self._torch: _pytorch.Cover | None = None
        self._is_worker = False
        self._watches_imports = False
        if hasattr(os, "register_at_fork"):
            release = self.lock.release
            os.register_at_fork(before=self.lock.acquire, after_in_parent=release, after_in_child=release)

    def ledger(self) -> Ledger:
        """That of this very process."""
        # Without NumPy there may be nothing to bind yet, and no way to tell that from a failure.
        importlib.import_module("numpy")
        with self.lock:
            if self._ledger is None or self._ledger.process != os.getpid():
                try:
                    self._ledger = Ledger()
                except (OSError, TypeError) as cause:
                    raise ProtectionError(f"cannot load the library of checks: {cause}") from cause
                self._end_inheritance()
            return self._ledger

    def acquire(self, orders: Orders) -> None:
        ledger = self.ledger()
        if not any(self._orders.values()):
            # The block that this process was started in may have ended with its process.
            ledger.disown_orphans()
        self._orders[orders] = ledger
        try:
            self._give_orders(ledger, orders)
            self._bind()
            self._hand_on(ledger)
            self._cover_torch()
            self._order_torch()
        except BaseException:
            self.release(orders)
            raise
        self._watch_imports()

    def release(self, orders: Orders) -> None:
        ledger = self._orders.pop(orders)
        if ledger is not None and ledger.process == os.getpid():
            self._give_orders(ledger, orders)
        elif ledger is not None:
            self._take_over(ledger)
        self._order_torch()
        if not self._orders:
            self._end_inheritance()
            self._uncover_torch()
            _library.load().abft_private_unbind()

    def _take_over(self, parents: Ledger) -> None:
        """A forked child that leaves a block is no worker, but goes on with the program's other guards."""
        parents.disown()
        for orders, ledger in list(self._orders.items()):
            if ledger is parents and (orders.is_experiment() or orders.budget is not None):
                self._orders[orders] = own = self.ledger()
                self._give_orders(own, orders)
                self._hand_on(own)

    def _hand_on(self, ledger: Ledger) -> None:
        self._inheritance = self._inheritance or _workers.Inheritance(ledger.path, _protect_worker)

    def follow(self, path: str) -> None:
        """Protects this process for good, under the orders in another's ledger."""
        _pytorch.wait_for_import()
        with self.lock:
            # One that the environment names has been joined by the preload library.
            if path not in os.environ.get("ABFT_COUNTS", "").split("\n"):
                _ledger.join(path)
                self._watch_imports()
                _library.load().abft_private_bind()
                self._orders[Orders()] = None
            self._is_worker = True
            self._cover_torch()

    def _cover_torch(self) -> None:
        def imported() -> None:
            with self.lock:
                if self._torch is not None:
                    self._torch.start()

        if self._torch is None:
            self._torch = _pytorch.Cover(imported)
            self._torch.watch()

    def _order_torch(self) -> None:
        own = [orders for orders, ledger in self._orders.items() if ledger and ledger.process == os.getpid()]
        defers = next((orders.defer for orders in reversed(own) if orders.defer is not None), False)
        if self._torch is not None:
            self._torch.follow(defers, [orders.check for orders in self._orders if orders.check is not None])

    def read_flags(self) -> None:
        """Has what deferred checks have found counted now."""
        if (cover := self._torch) is not None:
            cover.read_flags()

    def _uncover_torch(self) -> None:
        if self._torch is not None and not self._is_worker:
            self._torch.end()
            self._torch = None

    def _end_inheritance(self) -> None:
        if self._inheritance is not None:
            self._inheritance.end()
            self._inheritance = None

    def _give_orders(self, ledger: Ledger, changed: Orders) -> None:
        """The newest guard that has an order decides. A guard without any disturbs nothing."""
        newest = [orders for orders in reversed(self._orders) if self._orders[orders] is ledger]
        if changed.budget is not None:
            ledger.limit(next((own.budget for own in newest if own.budget is not None), None))
        if changed.is_experiment():
            injection = next((own.injection for own in newest if own.injection is not None), None)
            ledger.order(injection, next((own.repair for own in newest if own.repair is not None), None))

    def _bind(self) -> None:
        bound = _library.load().abft_private_bind()
        if bound < 0:
            raise ProtectionError(f"cannot redirect the BLAS calls of this process: {os.strerror(-bound)}")
        if bound == 0:
            raise ProtectionError(
                "there is no BLAS call to protect: this NumPy has no BLAS, or is linked to it statically"
            )

    def _watch_imports(self) -> None:
        """Binds each extension module and each library of ctypes after it is loaded, and before any call."""
        if self._watches_imports:
            return
        self._watches_imports = True
        load, open_library = ExtensionFileLoader.create_module, ctypes.CDLL.__init__

        @functools.wraps(load)
        def create_module(loader: ExtensionFileLoader, spec: ModuleSpec) -> ModuleType:
            module = load(loader, spec)
            self._bind_new(spec.name)
            return module

        @functools.wraps(open_library)
        def initialize(library: ctypes.CDLL, /, *args: Any, **kwargs: Any) -> None:
            open_library(library, *args, **kwargs)
            self._bind_new(library._name)

        ExtensionFileLoader.create_module = create_module  # type: ignore[method-assign, assignment]
        ctypes.CDLL.__init__ = initialize  # type: ignore[method-assign, assignment]

    def _bind_new(self, name: str) -> None:
        try:
            with self.lock:
                if self._orders:
                    self._bind()
        except ProtectionError as cause:
            warnings.warn(f"{name} is not protected: {cause}", UncheckedWarning, stacklevel=3)


binding = _Binding()


def _protect_worker(ledger: str) -> None:
    """A worker must start even if the process that invited it is gone."""
    with contextlib.suppress(OSError):
        binding.follow(ledger)
