"""Prints the files in which NumPy finds its BLAS and its LAPACK, for `abft scan --python`.

Then come the folders of all files that it has loaded, each with a slash at its end.
"""

import ctypes
import importlib
import os
import sys


class Found(ctypes.Structure):
    _fields_ = [("file", ctypes.c_char_p), ("others", ctypes.c_void_p * 3)]


importlib.import_module("numpy.linalg")
# A library's handle finds the symbols of the libraries that it needs.
MODULES = ["numpy._core._multiarray_umath", "numpy.core._multiarray_umath", "numpy.linalg._umath_linalg"]
paths = [getattr(sys.modules.get(name), "__file__", "") for name in MODULES]
handles = [ctypes.CDLL(path) for path in paths if path.endswith(".so")]
for name in ("cblas_dgemm", "dgemm_", "dgesv_"):
    symbols = [prefix + name + suffix for prefix in ("", "scipy_") for suffix in ("", "64_")]
    for function in (getattr(it, symbol) for it in handles for symbol in symbols if hasattr(it, symbol)):
        found = Found()
        ctypes.CDLL(None).dladdr(function, ctypes.byref(found))
        sys.stdout.buffer.write(b"\0" + os.path.abspath(found.file) + b"\0")
        break
with open("/proc/self/maps", "rb") as maps:
    files = [line[line.index(b"/") :] for line in maps if b"/" in line]
for folder in dict.fromkeys(map(os.path.dirname, files)):
    sys.stdout.buffer.write(b"\0" + folder + b"/\0")
