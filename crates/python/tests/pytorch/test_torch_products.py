"""Single products under a guard. The oracle is the same call without one."""

import os

import abft
import pytest
from flaws import add, counts, flawed, same_bits

torch = pytest.importorskip("torch")
F = torch.nn.functional

pytestmark = pytest.mark.filterwarnings("error", "ignore::abft.RepairWarning")

DATA = {
    "normal": lambda *shape: torch.randn(shape),
    "one sign": lambda *shape: torch.rand(shape),
    "constant": lambda *shape: torch.full(shape, 0.1),
    "signs": lambda *shape: torch.randn(shape).sign(),
    "mixed sizes": lambda *shape: torch.randn(shape) * 10 ** (torch.rand(shape) * 7 - 6),
    "outliers": lambda *shape: torch.randn(shape) * torch.where(torch.rand(shape[-1:]) < 0.01, 30, 1),
    "mostly zero": lambda *shape: torch.randn(shape) * (torch.rand(shape) < 0.02),
}


def turned(x):
    return x.mT.contiguous().mT


def misaligned(x):
    """As the weights in a file of safetensors may be."""
    memory = bytearray(1) + bytes(x.cpu().view(torch.uint8).numpy())
    return torch.frombuffer(memory, dtype=x.dtype, offset=1).view(x.shape).to(x.device)


def onto(c, a, b):
    return torch.addmm(c, a, b, beta=0.5, out=c)


# Each gets a function that draws a tensor, and makes one product.
FORMS = {
    "mm": lambda x: x(40, 70) @ x(70, 300),
    "mm, one row": lambda x: x(1, 900) @ x(900, 700),
    "mm, one term": lambda x: x(30, 1) @ x(1, 200),
    "mm, long sums": lambda x: x(3, 20_000) @ x(20_000, 40),
    "mm, narrow": lambda x: x(300, 50) @ x(50, 3),
    "mm, by columns": lambda x: turned(x(40, 70)) @ turned(x(70, 300)),
    "mm, strided": lambda x: x(80, 140)[::2, ::2] @ x(70, 601)[:, 1::2],
    "mm, repeated rows": lambda x: x(1, 70).expand(40, 70) @ x(70, 300),
    "mm, out": lambda x: torch.mm(x(40, 70), x(70, 130), out=x(0)),
    "mm, out by columns": lambda x: torch.mm(x(40, 70), x(70, 130), out=turned(x(40, 130))),
    "addmm": lambda x: torch.addmm(x(40, 130), x(40, 70), x(70, 130), alpha=-0.3, beta=2),
    "addmm, column": lambda x: torch.addmm(x(40, 1), x(40, 70), x(70, 130)),
    "addmm, scalar": lambda x: torch.addmm(x(), x(40, 70), x(70, 5)),
    "addmm, unread": lambda x: torch.addmm(x(130) * torch.nan, x(40, 70), x(70, 130), beta=0),
    "addmm, in place": lambda x: x(40, 130).addmm_(x(40, 70), x(70, 130), alpha=-1),
    "addmm, onto itself": lambda x: onto(x(40, 130), x(40, 70), x(70, 130)),
    "addmm, misaligned": lambda x: torch.addmm(misaligned(x(300)), x(4, 70), misaligned(x(70, 300))),
    "bmm": lambda x: torch.bmm(x(5, 33, 64), turned(x(5, 64, 140))),
    "bmm, tiny": lambda x: torch.bmm(x(200, 3, 4), x(200, 4, 3)),
    "baddbmm": lambda x: torch.baddbmm(x(1, 33, 40), x(5, 33, 64), x(5, 64, 40), alpha=0.125),
    "baddbmm, in place": lambda x: x(2, 50, 4).baddbmm_(x(2, 50, 64), x(2, 64, 4)),
    "linear": lambda x: F.linear(x(2, 20, 96), x(300, 96), x(300)),
    "matmul, broadcast": lambda x: x(2, 1, 9, 30) @ x(3, 30, 7),
    "bmm, one right factor": lambda x: torch.bmm(x(5, 33, 64), x(64, 140).expand(5, 64, 140)),
    "mv": lambda x: x(300, 70) @ x(70),
    "mv, by columns": lambda x: turned(x(300, 700)) @ x(700),
    "vector times matrix": lambda x: x(70) @ x(70, 300),
    "addmv": lambda x: x(300).addmv_(x(300, 70), x(70), beta=3),
    "dot": lambda x: x(500) @ x(500),
}


