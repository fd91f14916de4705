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
from .product import Product
from .rounding import NAMES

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


def _counted(operator: OpOverload, name: str) -> Kernel:
    tally = records.tally(name.encode())

    def kernel(keys: DispatchKeySet, *args: Any, **kwargs: Any) -> Any:
        if not (_thread.is_in_product or _has_no_data(keys)):
            records.count_uncovered(tally)
        return operator.redispatch(keys & _BELOW, *args, **kwargs)

    return kernel


def _span(tensor: torch.Tensor) -> range:
    """The addresses from its first entry to its last."""
    last = sum((length - 1) * stride for length, stride in zip(tensor.shape, tensor.stride(), strict=True))
    return range(tensor.data_ptr(), tensor.data_ptr() + (last + 1) * tensor.element_size())


def _overlap(first: torch.Tensor, second: torch.Tensor) -> bool:
    x, y = _span(first), _span(second)
    return x.start < y.stop and y.start < x.stop


def _is_dense(a: torch.Tensor, b: torch.Tensor, *others: torch.Tensor) -> bool:
    """Whether they are plain arrays on one device, whose results can be read."""
    is_plain = all(
        x.layout == torch.strided and not x.is_nested and x.device == a.device for x in (a, b, *others)
    )
    return is_plain and not (a.is_cuda and torch.cuda.is_current_stream_capturing())


def _as_matrix(x: torch.Tensor, dimensions: int) -> torch.Tensor:
    """The right factor, the addend or the result of a product whose right factor has so many dimensions."""
    return x if dimensions > 1 else x.reshape(-1, 1) if x.ndim == 0 else x.unsqueeze(-1)


class _Checked:
    """The kernel of one form of a product."""

    def __init__(self, operator: OpOverload, name: str) -> None:
        self._operator = operator
        self._symbol = operator.name()
        self._operation = records.operation(f"torch.{name.rstrip('_')}".encode())
        self._is_in_place = name.endswith("_")
        self._pass_on = _counted(operator, f"torch.{name.rstrip('_')}")

    def kernel(self, keys: DispatchKeySet, *args: torch.Tensor, **kwargs: Any) -> Any:
        below = keys & _BELOW
        a, b = args[-2:]
        is_covered = a.dtype in NAMES and (
            below == _PLAIN_CPU or not _has_no_data(keys) and _is_dense(a, b, *args)
        )
        if _thread.is_in_product or not is_covered:
            return self._pass_on(keys, *args, **kwargs)
        try:
            _thread.is_in_product = True
            return self._carry_out(
                functools.partial(self._operator.redispatch, below, *args, **kwargs), args, kwargs
            )
        finally:
            _thread.is_in_product = False

    def _carry_out(
        self, call: Callable[[], torch.Tensor], args: tuple[torch.Tensor, ...], kwargs: dict[str, Any]
    ) -> torch.Tensor:
        a, b = args[-2:]
        alpha, beta = kwargs.get("alpha", 1), kwargs.get("beta", 1)
        addend = args[0] if len(args) == 3 and beta != 0 else None
        out = args[0] if self._is_in_place else kwargs.get("out")
        dimensions = b.ndim
        cols = b.shape[-1] if dimensions > 1 else 1
        is_usual = alpha != 0 and a.ndim > 0 and (out is None or not (_overlap(out, a) or _overlap(out, b)))
        work = a.numel() * cols if is_usual else 0
        orders = records.begin(self._operation, work, work and min(cols, *a.shape[-2:]))
        if orders & records.IS_SKIPPED:
            return call()
        if not orders & (records.IS_CHOSEN | records.MAY_STRIKE):
            return records.run(call)

        is_overwritten = out is not None and addend is not None and _overlap(out, addend)
        try:
            old = addend.clone() if addend is not None and is_overwritten else addend
        except RuntimeError:
            records.end(False, False)
            return records.run(call)
        result = records.run(call)

        def run_again() -> torch.Tensor:
            if is_overwritten and addend is not None and old is not None:
                addend.copy_(old)
            return _as_matrix(records.run(call), dimensions)

        try:
            if dimensions > 1:
                product = Product(a, b, result, old, alpha, beta)
            else:
                column = None if old is None else _as_matrix(old, 1)
                product = Product(torch.atleast_2d(a), b[:, None], _as_matrix(result, 1), column, alpha, beta)
            guarded.check(product, self._symbol, orders, run_again)
        except (MemoryError, RuntimeError, TypeError, ValueError):
            # Memory is short, or the operands are such as no check can read. The program goes on.
            records.end(False, False)
        return result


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


@functools.cache
def _kernels() -> dict[OpOverload, Kernel]:
    kernels: dict[OpOverload, Kernel] = {}
    for name in _PRODUCTS:
        for operator in _forms(name):
            is_checked = operator._overloadname in ("default", "out")
            kernels[operator] = (
                _Checked(operator, name).kernel if is_checked else _counted(operator, f"torch.{name}")
            )
    for name in uncovered.NAMES:
        plain = "torch." + name.replace("::", ".").strip("_")
        kernels.update((operator, _counted(operator, plain)) for operator in _forms(name))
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
