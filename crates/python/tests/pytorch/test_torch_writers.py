"""Inputs that someone else writes during a call."""

import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import abft
import pytest
from flaws import add, counts, flawed, once, same_bits

torch = pytest.importorskip("torch")

pytestmark = pytest.mark.filterwarnings("error", "ignore::abft.RepairWarning")


@contextlib.contextmanager
def thread(work=lambda: None, pause=None):
    """Another thread, which does some work after each pause."""
    is_over = threading.Event()

    def loop():
        while not is_over.wait(pause):
            work()

    other = threading.Thread(target=loop)
    other.start()
    try:
        yield
    finally:
        is_over.set()
        other.join()


@pytest.fixture(params=["thread", "shared", "mapped"])
def exposed(request, device, tmp_path):
    """Makes a tensor such that others can write it."""
    if request.param == "thread":
        with thread():
            yield lambda x: x
        return
    if device != "cpu":
        pytest.skip("it is about the memory of the CPU")
    if request.param == "shared":
        yield lambda x: x.share_memory_()
        return

    def mapped(x):
        path = str(tmp_path / str(x.numel()))
        return torch.from_file(path, shared=True, size=x.numel(), dtype=x.dtype).view(x.shape).copy_(x)

    yield mapped


@pytest.mark.parametrize("written", range(3))
@pytest.mark.parametrize("shape", [(1, 200, 300), (40, 20, 50), (300, 200, 3)])
def test_one_write_during_a_call_leaves_it_unchecked(exposed, screen, shape, written):
    rows, inner, cols = shape
    inputs = [exposed(torch.randn(size)) for size in [(cols,), (rows, inner), (inner, cols)]]

    def write(c):
        # No version counts a write through `.data`. The result fits neither the old input nor the new.
        inputs[written].data.view(-1)[1] += 5
        c[0, 1] += 2

    with flawed("addmm", once(write)), abft.protect() as guard:
        torch.addmm(*inputs)
    assert counts(guard) == (0, 1, 0, 0, 0)


@pytest.mark.parametrize("lasts", [False, True])
def test_a_fault_is_still_found_if_nobody_writes(exposed, screen, lasts):
    a, b = exposed(torch.randn(40, 70)), exposed(torch.randn(70, 300))
    bare, spoil = a @ b, add(50, (3, 200, 1))
    with flawed("mm", spoil if lasts else once(spoil)), abft.protect() as guard:
        c = a @ b
    assert counts(guard) == (1, 0, 0, 1, 0) and (
        same_bits(c, bare) or lasts and (c - bare).abs().max() < 1e-4
    )


@pytest.mark.cpu_only
def test_an_update_that_another_adds_to_the_result_is_kept():
    a, b, weights = torch.randn(40, 7), torch.randn(7, 30), torch.zeros(40, 30).share_memory_()
    expected = a @ b + 1
    with flawed("addmm_", once(lambda c: c.data.add_(1))), abft.protect() as guard:
        weights.addmm_(a, b)
    assert counts(guard) == (0, 1, 0, 0, 0) and torch.allclose(weights, expected)


def test_a_product_in_place_is_repaired_only_if_no_other_thread_ran():
    a, b = torch.randn(40, 7), torch.randn(7, 30)
    with ThreadPoolExecutor(1) as pool:
        with flawed("addmm_", once(lambda c: pool.submit(c.data.add_, 1).result())), abft.protect() as guard:
            pool.submit(int).result()
            c = torch.zeros(40, 30).addmm_(a, b)
        assert counts(guard) == (0, 1, 0, 0, 0) and torch.allclose(c, a @ b + 1)
        # The other thread is soon asleep.
        time.sleep(0.2)
        with flawed("addmm_", once(add(50, (3, 4, 1)))), abft.protect() as guard:
            c = torch.zeros(40, 30).addmm_(a, b)
        assert counts(guard) == (1, 0, 0, 1, 0) and torch.allclose(c, a @ b)


@pytest.mark.parametrize("shapes", [((64, 256), (256, 256)), ((33_000, 32), (32, 32))])
def test_a_thread_that_keeps_writing_is_no_fault(shapes):
    a, b = map(torch.randn, shapes)
    with thread(lambda: (a.data.neg_(), b.data.add_(0.01)), 1e-4), abft.protect() as guard:
        for _ in range(500):
            a @ b
            if guard.unchecked >= 3:
                break
    assert guard.unchecked and not guard.events


@pytest.mark.parametrize("groups", [1, 8])
def test_filters_that_are_written_during_a_convolution_leave_it_unchecked(exposed, groups):
    x, filters = torch.randn(2, 8, 9, 9), exposed(torch.randn(8, 8 // groups, 3, 3))
    with flawed("convolution", once(lambda _: filters.data.add_(1))), abft.protect() as guard:
        torch.nn.functional.conv2d(x, filters, groups=groups)
    assert counts(guard) == (0, 1, 0, 0, 0)


@pytest.mark.cpu_only
def test_a_cache_that_is_written_during_attention_leaves_it_unchecked(exposed):
    q, cache = torch.randn(1, 2, 8, 8), exposed(torch.randn(1, 2, 20, 8))
    write = once(lambda _: cache.data[0, 0, 3].add_(1))
    with flawed("_scaled_dot_product_flash_attention_for_cpu", write), abft.protect() as guard:
        torch.nn.functional.scaled_dot_product_attention(q, cache, cache)
    assert counts(guard) == (0, 1, 0, 0, 0)