def compute(form, dtype, data="normal"):
    torch.manual_seed(2)
    return FORMS[form](lambda *shape: DATA[data](*shape).to(dtype))


@pytest.mark.parametrize("form", FORMS)
def test_a_clean_product_is_checked_once_and_keeps_its_bits(form, dtype, screen, judged):
    for data in DATA:
        bare = compute(form, dtype, data)
        with abft.protect() as guard:
            guarded = compute(form, dtype, data)
        assert same_bits(guarded, bare) and counts(guard) == (1, 0, 0, 0, 0), data
        assert data != "normal" or not judged


@pytest.mark.parametrize("form", FORMS)
def test_a_repair_gives_the_bits_of_a_clean_run(form, dtype, screen):
    bare = compute(form, dtype)
    for seed, kind in enumerate(["nan", "inf", "tile"]):
        with abft.protect(inject=kind, seed=seed, repair=False) as unrepaired:
            struck = compute(form, dtype)
        with abft.protect(inject=kind, seed=seed, strict=True) as guard:
            repaired = compute(form, dtype)
        assert not same_bits(struck, bare) and guard.injected == 1
        if kind == "tile" and bare.numel() < 6:
            continue
        assert same_bits(repaired, bare) and guard.faults == unrepaired.faults > 0
        (event,) = guard.events
        assert (event.verdict, event.cause, event.injected) == ("repaired", "transient", True)
        assert unrepaired.events[0].verdict == "faulty"
        differs = (struck != bare).reshape(-1, event.shape["n"])
        assert all(differs[row, col] for row, col in event.positions)


class TestAFlawedKernel:
    def test_a_lasting_fault_is_replaced_by_an_accurate_sum(self, dtype):
        a, b = torch.randn(40, 70).to(dtype), torch.randn(70, 300).to(dtype)
        bare = a @ b
        for error in (50, 1e4, torch.finfo(dtype).max / 2):
            # Equal and opposite errors would cancel under weights of ±1.
            with flawed("mm", add(error, (3, 200, 1), (3, 201, -1), (3, 203, 1))), abft.protect() as guard:
                c = a @ b
            (event,) = guard.events
            assert event.positions == [[3, 200], [3, 201], [3, 203]] and event.cause in ("library", "repeats")
            assert (event.name, event.routine, event.evidence) == ("torch.mm", "aten::mm", ["bound"])
            assert (c != bare).sum() <= 3 and (c - bare).abs().max() < 100 * torch.finfo(dtype).eps

    @pytest.mark.cpu_only
    def test_a_bad_core_is_named(self):
        cores = sorted(os.sched_getaffinity(0))
        if len(cores) < 2:
            pytest.skip("it needs two cores")
        a, runs = torch.randn(50, 50), []

        def spoil(c):
            runs.append(os.sched_getaffinity(0))
            c[1, 2] += 9 * (len(runs) < 3)

        bare = a @ a
        with flawed("mm", spoil), abft.protect() as guard:
            c = a @ a
        (event,) = guard.events
        assert same_bits(c, bare) and event.cause == "core"
        assert runs == [set(cores), {event.cpu}, set(cores) - {event.cpu}]

    @pytest.mark.cpu_only
    def test_a_lasting_error_that_coarse_sums_explain_is_only_a_doubt(self):
        torch.manual_seed(0)
        a, b = torch.randn(4, 8192).bfloat16(), torch.randn(8192, 128).bfloat16()
        with flawed("mm", add(40, (1, 2, 1))):
            wrong = a @ b
            with abft.protect() as guard:
                c = a @ b
        assert same_bits(c, wrong) and counts(guard) == (1, 0, 0, 0, 1)

    def test_a_lasting_error_within_the_bound_of_a_long_sum_is_a_doubt(self, screen):
        torch.manual_seed(0)
        a, b = torch.randn(4, 40_000), torch.randn(40_000, 40)
        with flawed("mm", add(10, (1, 2, 1))), abft.protect() as guard:
            a @ b
        assert counts(guard) == (1, 0, 0, 0, 1)

    def test_a_sum_that_drifts_is_no_doubt(self):
        a, b = torch.full((2, 40_000), 0.1), torch.ones(40_000, 40)
        drifted = float(a[0].cpu().numpy().cumsum()[-1])
        with flawed("mm", lambda c: c.fill_(drifted)), abft.protect() as guard:
            a @ b
        assert counts(guard) == (1, 0, 0, 0, 0) and abs(drifted - 4000) > 0.5

    def test_a_kernel_that_does_not_repeat_its_last_bits_raises_no_alarm(self, monkeypatch):
        from abft._torch import rounding

        monkeypatch.setattr("abft._torch.screen.threshold", lambda *_: rounding.Threshold(0, 0, 1e-30))
        a = torch.randn(64, 64)
        with flawed("mm", lambda c: c.mul_(1 + 1e-7 * torch.randn_like(c))), abft.protect() as guard:
            a @ a
        assert counts(guard) == (1, 0, 0, 0, 0)


