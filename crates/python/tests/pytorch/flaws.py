"""What the tests of faults beneath PyTorch share."""

import contextlib
import warnings

import pytest

torch = pytest.importorskip("torch")


def same_bits(x, y):
    kind = {2: torch.int16, 4: torch.int32, 8: torch.int64}[x.element_size()]
    return x.stride() == y.stride() and torch.equal(x.view(kind), y.view(kind))


def counts(guard):
    return guard.checked, guard.unchecked, guard.uncovered, guard.faults, guard.doubts


@contextlib.contextmanager
def flawed(name, spoil):
    """PyTorch's own kernel of an operation errs, as `spoil` has it. The products of a screen are spared."""
    key = torch.get_default_device().type.upper()
    kernel = torch.library.get_kernel(f"aten::{name}", key)
    shapes = []

    def operation(keys, *args, **kwargs):
        c = kernel.call_boxed(keys, *args, **kwargs)
        shapes.append(c.shape)
        if c.shape == shapes[0]:
            spoil(c)
        return c

    library = torch.library.Library("aten", "IMPL")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            library.impl(name, operation, key, with_keyset=True)
        yield
    finally:
        library._destroy()


def add(error, *places):
    def spoil(c):
        for *place, sign in places:
            c[tuple(place)] += sign * error

    return spoil
