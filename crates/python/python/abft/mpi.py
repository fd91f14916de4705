"""Arrays that are spread over the ranks of an MPI job, and survive dead ranks and wrong blocks.

    x = abft.mpi.encode(comm, block, spare=4)  # the last four ranks pass None, and hold parity
    for step in range(30):
        x = x @ q                              # no communication
        if step % 5 == 4:
            report = x.recover()               # collective

It needs mpi4py. To survive a death it also needs an MPI with ULFM, as in `mpirun --with-ft ulfm`.
"""

from ._mpi.array import Encoded, Recovery
from ._mpi.encoding import encode

__all__ = ["Encoded", "Recovery", "encode"]