class TestSensitiveMode:
    @pytest.mark.parametrize("form", FORMS)
    def test_a_clean_product_keeps_its_bits(self, form, dtype, sensitive):
        bare = compute(form, dtype, "one sign")
        with abft.protect() as guard:
            guarded = compute(form, dtype, "one sign")
        assert same_bits(guarded, bare) and counts(guard) == (1, 0, 0, 0, 0)

    @pytest.mark.parametrize("form", ["mm", "mm, narrow", "addmm, in place", "bmm", "linear", "mv"])
    def test_nearly_every_flip_in_bfloat16_is_repaired(self, form, screen, sensitive):
        bare = compute(form, torch.bfloat16)
        with abft.protect(inject="bit-flip") as guard:
            repaired = sum(same_bits(compute(form, torch.bfloat16), bare) for _ in range(100))
        assert guard.faults == repaired >= 97

    def test_a_kernel_that_changes_its_order_of_summation_raises_no_alarm(self, dtype, sensitive):
        a, b = torch.randn(64, 500).to(dtype), torch.randn(500, 300).to(dtype)
        wide = torch.float64 if dtype == torch.float64 else torch.float32
        results = []

        def reorder(c):
            order = torch.randperm(500)
            c.copy_((a[:, order, None].to(wide) * b[order].to(wide)).sum(1))
            results.append(c.clone())

        with flawed("mm", reorder), abft.protect() as guard:
            c = a @ b
        assert counts(guard) == (1, 0, 0, 0, 0)
        assert same_bits(c, results[0]) and not same_bits(c, results[1])

    def test_the_environment_turns_it_on(self, python):
        code = """
            import warnings, abft, torch
            warnings.simplefilter("ignore")
            torch.manual_seed(0)
            a = torch.randn(130, 130).bfloat16()
            with abft.protect(inject="bit-flip") as guard:
                for _ in range(100):
                    a @ a
            print(guard.faults)
        """
        assert int(python(code).stdout) < 80 and int(python(code, ABFT_SENSITIVE="1").stdout) >= 97


