"""Covering PyTorch from whenever the program imports it. This module never does."""

import importlib
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ._imports import Watch
from ._report import UncheckedWarning

if TYPE_CHECKING:
    from ._torch.kernels import Registration


def has_tensor(*values: object) -> bool:
    tensor = getattr(sys.modules.get("torch"), "Tensor", None)
    return isinstance(tensor, type) and any(isinstance(value, tensor) for value in values)


def is_module(value: object) -> bool:
    module = getattr(sys.modules.get("torch.nn"), "Module", None)
    return isinstance(module, type) and isinstance(value, module)


def gather(news: str, group: Any) -> dict[int | None, str]:
    """That of each rank in a group, or in the default one. Without `torch.distributed` the rank is None."""
    distributed = sys.modules.get("torch.distributed")
    if distributed is None or not (distributed.is_available() and distributed.is_initialized()):
        if group is not None:
            raise ValueError(f"torch.distributed has not been initialized, so {group!r} is no group of it")
        return {None: news}
    own = distributed.get_rank(), news
    gathered = [own] * max(1, distributed.get_world_size(group))
    distributed.all_gather_object(gathered, own, group)
    return dict(gathered)


def wait_for_import() -> None:
    """Another thread may be importing it. No lock of ours is to be held meanwhile."""
    if sys.modules.get("torch") is not None:
        importlib.import_module("torch")


class Cover:
    """PyTorch's checks, from `watch` to `end`. `imported` is to call `start` if they are still wanted."""

    def __init__(self, imported: Callable[[], None]) -> None:
        self._registration: Registration | None = None
        self._watch = Watch("torch", lambda _: imported())
        self._orders: tuple[bool, list[Callable[[], None]]] = False, []

    def watch(self) -> None:
        self._watch.start()

    def start(self) -> None:
        self.end()
        try:
            from ._torch.kernels import Registration

            self._registration = Registration()
            self._registration.follow(*self._orders)
        except (AttributeError, ImportError, RuntimeError, TypeError) as cause:
            message = f"PyTorch is not protected, which needs version 2.9 or later: {cause}"
            warnings.warn(message, UncheckedWarning, stacklevel=2)

    def follow(self, defers: bool, checks: list[Callable[[], None]]) -> None:
        """The `checks` are to come before each step of an optimizer."""
        self._orders = defers, checks
        if self._registration is not None:
            self._registration.follow(defers, checks)

    def read_flags(self) -> None:
        """Reports what deferred checks have found."""
        if self._registration is not None:
            self._registration.read_flags()

    def end(self) -> None:
        self._watch.end()
        if self._registration is not None:
            self._registration.end()
            self._registration = None
