"""The `abft` command."""

import contextlib
import os
import signal
import sys
from pathlib import Path

from . import _native


def _undo_startup() -> None:
    """Puts back what Python changed as it started, since `abft run` would hand it to its program."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "linux":
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        with contextlib.suppress(OSError):
            variables = Path("/proc/self/environ").read_bytes().split(b"\0")
            os.environb.pop(b"LC_CTYPE", None)
            for name, _, value in (variable.partition(b"=") for variable in variables):
                if name == b"LC_CTYPE":
                    os.environb[name] = value


def main() -> int:
    """Runs the command line in `sys.argv`, and returns the exit status."""
    _undo_startup()
    return _native.command(["abft", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
