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
def flawed(name, spoil, output=0):
    """PyTorch's own kernel errs in one result, as `spoil` has it. The products of a screen are spared."""
    key = torch.get_default_device().type.upper()
    kernel = torch.library.get_kernel(f"aten::{name}", key)
    shapes = []

    def operation(keys, *args, **kwargs):
        result = kernel.call_boxed(keys, *args, **kwargs)
        c = result[output] if isinstance(result, tuple | list) else result
        if c is None:
            return result
        shapes.append(c.shape)
        # A second run of attention may have more heads.
        if c.shape == shapes[0] or "attention" in name:
            spoil(c)
        return result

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


def once(act):
    acts = [act]
    return lambda c: acts.pop()(c) if acts else None


def all_same_bits(first, second):
    return all(same_bits(x, y) for x, y in zip(first, second, strict=True))


def add_in_the_middle(error):
    return lambda c: c[tuple(length // 2 for length in c.shape)].add_(error)
