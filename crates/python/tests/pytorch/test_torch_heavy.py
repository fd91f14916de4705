"""Entries that would drown their neighbours in a checksum, and the largest of each row."""

import abft
import pytest
from flaws import add, counts, flawed, once, same_bits

torch = pytest.importorskip("torch")
F = torch.nn.functional

pytestmark = pytest.mark.filterwarnings("ignore::abft.RepairWarning")

# Twice the floor of a block of typical entries, as a share of one.
FLOORS = {torch.float64: 1e-11, torch.float32: 2e-3, torch.bfloat16: 0.5, torch.float16: 0.06}


def by_columns(x):
    return x.mT.contiguous().mT


@pytest.mark.parametrize("arrange", [lambda x: x, by_columns], ids=["rows", "columns"])
@pytest.mark.parametrize("size, count", [(1000, 1), (10_000, 1), (1000, 5), (1000, 50)])
def test_outliers_do_not_raise_the_floor_of_their_neighbours(dtype, screen, judged, size, count, arrange):
    x, weights = torch.randn(16, 768), torch.randn(768, 300) / 768**0.5
    weights[:, 10 : 10 + count] *= size
    x, weights = x.to(dtype), arrange(weights.to(dtype))
    bare = x @ weights
    with abft.protect() as guard:
        assert same_bits(x @ weights, bare)
    assert counts(guard) == (1, 0, 0, 0, 0) and not judged
    for row in range(0, 16, 3):
        with flawed("mm", once(add(FLOORS[dtype], (row, 6, 1)))), abft.protect():
            assert same_bits(x @ weights, bare), row
    with flawed("mm", add(2, (3, 6, 1))), abft.protect() as guard:
        assert abs((x @ weights - bare)[3, 6]) < 0.02
    assert counts(guard) == (1, 0, 0, 1, 0)


def test_an_outlier_in_the_bias_or_among_the_filters_hides_no_fault(dtype, screen):
    x, filters, bias = torch.randn(2, 16, 8, 8), torch.randn(64, 16, 3, 3) / 12, torch.randn(64)
    filters[3] *= 3000
    bias[40] = 20_000
    inputs = [own.to(dtype) for own in (x, filters, bias)]
    bare = F.conv2d(*inputs)
    with flawed("convolution", once(add(FLOORS[dtype], (1, 9, 2, 2, 1)))), abft.protect():
        assert same_bits(F.conv2d(*inputs), bare)


@pytest.mark.parametrize("rows, cols", [(1, 5000), (3, 100), (70, 600)])
@pytest.mark.parametrize("arrange", [lambda x: x, by_columns], ids=["rows", "columns"])
def test_the_largest_entry_of_a_row_is_judged_alone(screen, rows, cols, arrange):
    torch.manual_seed(0)
    x, weights = torch.randn(rows, 256).bfloat16(), arrange(torch.randn(256, cols).bfloat16())
    bare = x @ weights
    for col in bare[-1].argmax(), bare[-1].abs().argmax():
        # These three steps of the type are under a third of the floor of the block.
        with flawed("mm", once(lambda c, col=col: c.view(torch.int16)[-1, col].add_(3))), abft.protect():
            assert same_bits(x @ weights, bare)


def test_the_best_logit_cannot_sink_among_the_others_unseen(screen):
    """They lie near −46, as those of GPT-2 do."""
    for seed in range(20):
        torch.manual_seed(seed)
        x, weights = torch.randn(1, 768), torch.randn(768, 1000) / 100
        x[0, 0], weights[0], weights[0, 77], weights[1:, 77] = 1, -46, -42, 0
        x, weights = x.bfloat16(), weights.bfloat16()
        with flawed("mm", once(add(4, (0, 77, -1)))), abft.protect():
            assert (x @ weights).argmax() == 77, seed


def test_a_kernel_that_rounds_partial_sums_raises_no_alarm(screen):
    torch.manual_seed(0)
    a, b = torch.randn(8, 512).bfloat16(), torch.randn(512, 256).bfloat16()
    b[:, 7] *= 1000
    coarse = a[:, :256] @ b[:256] + a[:, 256:] @ b[256:]
    coarse[:, 7] = (a @ b)[:, 7]
    with flawed("mm", lambda c: c.copy_(coarse)), abft.protect() as guard:
        assert same_bits(a @ b, coarse)
    assert counts(guard) == (1, 0, 0, 0, 0)


def test_verify_sees_beside_an_outlier(screen):
    a, b = torch.randn(8, 512).bfloat16(), torch.randn(512, 256).bfloat16()
    b[:, 7] *= 10_000
    c = a @ b
    assert abft.verify(a, b, c).verdict == "clean"
    c[2, 8] += 50
    assert [(fault.row, fault.col) for fault in abft.verify(a, b, c).faults] == [(2, 8)]
