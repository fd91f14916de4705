"""Our kernels in PyTorch's dispatcher.

They stand at the key `BackendSelect`, which every thread passes on its way to the kernel of any device.
That is below autograd, autocast, `vmap` and tensor subclasses, so those work as ever.
No kernel of PyTorch's is replaced.
"""

import collections
import contextlib
import functools
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch._C import DispatchKey, DispatchKeySet
from torch._C._dynamo import eval_frame
from torch._ops import OpOverload
from torch.utils.hooks import RemovableHandle

from . import compiled, deferred, frozen, fused, guarded, matmuls, records, screen, steps, uncovered
from .call import Call, Kernel, as_outputs
from .convolutions import Convolution, ConvolutionBackward
from .rounding import NAMES, as_set, sums_in_float16

# It makes a call of a kernel with some arguments.
Reader = Callable[[Kernel, tuple[Any, ...], dict[str, Any]], Call]

_CONVOLUTIONS: dict[str, tuple[str, Reader]] = {
    "convolution": ("torch.convolution", Convolution),
    "_convolution": ("torch.convolution", Convolution),
    "convolution_backward": ("torch.convolution_backward", ConvolutionBackward),
}
_UNCOVERED = records.operation(b"torch.uncovered")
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
    # Whether that one has called any that has a check.
    has_met_check = False

    def __init__(self) -> None:
        self.visitor = _Visitor()
        _visitors.add(self.visitor)


_thread = _Thread()


def _has_no_data(keys: DispatchKeySet) -> bool:
    """The compiler works out shapes with such tensors."""
    return keys.has(DispatchKey.Meta)


def _counted(operator: OpOverload, name: str) -> Kernel:
    tally, hides_blas = records.tally(_plain(name).encode()), uncovered.hides_blas(name)

    def kernel(keys: DispatchKeySet, *args: Any, **kwargs: Any) -> Any:
        if not _table.is_on or _thread.is_in_product or _thread.is_in_uncovered or _has_no_data(keys):
            return operator.redispatch(keys & _BELOW, *args, **kwargs)
        records.count_uncovered(tally)
        compute = functools.partial(operator.redispatch, keys & _BELOW, *args, **kwargs)
        try:
            _thread.is_in_uncovered, _thread.has_met_check = True, False
            result = records.run(compute) if hides_blas else compute()
        finally:
            _thread.is_in_uncovered = False
        if not (_thread.has_met_check or torch._C._is_tracing()):
            with torch._C.DisableTorchFunction(), contextlib.suppress(*guarded.TROUBLE):
                work = uncovered.multiplications(name, as_outputs(args), as_outputs(result))
                records.count_unchecked_work(_UNCOVERED, work)
        return result

    return kernel


def _is_dense(keys: DispatchKeySet, tensors: list[torch.Tensor]) -> bool:
    """Whether they are plain arrays on one device, whose results can be read and judged."""
    first = tensors[0]
    if _has_no_data(keys) or (first.is_cuda and (compiled.is_recording() or sums_in_float16(first))):
        return False
    return all(x.layout == torch.strided and not x.is_nested and x.device == first.device for x in tensors)


def _checked(operator: OpOverload, name: str, counted_as: str, read: Reader) -> Kernel:
    symbol = operator.name()
    operation = records.operation(counted_as.encode())
    pass_on = _counted(operator, name)

    def kernel(keys: DispatchKeySet, *args: Any, **kwargs: Any) -> Any:
        if _thread.is_in_product or not _table.is_on:
            return pass_on(keys, *args, **kwargs)
        entered = time.monotonic_ns()
        below = keys & _BELOW
        if torch._C._is_tracing():
            # The tracer would record our own operations. It stops for the inner call, which is checked.
            return operator.redispatch(below, *args, **kwargs)
        # A subclass of the program's is not to see how we look at its tensors.
        with torch._C.DisableTorchFunction():
            if args[0].dtype not in NAMES or not (below == _PLAIN_CPU or _is_dense(keys, _floats(args))):
                return pass_on(keys, *args, **kwargs)
            call = read(functools.partial(operator.redispatch, below), args, kwargs)
            try:
                _thread.is_in_product = _thread.has_met_check = True
                if frozen.is_on():
                    frozen.verify_inputs(call.inputs())
                return guarded.carry_out(call, operation, symbol, entered)
            finally:
                _thread.is_in_product = False

    return kernel


def _floats(args: tuple[Any, ...]) -> list[torch.Tensor]:
    """The first tensor, and the others that hold floats. A seed or a length may be on the CPU."""
    return [args[0], *(x for x in args[1:] if isinstance(x, torch.Tensor) and x.is_floating_point())]


def _kernel(operator: OpOverload, name: str) -> Kernel:
    stem, form = name.removeprefix("aten::"), operator._overloadname
    # The other forms of a product give their result a wider type.
    if stem in matmuls.NAMES and form in ("default", "out"):
        read = functools.partial(matmuls.Matmul, is_in_place=stem.endswith("_"))
        return _checked(operator, name, _plain(name), read)
    if stem in _CONVOLUTIONS and form == "default":
        return _checked(operator, name, *_CONVOLUTIONS[stem])
    if stem in fused.FORMS and form == "default":
        parameters = [argument.name for argument in operator._schema.arguments]
        own = fused.FORMS[stem]
        return _checked(
            operator, name, own.operation, functools.partial(own.call, form=own, parameters=parameters)
        )
    return _counted(operator, name)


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
    kernels = {
        operator.name(): _kernel(operator, name) for name in uncovered.names() for operator in _forms(name)
    }
    # Where a compiled function falls back on Python, the compiler would take a kernel for the program's.
    skip = eval_frame._FrameAction.SKIP
    for kernel in kernels.values():
        eval_frame.set_code_exec_strategy(kernel.__code__, eval_frame._FrameExecStrategy(skip, skip))
    return kernels


class _Table:
    """Our entries in the dispatcher and in the optimizers. Unless it `is_on`, they only pass calls on."""

    def __init__(self) -> None:
        self.is_on = False
        self._libraries: dict[str, Any] = {}
        self._hooks: list[RemovableHandle] = []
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
            self._hooks = steps.hooks()
        except BaseException:
            self.clear()
            raise

    def clear(self) -> None:
        while self._hooks:
            self._hooks.pop().remove()
        while self._libraries:
            self._libraries.popitem()[1].reset()


_table = _Table()


class Registration:
    """Our kernels, until `end`."""

    def __init__(self) -> None:
        _table.fill()
        self._wrappers = compiled.wrappers()
        steps.reset()
        _table.is_on = True

    def follow(self, defers: bool, checks: list[Callable[[], None]]) -> None:
        """Takes the orders of the open guards. The `checks` come before each step of an optimizer."""
        deferred.turn(defers)
        steps.checks = [deferred.read_flags, *checks] if defers else checks

    def read_flags(self) -> None:
        deferred.read_flags()

    def end(self) -> None:
        self.follow(False, [])
        _table.is_on = False
        # PyTorch fails a call that has set out for an entry, and finds it gone. So the entries stay
        # for as long as another thread may be making such calls.
        own = _thread.visitor
        if all(visitor is own for visitor in list(_visitors)):
            _table.clear()
        for wrapper in self._wrappers:
            wrapper.end()
        screen.forget()
