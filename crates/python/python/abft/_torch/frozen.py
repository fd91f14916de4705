"""Weights that a program has promised not to change. Each is held against its seal before it is used.

A module's own weights are used when it is called. So are those of each child that it did not call last time.
A checked operation may also be handed a weight without any module, as in compiled code or a backward pass.
"""

import itertools
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Iterator

import torch
from torch.multiprocessing.reductions import StorageWeakRef
from torch.nn import Embedding, Module
from torch.nn.modules.batchnorm import _NormBase
from torch.utils.hooks import RemovableHandle

from .._native import UnrepairableError
from . import deferred, findings, records, screen, steps, stored
from .findings import Finding, Spots
from .rounding import in_memory_order
from .scene import Scene

_OPERATION = records.operation(b"torch.frozen")
_PARITY = 2
# A digest has the sums of rows of so many words, and of their columns. Two flips cannot cancel in both.
_DIGEST_ROW = 1024


def _digest(tensor: torch.Tensor) -> torch.Tensor:
    """It stays on the device, and changes with any bit."""
    own = stored.as_bytes(tensor).flatten()
    words = own.view(torch.int16) if tensor.element_size() > 1 else own
    whole = len(words) - len(words) % _DIGEST_ROW
    rows = words[:whole].view(-1, _DIGEST_ROW)
    return torch.cat([rows.sum(0, dtype=torch.int32), rows.sum(1, dtype=torch.int32), words[whole:]])


def _memory(tensor: torch.Tensor) -> object:
    """An address alone may have been freed and given out again."""
    storage = StorageWeakRef(tensor.untyped_storage())
    return storage, tensor.data_ptr(), tensor.shape, tensor.stride(), tensor.dtype


