"""Linear algebra that checks and repairs itself.

- `protect` checks the BLAS and LAPACK calls that NumPy and SciPy make, and PyTorch's matrix products.
- `matmul` is a protected product. `verify` and `repair` check a product from anywhere else.
- `operator` protects the many products of an iterative method, with a dense or sparse matrix.
- `encode`, `decode`, `BlockCode` and `Seal` repair arrays from parity that goes with them.
- `mpi.encode` spreads such parity over the ranks of an MPI job. `protect`, `matmul` and `verify` cover Dask.
- `campaign` and `condition` run studies, and return rows for pandas.
"""

import importlib
from typing import TYPE_CHECKING

from ._native import UnrepairableError, __version__

__all__ = [
    "BlockCode",
    "Counts",
    "Decoded",
    "Doubt",
    "Encoded",
    "Event",
    "Fault",
    "Guard",
    "Mended",
    "ProtectionError",
    "Recovered",
    "Repair",
    "RepairWarning",
    "Report",
    "Seal",
    "UncheckedWarning",
    "UnrepairableError",
    "__version__",
    "campaign",
    "condition",
    "counts",
    "decode",
    "encode",
    "library_path",
    "matmul",
    "operator",
    "protect",
    "repair",
    "verify",
]

# The first that has a name gives it, and some of the others import the module `operator`.
_SOURCES = (
    "_operator",
    "_library",
    "_binding",
    "_guard",
    "_report",
    "_matmul",
    "_parity",
    "_blocks",
    "_seal",
    "_studies",
)

if TYPE_CHECKING:
    from . import mpi as mpi
    from ._binding import ProtectionError
    from ._blocks import BlockCode, Recovered
    from ._encoded import Encoded
    from ._guard import Guard, protect
    from ._ledger import Event
    from ._library import Counts, counts, library_path
    from ._linear import Operator as Operator
    from ._matmul import matmul, repair, verify
    from ._operator import operator
    from ._parity import Decoded, Repair, decode, encode
    from ._report import Doubt, Fault, RepairWarning, Report, UncheckedWarning
    from ._seal import Mended, Seal
    from ._studies import campaign, condition
else:
    # Names load on first use. The `abft` command starts here too, and must not load NumPy: its
    # BLAS starts threads, which would take the signals that `abft run` has to pass on.
    def __getattr__(name: str) -> object:
        # These two need SciPy and mpi4py, and so are not among the names that a star imports.
        if name == "mpi":
            return importlib.import_module(".mpi", __name__)
        if name == "Operator":
            return importlib.import_module("._linear", __name__).Operator
        if name in __all__:
            for source in _SOURCES:
                module = importlib.import_module(f".{source}", __name__)
                if hasattr(module, name):
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
