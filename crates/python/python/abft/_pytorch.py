"""Covering PyTorch from whenever the program imports it. This module never does."""

import importlib
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from ._imports import Watch
from ._report import UncheckedWarning

if TYPE_CHECKING:
    from ._torch.kernels import Registration


def has_tensor(*values: object) -> bool:
    tensor = getattr(sys.modules.get("torch"), "Tensor", None)
    return isinstance(tensor, type) and any(isinstance(value, tensor) for value in values)


def wait_for_import() -> None:
    """Another thread may be importing it. No lock of ours is to be held meanwhile."""
    if sys.modules.get("torch") is not None:
        importlib.import_module("torch")


class Cover:
    """PyTorch's checks, from `watch` to `end`. `imported` is to call `start` if they are still wanted."""

    def __init__(self, imported: Callable[[], None]) -> None:
        self._registration: Registration | None = None
        self._watch = Watch("torch", lambda _: imported())

    def watch(self) -> None:
        self._watch.start()

    def start(self) -> None:
        self.end()
        try:
            from ._torch.kernels import Registration

            self._registration = Registration()
        except (AttributeError, ImportError, RuntimeError, TypeError) as cause:
            message = f"PyTorch is not protected, which needs version 2.9 or later: {cause}"
            warnings.warn(message, UncheckedWarning, stacklevel=2)

    def end(self) -> None:
        self._watch.end()
        if self._registration is not None:
            self._registration.end()
            self._registration = None