class _Weight:
    """A sealed tensor. Its `name` is that in its module, which has the name `module`."""

    def __init__(self, tensor: torch.Tensor, name: str, module: str | None) -> None:
        stored.require_readable(tensor, f"{module}.{name}" if module else name)
        self.tensor, self._name, self._module = tensor, name, module
        self._is_retired = False
        self._seal()

    def _in_memory_order(self) -> torch.Tensor:
        return in_memory_order(self.tensor.data)

    def _seal(self) -> None:
        self._memory, self.version = _memory(self.tensor), screen.version(self.tensor)
        self._bytes = stored.contents(self._in_memory_order(), self._name).seal(_PARITY)
        self._digest = _digest(self._in_memory_order()) if _uses_digest(self.tensor) else None
        with _lock:
            _by_storage.setdefault(self.tensor.untyped_storage(), weakref.WeakSet()).add(self)

    def retire(self) -> None:
        """The program may change it from now on, though a thread may still hold on to it."""
        self._is_retired = True

    def verify(self) -> None:
        """Unless a budget leaves it out."""
        entered = time.monotonic_ns()
        if self._is_retired:
            return
        if _memory(self.tensor) != self._memory:
            # The module has been moved, or cast to another type.
            return self._seal()
        orders = records.begin(_OPERATION, 1, 1, entered)
        if not orders & records.IS_CHOSEN:
            return
        may_repair = bool(orders & records.WANTS_REPAIR)
        has_changed = (
            None if self._digest is None else (_digest(self._in_memory_order()) != self._digest).any()
        )
        if has_changed is not None and deferred.is_on():
            records.end(True, True)
            deferred.leave(deferred.Suspicion(has_changed, lambda: self._restore_late(may_repair)))
        elif (has_changed is not None and not has_changed) or not self._restore(may_repair, is_in_time=True):
            records.end(True, True)

    def _restore_late(self, may_repair: bool) -> None:
        records.resume(_OPERATION, False)
        self._restore(may_repair, is_in_time=False)

    def _restore(self, may_repair: bool, is_in_time: bool) -> bool:
        """Whether it had a fault. That is reported, as repaired only if nothing has used it."""
        with _lock:
            try:
                damage = stored.contents(self._in_memory_order(), self._name).survey(self._bytes)
            except UnrepairableError:
                self._report(Spots(), is_repaired=False)
                name = f"{self._module}.{self._name}" if self._module else self._name
                raise UnrepairableError(f"{name} is frozen, but has changed beyond repair") from None
            if not damage.patches:
                return False
            tensor = self.tensor.data
            wrong = tensor.clone()
            damage.undo()
            has_changed = (stored.as_bytes(wrong) != stored.as_bytes(tensor)).any(-1)
            spots = Spots.where(has_changed, wrong, tensor)
            if not may_repair:
                with torch.inference_mode(tensor.is_inference()):
                    tensor.copy_(wrong)
            self._report(spots, is_repaired=may_repair and is_in_time)
            return True

    def _report(self, faults: Spots, is_repaired: bool) -> None:
        cols = self.tensor.shape[-1] if self.tensor.ndim else 1
        finding = Finding(self._name, (self.tensor.numel() // cols, cols, 0), faults)
        facts = Scene([], None, [], steps.taken()).facts() | {"module": self._module}
        findings.report("torch.frozen", [finding], facts, is_repaired)


def _uses_digest(tensor: torch.Tensor) -> bool:
    """A seal is on the CPU, and so has to fetch the memory of another device."""
    return not tensor.is_cpu


class _Thread(threading.local):
    # The weights of the module that was called last, until an operation has used them.
    just_verified: set[_Weight] = set()


_thread = _Thread()
_numbers = itertools.count(1)
_lock = threading.RLock()
_by_storage: weakref.WeakKeyDictionary[torch.UntypedStorage, weakref.WeakSet[_Weight]] = (
    weakref.WeakKeyDictionary()
)
_open: set["Frozen"] = set()


def is_on() -> bool:
    return bool(_open)


def verify_inputs(inputs: list[torch.Tensor]) -> None:
    """Verifies the weights that share their memory."""
    with _lock:
        weights = {weight for tensor in inputs for weight in _by_storage.get(tensor.untyped_storage(), ())}
    for weight in weights - _thread.just_verified:
        if any(stored.overlap(weight.tensor, tensor) for tensor in inputs):
            weight.verify()
    _thread.just_verified = _thread.just_verified - weights


def _own_tensors(module: Module) -> Iterator[tuple[str, torch.Tensor]]:
    yield from module.named_parameters(recurse=False)
    # In training, a batch norm keeps statistics in its buffers.
    if not (module.training and isinstance(module, _NormBase)):
        yield from module.named_buffers(recurse=False)


def _are_weights_lent() -> bool:
    """Whether `functional_call` has given a module other tensors, for one call."""
    return any(
        frame.f_code.co_name == "_functional_call" for frame, _ in traceback.walk_stack(sys._getframe())
    )


def _has_trained(module: Module, known: dict[str, _Weight]) -> bool:
    """Whether it is a batch norm that has taken in more batches, as it may in compiled code, unseen."""
    batches = known.get("num_batches_tracked") if isinstance(module, _NormBase) else None
    return batches is not None and batches.version != screen.version(batches.tensor)


class Frozen:
    """Some modules and tensors, which are verified from `start` to `end`."""

    def __init__(self, parts: list[Module | torch.Tensor]) -> None:
        self._parts = parts
        # All by the id of a module or a tensor, which the parts keep alive.
        self._modules: dict[int, tuple[str, Module]] = {}
        # The number of the last call of each module.
        self._calls: dict[int, int] = {}
        self._weights: dict[int, dict[str, _Weight]] = {}
        self._hook: RemovableHandle | None = None

    def start(self) -> None:
        roots = [part for part in self._parts if isinstance(part, Module)]
        self._modules = {
            id(module): (name, module) for root in roots for name, module in root.named_modules()
        }
        shared: dict[int, _Weight] = {}
        for _, module in self._modules.values():
            self._weights_of(module, shared)
        for part in self._parts:
            if isinstance(part, torch.Tensor) and id(part) not in shared:
                self._weights[id(part)] = {"": _Weight(part, "tensor", None)}
        # A hook on the modules themselves would be copied with them, and would turn off PyTorch's fast paths.
        self._hook = torch.nn.modules.module.register_module_forward_pre_hook(self._before_forward)
        _open.add(self)

    def end(self) -> None:
        _open.discard(self)
        if self._hook is not None:
            self._hook.remove()
        with _lock:
            for weights in self._weights.values():
                for weight in weights.values():
                    weight.retire()
            self._modules, self._calls, self._weights = {}, {}, {}
        _thread.just_verified = set()

    def _weights_of(self, module: Module, shared: dict[int, _Weight]) -> list[_Weight]:
        """Its own. One that is new or has been replaced is sealed now, unless it is among the `shared`."""
        known, current = self._weights.get(id(module), {}), {}
        has_trained = _has_trained(module, known)
        for name, tensor in _own_tensors(module):
            weight = known.get(name)
            if weight is None or weight.tensor is not tensor or (has_trained and name in module._buffers):
                if _are_weights_lent():
                    return []
                weight = shared.get(id(tensor)) or _Weight(tensor, name, self._modules[id(module)][0])
            current[name] = shared[id(tensor)] = weight
        for weight in set(known.values()) - set(current.values()):
            weight.retire()
        self._weights[id(module)] = current
        return list(current.values())

    def _used_by(self, module: Module, since: int) -> Iterator[_Weight]:
        """Its weights, and those of the children that have not been called `since` that call."""
        yield from self._weights_of(module, {})
        for child in module.children():
            if id(child) in self._modules and self._calls.get(id(child), 0) <= since:
                yield from self._used_by(child, since)

    def _before_forward(self, module: Module, _: object) -> None:
        if torch.compiler.is_compiling() or torch._C._is_tracing():
            return
        # A compiled module calls no hook but that of its wrapper.
        if type(module).__name__ == "OptimizedModule":
            module = module.get_submodule("_orig_mod")
        with torch._C.DisableTorchFunction(), torch._C._DisableTorchDispatch(), torch._C._DisableFuncTorch():
            with _lock:
                if id(module) not in self._modules:
                    return
                since, self._calls[id(module)] = self._calls.get(id(module), 0), next(_numbers)
                weights = set(self._used_by(module, since))
            for weight in weights:
                weight.verify()
        # No checked operation follows a look-up, and a later one must not rely on it.
        _thread.just_verified = set() if isinstance(module, Embedding) else weights
