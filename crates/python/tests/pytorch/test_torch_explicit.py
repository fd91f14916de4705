"""`verify`, `repair` and `matmul` on tensors."""

import tracemalloc

import abft
import numpy as np
import pytest

torch = pytest.importorskip("torch")

pytestmark = pytest.mark.filterwarnings("error")

SHAPES = [
    ((40, 60), (60, 300)),
    ((200, 1), (1, 200)),
    ((6, 20_000), (20_000, 5)),
    ((2, 1, 9, 30), (3, 30, 7)),
    ((30,), (30, 7)),
    ((300, 30), (30,)),
    ((30,), (30,)),
]


def factors(shapes, dtype):
    return (torch.randn(shape).to(dtype) for shape in shapes)


def places(report):
    return [(*fault.index, fault.row, fault.col) for fault in report.faults]


@pytest.mark.parametrize("shapes", SHAPES)
def test_a_fault_above_the_floor_is_repaired_in_place(dtype, screen, shapes):
    a, b = factors(shapes, dtype)
    right = a @ b
    honest = abft.verify(a, b, right)
    assert honest.verdict == abft.verify(a, b, (a.double() @ b.double()).to(dtype)).verdict == "clean"
    for place in torch.randperm(right.numel())[:5]:
        c = right.clone()
        c.view(-1)[place] += 1.5 * honest.floor
        wrong = c.view(-1)[place].item()
        report = abft.repair(a, b, c)
        assert report.verdict == "repaired"
        assert [(fault.found, fault.restored) for fault in report.faults] == [
            (wrong, c.view(-1)[place].item())
        ]
        assert (c != right).sum() <= 1 and abft.verify(a, b, c).verdict == "clean"


def test_an_entry_of_bfloat16_that_is_off_by_20_is_named(screen):
    torch.manual_seed(0)
    a, b = factors([(256, 768), (768, 256)], torch.bfloat16)
    right = a @ b
    for row, col in torch.randint(256, (200, 2)).tolist():
        c = right.clone()
        c[row, col] += 20 * (-1) ** row
        assert places(abft.verify(a, b, c)) == [(row, col)]
    assert abft.verify(a, b, right).floor < 20


@pytest.mark.parametrize("shapes", SHAPES)
def test_sensitive_mode_raises_no_alarm_on_an_honest_product(dtype, screen, shapes):
    a, b = factors(shapes, dtype)
    assert abft.verify(a, b, a @ b, sensitive=True).verdict == "clean"


def test_sensitive_mode_repairs_the_last_bit_of_bfloat16(screen):
    torch.manual_seed(0)
    a, b = factors([(2, 200, 64), (64, 9)], torch.bfloat16)
    right = a @ b
    c = right.clone()
    c.view(torch.int16)[1, :, 4] ^= 1
    assert abft.verify(a, b, c).verdict == "clean"
    report = abft.repair(a, b, c, sensitive=True)
    assert {(*fault.index, fault.col) for fault in report.faults} == {(1, 4)}
    assert "noise" in {fault.evidence for fault in report.faults} and (c != right).sum() < 10


def test_every_wrong_entry_is_named(screen):
    a, b = factors([(2, 30, 50), (50, 200)], torch.bfloat16)
    c = a @ b
    c[1, 3, 5], c[1, 3, 6], c[0, 29, 199] = 1e30, torch.nan, -torch.inf
    c[1, 3, 7] += 5
    assert places(abft.verify(a, b, c)) == [(0, 29, 199), (1, 3, 5), (1, 3, 6), (1, 3, 7)]


def test_overflow_of_float16_is_right_only_where_the_sum_overflows(screen):
    a = torch.tensor([[65504, 200], [-65504, -99], [1, 1]], dtype=torch.float16)
    b = torch.ones(2, 40, dtype=torch.float16)
    c = a @ b
    assert c[0, 0] == torch.inf and abft.verify(a, b, c).verdict == "clean"
    c[0, 0], c[1, 1], c[2, 2] = 60000, torch.inf, torch.inf
    assert abft.repair(a, b, c).verdict == "repaired" and torch.equal(c, a @ b)


def test_nan_in_a_factor_leaves_entries_unchecked(dtype, screen):
    a, b = factors([(9, 20), (20, 200)], dtype)
    b[3, 150] = torch.nan
    c = a @ b
    assert (abft.verify(a, b, c).verdict, abft.verify(a, b, c).unchecked) == ("unchecked", 9)
    c[2, 151] += 3
    assert places(abft.verify(a, b, c)) == [(2, 151)]


