"""Covering PyTorch from whenever the program imports it. This module never does."""

import importlib
import importlib.abc
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING

from ._report import UncheckedWarning

if TYPE_CHECKING:
    from ._torch.kernels import Registration


def has_tensor(*values: object) -> bool:
    tensor = getattr(sys.modules.get("torch"), "Tensor", None)
    return isinstance(tensor, type) and any(isinstance(value, tensor) for value in values)


def _is_imported() -> bool:
    """Whether that is done, and not just begun."""
    torch = sys.modules.get("torch")
    return torch is not None and not getattr(getattr(torch, "__spec__", None), "_initializing", False)


def wait_for_import() -> None:
    """Another thread may be importing it. No lock of ours is to be held meanwhile."""
    if sys.modules.get("torch") is not None:
        importlib.import_module("torch")


class _Watch(importlib.abc.MetaPathFinder):
    """Has torch found and loaded as ever, and then makes a call."""

    def __init__(self, imported: Callable[[], None]) -> None:
        self._imported = imported

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "torch":
            return None
        others = [finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and spec.loader is not None:
            loader, load = spec.loader, spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                del loader.exec_module
                load(module)
                if module.__name__ == "torch":
                    self._imported()

            loader.exec_module = exec_module  # type: ignore[method-assign]
        return spec


class Cover:
    """PyTorch's checks, until `end`. `imported` is to call `start` if they are still wanted."""

    def __init__(self, imported: Callable[[], None]) -> None:
        self._registration: Registration | None = None
        self._watch = _Watch(imported)
        if _is_imported():
            self.start()
        else:
            sys.meta_path.insert(0, self._watch)

    def start(self) -> None:
        self.end()
        try:
            from ._torch.kernels import Registration

            self._registration = Registration()
        except (AttributeError, ImportError, RuntimeError, TypeError) as cause:
            message = f"PyTorch is not protected, which needs version 2.9 or later: {cause}"
            warnings.warn(message, UncheckedWarning, stacklevel=2)

    def end(self) -> None:
        if self._watch in sys.meta_path:
            sys.meta_path.remove(self._watch)
        if self._registration is not None:
            self._registration.end()
            self._registration = None
