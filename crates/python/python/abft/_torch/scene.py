"""Where in a program a fault has struck: its module, its step and its rank.

All is read off the stack and the graph of gradients once there is a fault, so a clean run pays nothing.
"""

import gc
import os
import re
import sys
import weakref
from collections.abc import Iterator
from types import FrameType
from typing import NamedTuple

import torch
from torch.autograd.graph import Node
from torch.nn import Module, Parameter

from . import steps

# The search for a weight goes so many operations back.
_FURTHEST = 32
# The nodes of attention, fused or not. Any other without a known weight is in no known module.
_WITHOUT_WEIGHT = re.compile("Attention|Bmm|Baddbmm")

# The modules that were no part of another, when the heap was last searched.
_roots: weakref.WeakSet[Module] = weakref.WeakSet()


def _running_modules(is_brief: bool) -> list[Module]:
    """Those with a method on the stack, from the innermost, and up to the start of any backward pass."""
    modules = []
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_name != "_engine_run_backward":
        code = frame.f_code
        if code.co_name == "_call_impl" if is_brief else code.co_argcount and code.co_varnames[0] == "self":
            owner = frame.f_locals.get("self")
            # `isinstance` would ask a proxy for its class.
            if issubclass(type(owner), Module) and "_modules" in vars(owner):
                modules.append(owner)
        frame = frame.f_back
    return modules  # type: ignore[return-value]


def _living_roots() -> Iterator[list[Module]]:
    """Those of the last search, and then those of a new one, which is slow. The largest come first."""

    def by_size() -> list[Module]:
        return sorted(_roots, key=lambda root: sum(1 for _ in root.modules()), reverse=True)

    yield by_size()
    modules = [it for it in gc.get_objects() if issubclass(type(it), Module) and "_modules" in vars(it)]
    children = {id(child) for module in modules for child in module.children()}
    _roots.clear()
    _roots.update(module for module in modules if id(module) not in children)
    yield by_size()


def _owner(root: Module, part: Module | torch.Tensor) -> str | None:
    """The name of a module, or of the last one that holds a weight: a shared one is first an embedding's."""
    if isinstance(part, Module):
        return next((name for name, module in root.named_modules() if module is part), None)
    holders = [
        name for name, own in root.named_modules() if any(it is part for it in own._parameters.values())
    ]
    return holders[-1] if holders else None


def _weight_of(node: Node | None) -> Parameter | None:
    """The weight that an input is a view or a cast of."""
    while node is not None and len(node.next_functions) == 1 and "Embedding" not in node.name():
        node = node.next_functions[0][0]
    variable = getattr(node, "variable", None)
    return variable if isinstance(variable, Parameter) else None


def _own_weights(node: Node) -> list[Parameter]:
    return [weight for before, _ in node.next_functions if (weight := _weight_of(before)) is not None]


def _nearest_weight(node: Node | None) -> Parameter | None:
    """That of the last layer which an input has come through."""
    level = [] if node is None else [node]
    for _ in range(_FURTHEST):
        if weights := [weight for own in level for weight in _own_weights(own)]:
            return weights[-1]
        level = list(
            {before: None for own in level for before, _ in own.next_functions if before is not None}
        )
    return None


def _enclosing(root: Module, names: list[str]) -> str:
    """The smallest module that has all of these, and is more than one layer."""
    path = os.path.commonprefix([name.split(".") for name in names])
    is_leaf = not any(True for _ in root.get_submodule(".".join(path)).children())
    return ".".join(path[:-1] if is_leaf else path)


class Scene(NamedTuple):
    """What can be noted of a call in a few microseconds.

    Attributes:
        modules: Those that are running, from the innermost.
        node: The one whose gradient is being computed, if any.
        weights: The weights among the inputs.
    """

    modules: list[Module]
    node: Node | None
    weights: list[torch.Tensor]
    step: int

    @staticmethod
    def now(inputs: list[torch.Tensor], is_brief: bool = False) -> "Scene":
        """A brief look reads no frame but PyTorch's own, since that keeps a frame's variables alive."""
        bases = [tensor if tensor._base is None else tensor._base for tensor in inputs]
        weights: list[torch.Tensor] = [base for base in bases if isinstance(base, Parameter)]
        return Scene(_running_modules(is_brief), torch._C._current_autograd_node(), weights, steps.taken())

    def _module(self) -> str | None:
        if self.modules and self.node is None:
            candidates = (_owner(root, self.modules[0]) for root in reversed(self.modules))
            return next(name for name in candidates if name is not None)
        # A backward pass runs no module but for a checkpoint, so its weights tell.
        own: list[Module | torch.Tensor] = [*self.modules[:1], *self.weights]
        before: list[Module | torch.Tensor] = []
        if self.node is not None and not own:
            own += _own_weights(self.node)[-1:]
        if self.node is not None and not own and _WITHOUT_WEIGHT.search(self.node.name()):
            nearest = (_nearest_weight(node) for node, _ in self.node.next_functions)
            before += [weight for weight in nearest if weight is not None]
        if not (own or before):
            return None
        for roots in _living_roots():
            for root in roots:
                names = [name for part in own[:1] or before if (name := _owner(root, part)) is not None]
                if names:
                    return names[0] if own else _enclosing(root, names)
        return None

    def facts(self) -> dict[str, object]:
        """By their keys in the log."""
        is_in_group = torch.distributed.is_available() and torch.distributed.is_initialized()
        rank = torch.distributed.get_rank() if is_in_group else None
        return {"module": self._module(), "step": self.step, "rank": rank}