class TestWhenMemoryIsShort:
    @staticmethod
    def fail(*_, **__):
        raise MemoryError

    @pytest.mark.parametrize("step", ["judge.Judge.examine", "guarded.Trial"])
    def test_a_suspicion_becomes_a_doubt(self, monkeypatch, step):
        monkeypatch.setattr(f"abft._torch.{step}", self.fail)
        a, b = torch.randn(40, 70), torch.randn(70, 300)
        with flawed("mm", add(50, (3, 200, 1))):
            wrong = a @ b
            with abft.protect() as guard:
                c = a @ b
        assert same_bits(c, wrong) and counts(guard) == (1, 0, 0, 0, 1)
        assert guard.events[0].verdict == "doubtful"

    @pytest.mark.parametrize("step", ["matmuls.Matmul.save_inputs", "records.draw_strike"])
    def test_each_call_is_counted_once(self, monkeypatch, step):
        a = torch.randn(16, 16)
        bare = a @ a
        with abft.protect(budget=0.01, inject="nan", rate=1e-9) as guard:
            # These spend the budget, so that some of the next are left out.
            for _ in range(500):
                a @ a
            monkeypatch.setattr(f"abft._torch.{step}", self.fail)
            assert all(same_bits(a @ a, bare) for _ in range(500))
        assert guard.checked + guard.unchecked == 1000 and guard.left_out > 0


@pytest.mark.parametrize("exponent", [-1.1, -1, -0.9, -0.6, 0.6, 0.9, 0.99, 1.1])
def test_products_near_the_ends_of_the_range_raise_no_alarm(dtype, screen, exponent):
    size = torch.finfo(dtype).max ** (exponent / 2)
    a, b = ((torch.randn(shape, dtype=torch.float64) * size).to(dtype) for shape in [(9, 50), (50, 200)])
    bare = a @ b
    with abft.protect() as guard:
        assert same_bits(a @ b, bare)
    assert (guard.faults, guard.doubts) == (0, 0)
    if abs(exponent) == 0.6:
        with abft.protect(inject="column-tail"):
            assert same_bits(a @ b, bare)


def test_nan_and_masks_are_data_and_hide_no_fault(dtype, screen, judged):
    q, k = torch.randn(4, 40, 16).to(dtype), torch.randn(4, 16, 40).to(dtype)
    q[1, 5, 0] = torch.nan
    mask = torch.full((40, 40), -torch.inf, dtype=dtype).triu(1)
    bare = torch.baddbmm(mask, q, k)
    with abft.protect() as guard:
        assert same_bits(torch.baddbmm(mask, q, k), bare)
    assert counts(guard) == (1, 0, 0, 0, 0) and sum(judged) == 0
    with abft.protect(inject="nan") as guard:
        results = [torch.baddbmm(mask, q, k) for _ in range(20)]
    assert guard.faults > 3 and all(c[bare.isfinite()].isfinite().all() for c in results)


@pytest.mark.parametrize("value", [torch.nan, torch.inf])
@pytest.mark.parametrize("cols", [10, 200])
@pytest.mark.parametrize("spoilt", range(3))
def test_nan_or_inf_hides_no_lasting_fault_beside_it(dtype, screen, judged, spoilt, cols, value):
    inputs = [torch.randn(shape).to(dtype) for shape in [(50, cols), (50, 30), (30, cols)]]
    inputs[spoilt][0, 0] = value
    bare = torch.addmm(*inputs)
    with abft.protect() as guard:
        assert same_bits(torch.addmm(*inputs), bare)
    assert counts(guard) == (1, 0, 0, 0, 0) and not judged
    with flawed("addmm", add(40, (0, 2, 1), (3, 0, 1), (4, 5, 1))), abft.protect() as guard:
        c = torch.addmm(*inputs)
    assert guard.faults == (3 if spoilt == 0 else 2)
    torch.testing.assert_close(c, bare, atol=0.2, rtol=0, equal_nan=True)


@pytest.mark.parametrize("least", [-1e4, -1e9, None, -torch.inf])
def test_a_mask_hides_no_lasting_fault(dtype, screen, least):
    q, k = torch.randn(2, 40, 16).to(dtype), torch.randn(2, 16, 40).to(dtype)
    mask = torch.full((40, 40), least or torch.finfo(dtype).min, dtype=torch.float64).to(dtype).triu(1)
    bare = torch.baddbmm(mask, q, k)
    with abft.protect() as guard:
        assert same_bits(torch.baddbmm(mask, q, k), bare)
    assert counts(guard) == (1, 0, 0, 0, 0)
    with flawed("baddbmm", add(10, (1, 20, 3, 1))), abft.protect() as guard:
        c = torch.baddbmm(mask, q, k)
    assert guard.faults == 1 and abs(c[1, 20, 3] - bare[1, 20, 3]) < 0.1


