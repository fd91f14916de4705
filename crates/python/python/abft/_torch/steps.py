"""The steps of a program's optimizers: counting them, and stopping one that would take a wrong gradient."""

from collections.abc import Callable
from typing import Any

import torch
from torch.optim.optimizer import register_optimizer_step_post_hook, register_optimizer_step_pre_hook
from torch.utils.hooks import RemovableHandle

Arguments = tuple[tuple[Any, ...], dict[str, Any]]

# Each is called once the gradients of a step are there, and may raise.
checks: list[Callable[[], None]] = []

_taken = 0
# A step may call that of its base class, and is still one.
_is_counted = False


def taken() -> int:
    """The steps since `reset`."""
    return _taken


def reset() -> None:
    global _taken
    _taken = 0


def _check() -> None:
    for check in checks:
        check()


def _checked(closure: Callable[[], object]) -> Callable[[], object]:
    """A step that is given a closure computes its gradients itself."""

    def checked() -> object:
        loss = closure()
        _check()
        return loss

    return checked


def _before(_: torch.optim.Optimizer, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Arguments | None:
    global _is_counted
    _is_counted = False
    if not checks:
        return None
    _check()
    if callable(kwargs.get("closure")):
        return args, kwargs | {"closure": _checked(kwargs["closure"])}
    if len(args) == 2 and callable(args[1]):
        return (args[0], _checked(args[1])), kwargs
    return None


def _after(*_: object) -> None:
    global _taken, _is_counted
    _taken += not _is_counted
    _is_counted = True


def hooks() -> list[RemovableHandle]:
    """Has every optimizer tell us of its steps, until these are removed."""
    return [register_optimizer_step_pre_hook(_before), register_optimizer_step_post_hook(_after)]