def test_a_product_is_judged_by_the_coarser_type(screen):
    a, b = factors([(50, 300), (300, 200)], torch.float32)
    with torch.autocast(a.device.type, torch.bfloat16):
        cast = a @ b
    x, y = a.bfloat16(), b.bfloat16()
    for first, second, c in [(a, b, cast), (a, b, (a @ b).half()), (x, y, (x @ y).float())]:
        assert abft.verify(first, second, c).verdict == "clean"
        c[7, 9] += 30
        assert places(abft.verify(first, second, c)) == [(7, 9)]
    exact = x.float() @ y.float()
    exact[1, 2] += 0.1
    assert places(abft.verify(x, y, exact)) == [(1, 2)]


@pytest.mark.cpu_only
@pytest.mark.parametrize("kind", [torch.float32, torch.bfloat16, torch.float16])
def test_tensors_on_the_cpu_are_not_copied_or_changed(kind):
    a, b = factors([(600, 1000), (1000, 600)], kind)
    c = a.requires_grad_() @ b
    abft.verify(a, b, c)
    with torch.profiler.profile(profile_memory=True, acc_events=True) as profile:
        tracemalloc.start()
        assert abft.verify(a, b, c).verdict == "clean"
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert max([peak, *(event.cpu_memory_usage for event in profile.events())]) < b.nbytes / 2
    assert b.untyped_storage().resizable() and c._version == 0


@pytest.mark.parametrize("kind", [torch.float32, torch.bfloat16, torch.complex64, torch.int64])
def test_matmul_gives_a_tensor_and_repairs_it(kind):
    a, b = (x.to(kind) for x in factors([(3, 40, 60), (60, 30)], torch.float32))
    assert torch.equal(abft.matmul(a, b), a @ b)
    out = torch.empty(3, 40, 30, dtype=kind)
    with pytest.warns(abft.RepairWarning) as caught:
        c, report = abft.matmul(a, b, out, inject=2, report=True)
    assert c is out and len(report.faults) == 6 and caught[0].filename == __file__
    torch.testing.assert_close(c, a @ b, atol=1e-4, rtol=0.01)


def test_matmul_keeps_the_gradient():
    a, b = (x.requires_grad_() for x in factors([(9, 20), (20, 7)], torch.bfloat16))
    expected = torch.autograd.grad((a @ b).sum(), [a, b])
    with pytest.warns(abft.RepairWarning):
        found = torch.autograd.grad(abft.matmul(a, b, inject=1).sum(), [a, b])
    assert all(map(torch.equal, found, expected))


@pytest.mark.parametrize("kind", [torch.float32, torch.float16])
def test_a_doubt_is_no_pass_and_is_repaired(screen, device, kind):
    if kind == torch.float16 and device != "cpu":
        pytest.skip("partial sums in float16 would explain it")
    torch.manual_seed(0)
    a, b = factors([(4, 40_000), (40_000, 40)], kind)
    right = (a.double() @ b.double()).to(kind)
    c = right.clone()
    c[1, 2] += 30
    assert abft.verify(a, b, c).verdict == "doubtful"
    report = abft.repair(a, b, c)
    assert (report.verdict, places(report), report.doubts) == ("repaired", [(1, 2)], [])
    torch.testing.assert_close(c, right)


def test_integers_that_a_product_rounds_are_named():
    with pytest.warns(RuntimeWarning, match="16777217"):
        abft.matmul(torch.tensor([[2**24 + 1]]), torch.ones(1, 1))


@pytest.mark.cpu_only
def test_arrays_and_tensors_may_be_mixed():
    a, b = torch.randn(5, 6), np.ones((6, 4))
    c = abft.matmul(a, b).numpy()
    c[1, 2] = 99
    assert places(abft.repair(a, b, c)) == [(1, 2)] and np.allclose(c, a.numpy() @ b)


def test_bad_input_is_refused():
    a = torch.ones(3, 3).bfloat16()
    for error, cause, call in [
        (ValueError, "do not fit", lambda: abft.verify(a, a[:2], a)),
        (ValueError, "shape", lambda: abft.verify(a, a, a[:2])),
        (ValueError, "several devices", lambda: abft.verify(a, a, a.to("meta"))),
        (ValueError, "share their memory", lambda: abft.repair(a, a, a[:1].expand(3, 3))),
        (ValueError, "correct is 0", lambda: abft.verify(a, a, a, correct=0)),
        (ValueError, "inject is 10", lambda: abft.matmul(a, a, inject=10)),
        (TypeError, "dense", lambda: abft.matmul(a.to_sparse(), a)),
        (TypeError, "cannot be read", lambda: abft.matmul(a.to("meta"), a.to("meta"))),
        (TypeError, "bfloat16", lambda: abft.verify(a.cfloat(), a, a)),
        (TypeError, "tensor for out", lambda: abft.matmul(a, a, np.empty((3, 3)))),
    ]:
        with pytest.raises(error, match=cause):
            call()
    assert abft.matmul(a[:0], a).shape == (0, 3) and not abft.matmul(a[:, :0], a[:0]).any()