def test_a_product_that_is_all_nan_is_unchecked(screen):
    with abft.protect() as guard:
        torch.full((9, 9), torch.nan) @ torch.ones(9, 9)
    assert counts(guard) == (0, 1, 0, 0, 0)


SCALED = {
    "addmv": lambda x, **scalars: torch.addmv(x(90), x(90, 60), x(60), **scalars),
    "addmv, by columns": lambda x, **scalars: torch.addmv(x(90), turned(x(90, 60)), x(60), **scalars),
    "addmm": lambda x, **scalars: torch.addmm(x(40), x(9, 60), x(60, 40), **scalars),
    "baddbmm": lambda x, **scalars: torch.baddbmm(x(4), x(2, 3, 5), x(2, 5, 4), **scalars),
}


@pytest.mark.parametrize("form", SCALED)
@pytest.mark.parametrize("has_onednn", [False, True])
def test_scalars_that_lose_digits_in_a_cast_are_no_fault(monkeypatch, dtype, form, has_onednn):
    monkeypatch.setattr(torch.backends.mkldnn, "enabled", has_onednn)
    size = torch.finfo(dtype).max ** 0.3

    def work(**scalars):
        torch.manual_seed(0)
        return SCALED[form](lambda *shape: torch.randn(shape).to(dtype) * size, **scalars)

    # With an alpha that is cast to 0, oneDNN leaves its result unwritten, which is a true fault.
    for share in [0.3, 3e-3, 1e-4] + [1e-9] * (not has_onednn):
        tiny = share * torch.finfo(dtype).tiny or 1e-320
        for scalars in ({"alpha": tiny, "beta": 0}, {"alpha": tiny, "beta": tiny}):
            bare = work(**scalars)
            with abft.protect() as guard:
                assert same_bits(work(**scalars), bare)
            assert not guard.events, scalars


@pytest.mark.cpu_only
@pytest.mark.parametrize("precision", ["high", "medium"])
def test_reduced_precision_is_no_fault(precision, screen, judged):
    a, b = torch.randn(64, 500), torch.randn(500, 300)
    cut = {"high": lambda x: (x.view(torch.int32) & -(1 << 13)).view(torch.float32)}
    cut["medium"] = lambda x: x.bfloat16().float()
    coarse = cut[precision](a) @ cut[precision](b)
    assert abft.verify(a, b, coarse).verdict == "faulty"
    judged.clear()
    torch.set_float32_matmul_precision(precision)
    try:
        with abft.protect() as guard:
            a @ b
        assert counts(guard) == (1, 0, 0, 0, 0) and not judged
        assert abft.verify(a, b, coarse).verdict == "clean"
        coarse[3, 4] += 100
        assert [(fault.row, fault.col) for fault in abft.verify(a, b, coarse).faults] == [(3, 4)]
    finally:
        torch.set_float32_matmul_precision("highest")


@pytest.mark.parametrize("kind", ["bit-flip", "multi-bit", "realistic"])
def test_flips_are_those_of_the_half_type(kind):
    for dtype in (torch.bfloat16, torch.float16):
        a = torch.randn(8, 8).to(dtype)
        bare = (a @ a).view(torch.int16)
        with abft.protect(inject=kind, repair=False):
            results = [a @ a for _ in range(300)]
        masks = [c.view(torch.int16) ^ bare for c in results if not c.isnan().any()]
        assert all(mask.count_nonzero() == 1 for mask in masks)
        masks = [int(mask.sum()) & 0xFFFF for mask in masks]
        if kind == "bit-flip":
            assert set(masks) == {1 << bit for bit in range(16)}
        if kind == "multi-bit":
            assert sum(mask.bit_count() != 3 for mask in masks) == 0


