"""The preload library's part in a product: the orders, the counts, the cores and the events.

The functions are those of crates/preload/src/torch.rs.
"""

import ctypes
import json
import os
from collections.abc import Callable
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_uint64, c_void_p, py_object
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch

from .. import _library
from .._arrays import Array

Result = TypeVar("Result")

# The bits of what `begin` returns.
IS_CHOSEN, IS_SKIPPED, MAY_STRIKE, WANTS_REPAIR, IS_SENSITIVE = 1, 2, 4, 8, 16


def _function(name: str, result: Any, *arguments: Any) -> Any:
    """It keeps the GIL, and passes on an exception of what it calls."""
    return ctypes.PYFUNCTYPE(result, *arguments)((f"abft_private_torch_{name}", _library.load()))


class _Positions(ctypes.Structure):
    _fields_ = [("start", c_void_p), ("count", c_size_t)]


class _Finding(ctypes.Structure):
    _fields_ = [
        ("symbol", c_char_p),
        ("library", c_char_p),
        ("shape", c_size_t * 3),
        ("faults", _Positions),
        ("doubts", _Positions),
        ("scene", c_char_p),
    ]


_Step = ctypes.PYFUNCTYPE(c_bool)
_CALL = ctypes.cast(ctypes.pythonapi["PyObject_CallNoArgs"], c_void_p)

operation: Callable[[bytes], int] = _function("operation", c_int, c_char_p)
tally: Callable[[bytes], int | None] = _function("tally", c_void_p, c_char_p)
count_uncovered: Callable[[int | None], None] = _function("uncovered", None, c_void_p)
count_unchecked_work: Callable[[int, int], None] = _function("unchecked_work", None, c_size_t, c_uint64)
resume: Callable[[int, bool], None] = _function("resume", None, c_size_t, c_bool)
begin: Callable[[int, int, int, int], int] = _function("begin", c_int, c_size_t, c_uint64, c_uint64, c_uint64)
end: Callable[[bool, bool], None] = _function("end", None, c_bool, c_bool)
_run = _function("run", py_object, c_void_p, py_object)
_strike = _function("strike", c_char_p, ctypes.POINTER(c_uint64), ctypes.POINTER(c_bool))
_climb = _function("climb", None, _Step, _Step)
_report = _function("report", None, ctypes.POINTER(_Finding), c_bool)


class Strike(NamedTuple):
    """The fault that strikes one product. If it `lasts`, it strikes each run."""

    kind: str
    seed: int
    lasts: bool


def run(compute: Callable[[], Result]) -> Result:
    """Its calls of BLAS are only passed on."""
    result: Result = _run(_CALL, compute)
    return result


def draw_strike() -> Strike | None:
    seed, lasts = c_uint64(), c_bool()
    kind = _strike(seed, lasts)
    return None if kind is None else Strike(kind.decode(), seed.value, lasts.value)


def climb(rerun: Callable[[], bool], fall_back: Callable[[], None]) -> None:
    """Has the library's ladder take these steps. `rerun` says whether it was right."""
    errors: list[BaseException] = []

    def step(work: Callable[[], bool | None]) -> Any:
        """An exception ends the climb, and waits until the library has returned."""

        def guarded() -> bool:
            try:
                return bool(work())
            except BaseException as error:
                errors.append(error)
                return True

        return _Step(guarded)

    _climb(step(rerun), step(fall_back))
    if errors:
        raise errors.pop()


def report(
    symbol: str,
    shape: tuple[int, int, int],
    faults: Array,
    doubts: Array,
    scene: dict[str, object],
    is_repaired: bool,
) -> None:
    """`shape` is m, n and k. The faults and the doubts are numbered in C order, in rows of n."""
    pairs = [np.stack(np.divmod(numbers, shape[1]), axis=1).astype(np.uintp) for numbers in (faults, doubts)]
    positions = [_Positions(own.ctypes.data, len(own)) for own in pairs]
    library = os.fsencode(os.path.dirname(torch.__file__))
    _report(_Finding(symbol.encode(), library, shape, *positions, json.dumps(scene).encode()), is_repaired)
