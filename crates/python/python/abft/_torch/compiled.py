"""Code that multiplies without the dispatcher: compiled graphs, and those of CUDA. Its runs are counted."""

import functools
import re
import threading
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

import torch

from .._imports import Watch
from .._report import UncheckedWarning
from . import records

Method = Callable[..., Any]

# Inductor names a kernel after the operations in it, and its wrapper in C++ calls PyTorch's kernels directly.
_OWN_PRODUCT = re.compile(
    r"\b(cpp|triton|cuda|cutlass|aoti_torch)_\w*?_"
    r"([a-z\d]*mm|(add)?mv|dot|q?linear|q?conv(\dd|olution)?|attention)(_|\b)"
)


class _Thread(threading.local):
    is_warming_up = False


_thread = _Thread()


def is_recording() -> bool:
    """Whether this thread prepares a CUDA graph. Nothing may then wait for the device, or keep its memory."""
    return _thread.is_warming_up or torch.cuda.is_current_stream_capturing()


@functools.lru_cache(maxsize=4096)
def _has_own_product(source: str) -> bool:
    return _OWN_PRODUCT.search(source) is not None


def _counted(name: str, multiplies: Callable[[Any], bool] = lambda _: True) -> Method:
    tally = records.tally(name.encode())

    def counted(run: Method, graph: object, /, *args: Any, **kwargs: Any) -> Any:
        if multiplies(graph):
            records.count_uncovered(tally)
        return run(graph, *args, **kwargs)

    return counted


def _warming_up(run: Method, /, *args: Any, **kwargs: Any) -> Any:
    """The compiler fails if it finds memory in the graph's pool that the graph does not own."""
    before = _thread.is_warming_up
    try:
        _thread.is_warming_up = True
        return run(*args, **kwargs)
    finally:
        _thread.is_warming_up = before


class Wrapper:
    """Has `around` call a method of PyTorch's, from whenever its module is imported until `end`."""

    def __init__(self, path: str, around: Method) -> None:
        module, self._owner, self._method = path.rsplit(".", 2)
        self._around = around
        self._replaced: tuple[type, Method] | None = None
        self._watch = Watch(module, self._start)
        self._watch.start()

    def _start(self, module: ModuleType) -> None:
        try:
            owner = getattr(module, self._owner)
            run = getattr(owner, self._method)
        except AttributeError as cause:
            # The program's own import is not to fail for this.
            warnings.warn(f"compiled products may go uncounted: {cause}", UncheckedWarning, stacklevel=2)
            return
        self._replaced = owner, run
        wrapped = functools.wraps(run)(lambda *args, **kwargs: self._around(run, *args, **kwargs))
        setattr(owner, self._method, wrapped)

    def end(self) -> None:
        self._watch.end()
        if self._replaced is not None:
            owner, run = self._replaced
            setattr(owner, self._method, run)


_METHODS = {
    "torch.cuda.graphs.CUDAGraph.replay": _counted("torch.cuda.graph"),
    "torch.export.pt2_archive._package.AOTICompiledModel.__call__": _counted("torch.aot_inductor"),
    "torch._inductor.output_code.CompiledFxGraph.__call__": _counted(
        "torch.compile", lambda graph: _has_own_product(graph.source_code)
    ),
    "torch._inductor.cudagraph_trees.CUDAWarmupNode.run": _warming_up,
}


def wrappers() -> list[Wrapper]:
    return [Wrapper(path, around) for path, around in _METHODS.items()]