def test_a_sticky_fault_is_repaired_and_blamed_on_the_injection(dtype):
    a = torch.randn(100, 100).to(dtype)
    bare = a @ a
    with abft.protect(inject="sticky") as guard:
        worst = max(((a @ a) - bare).abs().max() for _ in range(30))
    assert {event.cause for event in guard.events} == {"injected"} and worst < 8


@pytest.mark.cpu_only
def test_what_has_no_check_is_counted():
    x = torch.randn(2, 4, 16, 8)
    with abft.protect() as guard:
        torch.cdist(x, x, p=1)
        torch.eye(3).to_sparse() @ torch.ones(3, 3)
        torch.ones(3, 3, dtype=torch.int64) @ torch.ones(3, 3, dtype=torch.int64)
        torch.ones(3, 3, device="meta") @ torch.ones(3, 3, device="meta")
        torch.ones(0, 3) @ torch.ones(3, 3)
    found = guard.uncovered_routines
    assert found["torch.cdist_forward"] == 1
    assert found["torch.mm"] == 2
    assert [(row.checked, row.unchecked) for row in guard.routines if row.routine == "torch.mm"] == [(0, 1)]


@pytest.mark.parametrize(
    "call",
    [
        lambda: torch.mm(torch.ones(2, 3), torch.ones(2, 3)),
        lambda: torch.mm(torch.ones(3), torch.ones(())),
        lambda: torch.mm(torch.ones(2, 2), torch.ones(2, 2).double()),
        lambda: torch.addmm(torch.ones(3), torch.ones(2, 2), torch.ones(2, 2)),
        lambda: torch.ones(3).addmv_(torch.ones(2, 2), torch.ones(2)),
        lambda: torch.bmm(torch.ones(2, 2), torch.ones(2, 2)),
        lambda: F.conv2d(torch.ones(1, 2, 5, 5), torch.ones(2, 3, 3, 3)),
        lambda: F.conv2d(torch.ones(1, 2, 2, 2), torch.ones(2, 2, 3, 3)),
        lambda: F.conv2d(torch.ones(1, 2, 5, 5), torch.ones(2, 2, 3, 3), stride=0),
        lambda: F.conv2d(torch.ones(1, 2, 5, 5), torch.ones(2, 2, 3, 3), groups=0),
        lambda: F.conv2d(torch.ones(1, 2, 5, 5), torch.ones(2, 2, 3, 3).double()),
        lambda: F.conv2d(torch.ones(1, 2, 5, 5), torch.ones(2)),
        lambda: torch.convolution(torch.ones(()), torch.ones(2, 2, 3), None, [], [], [], False, [], 1),
    ],
)
def test_an_error_is_pytorchs_own(call):
    with pytest.raises(Exception) as bare:
        call()
    with abft.protect(), pytest.raises(bare.type) as guarded:
        call()
    assert str(guarded.value) == str(bare.value)


def test_a_budget_leaves_products_out(python):
    """Only the first call of its class is sure to be checked, so this takes a process of its own."""
    python("""
        import abft, torch
        a = torch.randn(16, 16)
        with abft.protect(budget=0.01) as guard:
            for _ in range(2000):
                a @ a
        assert guard.checked + guard.left_out == 2000 and 0 < guard.checked < 1000, guard
    """)


def test_a_passing_fault_is_repaired_within_the_drift_of_a_long_sum():
    a, b = torch.full((1, 65536), 0.1), torch.ones(65536, 1)
    # Summed term by term it is off by 0.06%, so an honest engine might give the first answer too.
    answers = iter([6553.6 * 1.0009, 6553.6])
    with flawed("mm", lambda c: c.fill_(next(answers))), abft.protect() as guard:
        c = a @ b
    assert float(c) == pytest.approx(6553.6) and counts(guard) == (1, 0, 0, 1, 0)


def test_nan_from_partial_sums_that_overflow_is_only_a_doubt():
    a, b = torch.tensor([[256.0, 256.0]]).half(), torch.tensor([[256.0], [-256.0]]).half()
    with flawed("mm", add(torch.nan, (0, 0, 1))), abft.protect() as guard:
        c = a @ b
    assert c.isnan().all() and counts(guard) == (1, 0, 0, 0, 1)
