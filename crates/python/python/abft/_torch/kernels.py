"""Our kernels in PyTorch's dispatcher.

They stand at the key `BackendSelect`, which every thread passes on its way to the kernel of any device.
That is below autograd, autocast, `vmap` and tensor subclasses, so those work as ever.
No kernel of PyTorch's is replaced.
"""

import collections
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch._C import DispatchKey, DispatchKeySet
from torch._C._dynamo import eval_frame
from torch._ops import OpOverload

from . import guarded, records, screen, uncovered
from .call import Call
from .rounding import NAMES, as_set

Kernel = Callable[..., Any]

_PRODUCTS = ("mm", "addmm", "addmm_", "bmm", "baddbmm", "baddbmm_", "mv", "addmv", "addmv_", "dot")
_BELOW = torch._C._dispatch_keyset_full_after(DispatchKey.BackendSelect)
_PLAIN_CPU = DispatchKeySet(DispatchKey.CPU)


class _Thread(threading.local):
    # The products that a product or its check makes in turn are only passed on.
    is_in_product = False


_thread = _Thread()


def _has_no_data(keys: DispatchKeySet) -> bool:
    """The compiler works out shapes with such tensors."""
    return keys.has(DispatchKey.Meta)


def _counted(operator: OpOverload, name: str, hides_blas: bool = False) -> Kernel:
    tally = records.tally(name.encode())

    def kernel(keys: DispatchKeySet, *args: Any, **kwargs: Any) -> Any:
        if not (_thread.is_in_product or _has_no_data(keys)):
            records.count_uncovered(tally)
        compute = functools.partial(operator.redispatch, keys & _BELOW, *args, **kwargs)
        return records.run(compute) if hides_blas else compute()

    return kernel


def _is_dense(keys: DispatchKeySet, tensors: tuple[torch.Tensor, ...]) -> bool:
    """Whether they are plain arrays on one device, whose results can be read."""
    first = tensors[0]
    if _has_no_data(keys) or (first.is_cuda and torch.cuda.is_current_stream_capturing()):
        return False
    return all(x.layout == torch.strided and not x.is_nested and x.device == first.device for x in tensors)


def _checked(operator: OpOverload, name: str, is_in_place: bool) -> Kernel:
    symbol = operator.name()
    operation = records.operation(name.encode())
    pass_on = _counted(operator, name)

    def kernel(keys: DispatchKeySet, *args: torch.Tensor, **kwargs: Any) -> Any:
        if _thread.is_in_product:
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
    space, _, stem = name.rpartition("::")
    packet = getattr(getattr(torch.ops, space or "aten"), stem, None)
    taken = DispatchKey.BackendSelect, DispatchKey.CompositeImplicitAutograd
    for form in packet.overloads() if packet is not None else ():
        operator = getattr(packet, form)
        if torch._C._dispatch_has_kernel(operator.name()) and not any(
            torch._C._dispatch_has_kernel_for_dispatch_key(operator.name(), key) for key in taken
        ):
            yield operator


def _plain(name: str) -> str:
    """The name in the counts."""
    return "torch." + name.replace("::", ".").strip("_")


@functools.cache
def _kernels() -> dict[OpOverload, Kernel]:
    # If this version of PyTorch lacks a setting that the checks read, that is to show now.
    for dtype in NAMES:
        as_set(torch.empty(0, dtype=dtype, device="cpu"))
    kernels: dict[OpOverload, Kernel] = {}
    for name in _PRODUCTS:
        for operator in _forms(name):
            # The other forms give their result a wider type.
            if operator._overloadname in ("default", "out"):
                kernels[operator] = _checked(operator, _plain(name), is_in_place=name.endswith("_"))
            else:
                kernels[operator] = _counted(operator, _plain(name))
    for name in uncovered.NAMES:
        for operator in _forms(name):
            kernels[operator] = _counted(operator, _plain(name), hides_blas=name in uncovered.ATTENTION)
    # Where a compiled function falls back on Python, the compiler would take a kernel for the program's.
    skip = eval_frame._FrameAction.SKIP
    for kernel in kernels.values():
        eval_frame.set_code_exec_strategy(kernel.__code__, eval_frame._FrameExecStrategy(skip, skip))
    return kernels


# A thread may be about to enter a kernel, and be waiting for the GIL, as that kernel is taken out.
# These handles keep the kernels of the last guards from being freed under it.
_retired: collections.deque[list[object]] = collections.deque(maxlen=64)


class Registration:
    """Our kernels, until `end`."""

    def __init__(self) -> None:
        self._libraries: dict[str, torch.library.Library] = {}
        self._handles: list[object] = []
        try:
            for operator, kernel in _kernels().items():
                space = operator.namespace
                if space not in self._libraries:
                    self._libraries[space] = torch.library.Library(space, "IMPL")
                self._libraries[space].impl(operator, kernel, "BackendSelect", with_keyset=True)
                self._handles.append(torch.library.get_kernel(operator, "BackendSelect"))
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        _retired.append(self._handles)
        for library in self._libraries.values():
            library._destroy()
        screen.forget()
