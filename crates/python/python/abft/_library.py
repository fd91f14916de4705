"""The preload library inside this process, and its counts."""

import ctypes
import functools
import json
from dataclasses import dataclass
from pathlib import Path

from . import _native


@dataclass(frozen=True)
class Counts:
    """What happened in the calls of one routine.

    Attributes:
        routine: Its plain name, such as "dgemm".
        checked: The calls that were checked.
        unchecked: The calls that were passed on without a check.
        faults: The faults that were found.
        doubts: The results that looked wrong without proof, and were left alone.
        injected: The calls that were struck on purpose.
    """

    routine: str
    checked: int
    unchecked: int
    faults: int
    doubts: int
    injected: int


def library_path() -> Path:
    """The path of libabft_blas.so, for LD_PRELOAD. It is unpacked to the user's cache if need be."""
    return _native.library()


@functools.cache
def load() -> ctypes.CDLL:
    """The copy that this process was started with, if any, so that nothing is checked twice."""
    library = ctypes.CDLL(None)
    if not hasattr(library, "abft_private_counts_json"):
        if hasattr(library, "abft_dgemm"):
            raise OSError("this process already has an older libabft_blas.so; take it out of LD_PRELOAD")
        library = ctypes.CDLL(str(library_path()), ctypes.RTLD_LOCAL)
    library.abft_private_bind.restype = ctypes.c_int64
    library.abft_private_unbind.restype = None
    library.abft_private_counts_json.restype = ctypes.c_char_p
    return library


def counts() -> list[Counts]:
    """The counts of this process so far, one for each routine that it called under protection."""
    routines = json.loads(load().abft_private_counts_json())
    return [Counts(name, **numbers) for name, numbers in routines.items()]
