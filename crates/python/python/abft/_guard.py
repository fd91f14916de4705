"""Protection of the BLAS and LAPACK calls of a running interpreter."""

import functools
import importlib
import os
import threading
import warnings
from dataclasses import astuple
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from types import ModuleType

from . import _library
from ._library import Counts
from ._report import UncheckedWarning


class ProtectionError(RuntimeError):
    """Protection could not be turned on."""


class _Binding:
    """Keeps the calls of this process pointed at the checks while any guard is open."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._guards = 0
        self._watches_imports = False
        if hasattr(os, "register_at_fork"):
            release = self.lock.release
            os.register_at_fork(before=self.lock.acquire, after_in_parent=release, after_in_child=release)

    def acquire(self) -> None:
        try:
            self._bind()
        except ProtectionError:
            if not self._guards:
                _library.load().abft_private_unbind()
            raise
        self._guards += 1
        if not self._watches_imports:
            self._watches_imports = True
            self._watch_imports()

    def release(self) -> None:
        self._guards -= 1
        if not self._guards:
            _library.load().abft_private_unbind()

    def _bind(self) -> None:
        bound = _library.load().abft_private_bind()
        if bound < 0:
            raise ProtectionError(f"cannot redirect the BLAS calls of this process: {os.strerror(-bound)}")
        if bound == 0:
            raise ProtectionError(
                "there is no BLAS call to protect: this NumPy has no BLAS, or is linked to it statically"
            )

    def _watch_imports(self) -> None:
        """Binds each extension module after it is loaded, and before the importer can call it."""
        load = ExtensionFileLoader.create_module

        @functools.wraps(load)
        def create_module(loader: ExtensionFileLoader, spec: ModuleSpec) -> ModuleType:
            module = load(loader, spec)
            try:
                with self.lock:
                    if self._guards:
                        self._bind()
            except ProtectionError as cause:
                warnings.warn(f"{spec.name} is not protected: {cause}", UncheckedWarning, stacklevel=2)
            return module

        ExtensionFileLoader.create_module = create_module  # type: ignore[method-assign, assignment]


_binding = _Binding()


class Guard:
    """Protection that `protect` turned on, and the counts of all threads while it was open."""

    def __init__(self) -> None:
        # Without NumPy there may be nothing to bind yet, and no way to tell that from a failure.
        importlib.import_module("numpy")
        try:
            _library.load()
        except (OSError, TypeError) as cause:
            raise ProtectionError(f"cannot load the library of checks: {cause}") from cause
        self._open()

    def _open(self) -> None:
        with _binding.lock:
            start = {row.routine: row for row in _library.counts()}
            _binding.acquire()
            self._process, self._start = os.getpid(), start
            self._final: list[Counts] | None = None

    def close(self) -> None:
        """Ends this guard. Protection ends with the last one."""
        with _binding.lock:
            if self._final is None:
                self._final = self.routines
                _binding.release()

    def __enter__(self) -> "Guard":
        if self._final is not None:
            self._open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def routines(self) -> list[Counts]:
        """The counts of each routine that was called."""
        if self._final is not None:
            return list(self._final)
        # A forked child counts from zero.
        start = self._start if self._process == os.getpid() else {}
        rows = []
        for now in _library.counts():
            before = start.get(now.routine, Counts(now.routine, 0, 0, 0, 0, 0))
            if now != before:
                pairs = zip(astuple(now)[1:], astuple(before)[1:], strict=True)
                rows.append(Counts(now.routine, *(new - old for new, old in pairs)))
        return rows

    @property
    def checked(self) -> int:
        """The calls that were checked."""
        return sum(row.checked for row in self.routines)

    @property
    def unchecked(self) -> int:
        """The calls that were passed on without a check."""
        return sum(row.unchecked for row in self.routines)

    @property
    def faults(self) -> int:
        """The faults that were found."""
        return sum(row.faults for row in self.routines)

    @property
    def doubts(self) -> int:
        """The results that looked wrong without proof, and were left alone."""
        return sum(row.doubts for row in self.routines)

    def __repr__(self) -> str:
        names = "checked", "unchecked", "faults", "doubts"
        return "Guard({})".format(", ".join(f"{name}={getattr(self, name)}" for name in names))


def protect() -> Guard:
    """Checks and repairs the BLAS and LAPACK calls of NumPy and SciPy, in every thread.

    Called plainly, it stays on. In `with abft.protect() as guard:` it ends with the block, unless
    another guard is still open. Modules that are imported later are covered too.

    Raises:
        ProtectionError: The calls cannot be redirected. Nothing is protected then.
    """
    return Guard()
