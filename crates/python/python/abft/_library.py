"""The preload library inside this process, and its counts."""

import ctypes
import functools
import json
from dataclasses import dataclass, fields
from pathlib import Path

from . import _native

# The counts of each routine, by its name and theirs.
Numbers = dict[str, dict[str, int]]


@dataclass(frozen=True)
class Counts:
    """What happened in the calls of one routine.

    Attributes:
        routine: Its plain name, such as "dgemm".
        checked: The calls that were checked.
        unchecked: The calls that were passed on without a check, or that a budget left out.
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
    if not hasattr(library, "abft_private_reading_at"):
        if hasattr(library, "abft_dgemm"):
            raise OSError("this process already has an older libabft_blas.so; take it out of LD_PRELOAD")
        library = ctypes.CDLL(str(library_path()), ctypes.RTLD_LOCAL)
    library.abft_private_bind.restype = ctypes.c_int64
    library.abft_private_unbind.restype = None
    library.abft_private_counts_json.restype = ctypes.c_char_p
    library.abft_private_join.restype = ctypes.c_void_p
    library.abft_private_order.restype = ctypes.c_char_p
    library.abft_private_budget.restype = None
    library.abft_private_disown.restype = None
    library.abft_private_disown_orphans.restype = None
    library.abft_private_make_room.restype = None
    library.abft_private_reading.restype = ctypes.c_char_p
    library.abft_private_reading_at.restype = ctypes.c_char_p
    return library


def is_preloaded() -> bool:
    """Whether this process was started with the library, and so hands it on to every other."""
    return load()._name is None


def own_numbers() -> Numbers:
    """Those of this process alone."""
    numbers: Numbers = json.loads(load().abft_private_counts_json())
    return numbers


def rows(numbers: Numbers) -> list[Counts]:
    """A row for each routine with a check that was called."""
    names = [field.name for field in fields(Counts)[1:]]
    found = {routine: [own[name] for name in names] for routine, own in numbers.items()}
    return [Counts(routine, *own) for routine, own in found.items() if any(own)]


def counts() -> list[Counts]:
    """The counts of this process so far, one for each routine that it called under protection."""
    return rows(own_numbers())
