"""Our kernels in PyTorch's dispatcher.

They stand at the key `BackendSelect`, which every thread passes on its way to the kernel of any device.
That is below autograd, autocast, `vmap` and tensor subclasses, so those work as ever.
No kernel of PyTorch's is replaced.
"""

import collections
import functools
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch._C import DispatchKey, DispatchKeySet
from torch._C._dynamo import eval_frame
from torch._ops import OpOverload

from . import compiled, guarded, records, screen, uncovered
from .call import Call
from .rounding import NAMES, as_set, sums_in_float16

Kernel = Callable[..., Any]

_PRODUCTS = ("mm", "addmm", "addmm_", "bmm", "baddbmm", "baddbmm_", "mv", "addmv", "addmv_", "dot")
_BELOW = torch._C._dispatch_keyset_full_after(DispatchKey.BackendSelect)
_PLAIN_CPU = DispatchKeySet(DispatchKey.CPU)


class _Visitor:
    """It stands for a thread that has entered a kernel, and ends with that thread."""


_visitors: weakref.WeakSet[_Visitor] = weakref.WeakSet()


class _Thread(threading.local):
    # The products that a product or its check makes in turn are only passed on.
    is_in_product = False
    # Of operations without a check that call each other, only the outermost is counted.
    is_in_uncovered = False

    def __init__(self) -> None:
        self.visitor = _Visitor()
        _visitors.add(self.visitor)


_thread = _Thread()


def _has_no_data(keys: DispatchKeySet) -> bool:
    """The compiler works out shapes with such tensors."""
    return keys.has(DispatchKey.Meta)


def _counted(operator: OpOverload, name: str, hides_blas: bool = False) -> Kernel:
    tally = records.tally(name.encode())

    def kernel(keys: DispatchKeySet, *args: Any, **kwargs: Any) -> Any:
        if not _table.is_on:
            return operator.redispatch(keys & _BELOW, *args, **kwargs)
        is_inner = _thread.is_in_uncovered
        if not (is_inner or _thread.is_in_product or _has_no_data(keys)):
            records.count_uncovered(tally)
        compute = functools.partial(operator.redispatch, keys & _BELOW, *args, **kwargs)
        try:
            _thread.is_in_uncovered = True
            return records.run(compute) if hides_blas else compute()
        finally:
            _thread.is_in_uncovered = is_inner

    return kernel


def _is_dense(keys: DispatchKeySet, tensors: tuple[torch.Tensor, ...]) -> bool:
    """Whether they are plain arrays on one device, whose results can be read and judged."""
    first = tensors[0]
    if _has_no_data(keys) or (first.is_cuda and (compiled.is_recording() or sums_in_float16(first))):
        return False
    return all(x.layout == torch.strided and not x.is_nested and x.device == first.device for x in tensors)


def _checked(operator: OpOverload, name: str, is_in_place: bool) -> Kernel:
    symbol = operator.name()
    operation = records.operation(name.encode())
    pass_on = _counted(operator, name)

    def kernel(keys: DispatchKeySet, *args: torch.Tensor, **kwargs: Any) -> Any:
        if _thread.is_in_product or not _table.is_on:
            return pass_on(keys, *args, **kwargs)
        below = keys & _BELOW
        # A subclass of the program's is not to see how we look at its tensors.
        with torch._C.DisableTorchFunction():
            if args[-1].dtype not in NAMES or not (below == _PLAIN_CPU or _is_dense(keys, args)):
                return pass_on(keys, *args, **kwargs)
            compute = functools.partial(operator.redispatch, below, *args, **kwargs)
            try:
                _thread.is_in_product = True
                return guarded.carry_out(Call(compute, args, kwargs, is_in_place), operation, symbol)
            finally:
                _thread.is_in_product = False

    return kernel


def _forms(name: str) -> Iterator[OpOverload]:
    """Those that nobody else has a kernel for at our key, and that are more than a way to call others."""
    space, _, stem = name.partition("::")
    packet = getattr(getattr(torch.ops, space), stem)
    taken = DispatchKey.BackendSelect, DispatchKey.CompositeImplicitAutograd
    for form in packet.overloads():
        operator = getattr(packet, form)
        if torch.Tag.generated in operator.tags:
            continue
        if torch._C._dispatch_has_kernel(operator.name()) and not any(
            torch._C._dispatch_has_kernel_for_dispatch_key(operator.name(), key) for key in taken
        ):
            yield operator


def _plain(name: str) -> str:
    """The name in the counts."""
    return "torch." + name.removeprefix("aten::").replace("::", ".").strip("_")


@functools.cache
def _kernels() -> dict[str, Kernel]:
    """By the name of their form, such as "aten::mm.out"."""
    # If this version of PyTorch lacks a setting that the checks read, that is to show now.
    for dtype in NAMES:
        as_set(torch.empty(0, dtype=dtype, device="cpu"))
    kernels: dict[str, Kernel] = {}
    for name in uncovered.names():
        is_checked = name.removeprefix("aten::") in _PRODUCTS
        for operator in _forms(name):
            # The other forms give their result a wider type.
            if is_checked and operator._overloadname in ("default", "out"):
                kernels[operator.name()] = _checked(operator, _plain(name), is_in_place=name.endswith("_"))
            else:
                kernels[operator.name()] = _counted(operator, _plain(name), uncovered.hides_blas(name))
    # Where a compiled function falls back on Python, the compiler would take a kernel for the program's.
    skip = eval_frame._FrameAction.SKIP
    for kernel in kernels.values():
        eval_frame.set_code_exec_strategy(kernel.__code__, eval_frame._FrameExecStrategy(skip, skip))
    return kernels


class _Table:
    """Our entries in the dispatcher. Unless it `is_on`, they only pass their calls on."""

    def __init__(self) -> None:
        self.is_on = False
        self._libraries: dict[str, Any] = {}
        # A thread may be about to enter a kernel, and be waiting for the GIL, as that kernel is taken out.
        # These handles keep the kernels of the last guards from being freed under it.
        self._handles: collections.deque[list[object]] = collections.deque(maxlen=64)

    def fill(self) -> None:
        if self._libraries:
            return
        key, handles = DispatchKey.BackendSelect, list[object]()
        self._handles.append(handles)
        try:
            # These are the calls beneath `torch.library`, whose checks would take twice as long.
            for name, kernel in _kernels().items():
                space = name.partition("::")[0]
                if space not in self._libraries:
                    self._libraries[space] = torch._C._dispatch_library("IMPL", space, "")
                self._libraries[space].impl(name, key, kernel, True)
                handles.append(torch._C._dispatch_get_computed_kernel_for_dispatch_key(name, key))
        except BaseException:
            self.clear()
            raise

    def clear(self) -> None:
        while self._libraries:
            self._libraries.popitem()[1].reset()


_table = _Table()


class Registration:
    """Our kernels, until `end`."""

    def __init__(self) -> None:
        _table.fill()
        self._wrappers = compiled.wrappers()
        _table.is_on = True

    def end(self) -> None:
        _table.is_on = False
        # PyTorch fails a call that has set out for an entry, and finds it gone. So the entries stay
        # for as long as another thread may be making such calls.
        own = _thread.visitor
        if all(visitor is own for visitor in list(_visitors)):
            _table.clear()
        for wrapper in self._wrappers:
            wrapper.end()
        screen.forget()
