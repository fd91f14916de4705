"""How many threads NumPy would use, so that one setting limits both it and us."""

import ctypes
import functools
import os
import sys
from collections.abc import Callable

import numpy as np

_GETTERS = (
    "scipy_openblas_get_num_threads64_",
    "scipy_openblas_get_num_threads",
    "openblas_get_num_threads64_",
    "openblas_get_num_threads",
    "MKL_Get_Max_Threads",
    "flexiblas_get_num_threads",
)


@functools.cache
def _getter() -> Callable[[], int] | None:
    """The function of NumPy's BLAS that tells its threads. It also follows threadpoolctl."""
    core = "_core" if int(np.__version__.split(".")[0]) >= 2 else "core"
    try:
        library = ctypes.CDLL(sys.modules[f"numpy.{core}._multiarray_umath"].__file__)
    except (KeyError, AttributeError, OSError):
        return None
    return next((getattr(library, name) for name in _GETTERS if hasattr(library, name)), None)


def cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def like_numpy() -> int:
    """The threads of NumPy's BLAS, or else OMP_NUM_THREADS, or else one for each core."""
    if getter := _getter():
        return getter()
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    return int(setting) if setting.isdecimal() else cores()
