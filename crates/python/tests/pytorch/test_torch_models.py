"""Whole models under a guard, and what a guard does to the process."""

import copy
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import abft
import pytest

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional

pytestmark = pytest.mark.filterwarnings("error", "ignore::abft.RepairWarning")


class Model(nn.Module):
    """A small language model with random weights, whose output layer shares those of its embedding."""

    def __init__(self, width=96, words=700):
        super().__init__()
        self.embedding = nn.Embedding(words, width)
        self.attention = nn.Linear(width, 3 * width)
        self.mlp = nn.Sequential(nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width))
        self.norm = nn.LayerNorm(width)

    def forward(self, tokens):
        x = self.embedding(tokens)
        q, k, v = self.attention(x).unflatten(-1, (3, 4, -1)).permute(2, 0, 3, 1, 4)
        weights = F.dropout((q @ k.mT / 5).softmax(-1), 0.1, self.training)
        x = x + (weights @ v).transpose(1, 2).flatten(2)
        return self.norm(x + self.mlp(x)) @ self.embedding.weight.T / 20


# Six products forward, and two for each of them backward.
PRODUCTS = 6


def train(model, autocast=None, **options):
    """All that three steps leave behind."""
    model = copy.deepcopy(model)
    optimizer = torch.optim.SGD(model.parameters(), lr=0.1, momentum=0.5, **options)
    torch.manual_seed(5)
    for _ in range(3):
        tokens = torch.randint(700, (2, 21))
        optimizer.zero_grad()
        with torch.autocast(tokens.device.type, autocast, enabled=autocast is not None):
            logits = model(tokens[:, :-1])
        F.cross_entropy(logits.flatten(0, 1).float(), tokens[:, 1:].flatten()).backward()
        optimizer.step()
    return [logits, torch.get_rng_state(), *model.parameters(), *(p.grad for p in model.parameters())]


def are_equal(first, second):
    return all(torch.equal(x, y) for x, y in zip(first, second, strict=True))


@pytest.mark.parametrize("options", [{}, {"fused": True}])
def test_training_keeps_its_bits_with_faults_and_without(dtype, screen, options, judged):
    model = Model().to(dtype)
    bare = train(model, **options)
    with abft.protect() as guard:
        assert are_equal(train(model, **options), bare)
    assert (guard.checked, guard.unchecked, guard.uncovered, guard.events) == (9 * PRODUCTS, 0, 0, [])
    assert not judged
    with abft.protect(inject="nan", strict=True) as guard:
        assert are_equal(train(model, **options), bare)
    assert guard.faults == guard.injected == 9 * PRODUCTS


@pytest.mark.parametrize("half", [torch.bfloat16, torch.float16])
def test_autocast_is_covered(half, screen, judged):
    model = Model()
    bare = train(model, half)
    with abft.protect() as guard:
        assert are_equal(train(model, half), bare)
    assert (guard.checked, guard.events, judged) == (9 * PRODUCTS, [], [])
    with abft.protect(inject="inf") as guard:
        assert are_equal(train(model, half), bare)
    assert guard.faults == 9 * PRODUCTS


CHANGES = {
    "all shrink": lambda weight: weight.mul_(1e-3),
    "one entry": lambda weight: weight[5, 7].add_(100),
    "NaN and back": lambda weight: weight.nan_to_num_(0),
    "columns swap": lambda weight: weight.copy_(weight.flip(0)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_weights_that_change_unseen_raise_no_alarm_and_hide_no_fault(dtype, screen, change):
    with torch.inference_mode():
        x, weight = torch.randn(3, 100).to(dtype), torch.randn(300, 100).to(dtype)
        if change == "NaN and back":
            weight[0, 0] = torch.nan
        with abft.protect() as guard:
            for _ in range(3):
                F.linear(x, weight)
            CHANGES[change](weight)
            with abft.protect(inject="column-tail") as struck:
                repaired = F.linear(x, weight)
            bare = F.linear(x, weight)
            CHANGES[change](weight)
            F.linear(x, weight)
        assert guard.faults == struck.faults > 0 and guard.checked == 6 and torch.equal(repaired, bare)


def test_checksums_go_with_their_weights():
    from abft._torch import screen

    with abft.protect():
        x, weight = torch.randn(1, 200), torch.randn(5000, 200)
        for start in range(0, 4000, 10):
            F.linear(x, weight[start : start + 1000])
        (views,) = screen._known.values()
        assert 0 < sum(known.checksums.nbytes for known in views.values()) <= weight.nbytes / 7
        del weight, views
        assert not screen._known


def test_all_threads_are_covered_under_inference_mode():
    model, tokens = Model().eval(), torch.randint(700, (1, 30))
    with torch.inference_mode():
        bare = model(tokens)
    start, results = threading.Event(), []

    def serve():
        start.wait()
        with torch.inference_mode():
            results.append(model(tokens))

    threads = [threading.Thread(target=serve) for _ in range(4)]
    for thread in threads:
        thread.start()
    with abft.protect(inject="nan") as guard:
        start.set()
        for thread in threads:
            thread.join()
    assert are_equal(results, [bare] * 4) and guard.checked == guard.faults == 4 * PRODUCTS


def test_products_that_pytorch_shares_among_threads_are_checked_once(dtype):
    a, b = torch.randn(16, 128, 256).to(dtype)[:, :, ::2], torch.randn(16, 128, 300).to(dtype)
    tall = torch.randn(3000, 128).to(dtype)
    bare = [a @ b, tall @ b[0]]
    with abft.protect(inject="nan") as guard:
        assert are_equal([a @ b, tall @ b[0]], bare)
    assert [(row.routine, row.faults) for row in guard.routines] == [("torch.bmm", 1), ("torch.mm", 1)]
    assert guard.uncovered == 0


@pytest.mark.cpu_only
def test_transforms_and_fast_paths_are_covered():
    a, layer = torch.randn(5, 8, 8), nn.TransformerEncoderLayer(8, 2, 16, batch_first=True).eval()

    def work():
        with torch.no_grad():
            encoded = layer(a)
        return [encoded, torch.vmap(torch.func.grad(lambda x: (x @ x).sin().sum()))(a)]

    bare = work()
    with abft.protect(inject="nan") as guard:
        assert are_equal(work(), bare)
    assert guard.faults >= 6


def test_layers_with_and_without_a_check_keep_their_gradients():
    lstm, convolution = nn.LSTM(8, 8), nn.Conv1d(6, 6, 3, padding=1, bias=False)
    x = torch.randn(2, 6, 8)

    def gradients():
        y = lstm(convolution(x))[0][None]
        loss = torch.linalg.svdvals(F.scaled_dot_product_attention(y, y, y, is_causal=True)).sum()
        return torch.autograd.grad(loss, [*lstm.parameters(), convolution.weight])

    bare = gradients()
    with abft.protect() as guard:
        assert are_equal(gradients(), bare)
    assert "torch.linalg_svd" in guard.uncovered_routines and not guard.events


def test_a_subclass_or_a_mode_sees_only_the_programs_own_calls():
    from torch.utils.flop_counter import FlopCounterMode

    seen = []

    class Watched(torch.Tensor):
        @classmethod
        def __torch_function__(cls, function, types, args=(), kwargs=None):
            seen.append(function)
            return super().__torch_function__(function, types, args, kwargs)

    def work():
        a = torch.ones(100, 100, requires_grad=True).as_subclass(Watched)
        with FlopCounterMode(display=False) as counter:
            (a @ a).sum().backward()
        calls = seen[:]
        seen.clear()
        return calls, counter.get_total_flops()

    bare = work()
    with abft.protect(inject="nan") as guard:
        assert work() == bare
    assert guard.faults == 3


def test_pytorch_is_as_it_was_after_the_block():
    def tables():
        return [torch._C._dispatch_dump(f"aten::{name}") for name in ("mm", "addmm.out", "convolution")]

    before = tables()
    with abft.protect() as outer:
        with abft.protect():
            assert tables() != before
        torch.ones(2, 2) @ torch.ones(2, 2)
    assert outer.checked == 1 and tables() == before


def test_the_kernels_stay_idle_while_another_thread_may_be_on_its_way_to_them():
    a, before = torch.ones(2, 2), torch._C._dispatch_dump("aten::mm")
    with ThreadPoolExecutor(1) as pool:
        with abft.protect():
            pool.submit(torch.mm, a, a).result()
        counts = abft.counts()
        assert torch.equal(a @ a, 2 * a) and abft.counts() == counts
        assert torch._C._dispatch_dump("aten::mm") != before
    abft.protect().close()
    assert torch._C._dispatch_dump("aten::mm") == before


def test_torch_may_be_imported_inside_the_block_and_is_never_imported_by_us(python):
    python("""
        import sys, abft, numpy as np
        finders = list(sys.meta_path)
        with abft.protect():
            abft.verify(np.eye(2), np.eye(2), abft.matmul(np.eye(2), np.eye(2)))
        assert "torch" not in sys.modules and sys.meta_path == finders
        with abft.protect() as guard:
            import torch
            torch.ones(3, 3) @ torch.ones(3, 3)
        assert [row.routine for row in guard.routines if "mm" in row.routine] == ["torch.mm"]
        assert "torch._dynamo" not in sys.modules
    """)


def test_guards_may_come_and_go_while_other_threads_multiply(python):
    python("""
        import abft, torch
        a, is_over = torch.randn(8, 8), False
        def multiply():
            while not is_over:
                assert torch.equal(a @ a, bare)
        bare = a @ a
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(3) as pool:
            jobs = [pool.submit(multiply) for _ in range(3)]
            for _ in range(40):
                abft.protect().close()
            is_over = True
            [job.result() for job in jobs]
    """)


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_workers_are_covered(python, tmp_path, method):
    (tmp_path / "job.py").write_text(
        "import torch\ndef square(n):\n    return (torch.ones(n, n) @ torch.ones(n, n)).sum().item()"
    )
    code = f"""
        import multiprocessing, warnings, abft, job
        warnings.simplefilter("ignore")
        with abft.protect(inject="nan") as guard, multiprocessing.get_context("{method}").Pool(1) as pool:
            assert pool.map(job.square, [2, 3]) == [8, 27]
        assert [event.name for event in guard.events] == ["torch.mm"] * 2
    """
    python(code, PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))


def test_the_settings_of_the_environment_apply(python, tmp_path):
    code = """
        import abft, torch
        a = torch.ones(2, 4, 4).bfloat16()
        with abft.protect() as guard:
            a @ a, a[0] @ a[0]
        assert (guard.checked, guard.unchecked) == (1, 1)
    """
    python(code, ABFT_SKIP="torch.bmm", ABFT_LOG=str(tmp_path / "log"))
    assert '"torch.mm":{"checked":1,"faults":0}' in (tmp_path / "log").read_text()


def test_compiled_code_stays_compiled_and_is_checked(python, tmp_path):
    code = """
        import warnings, abft, torch
        from torch._dynamo.utils import counters
        warnings.simplefilter("ignore")
        layer, x = torch.nn.Linear(64, 200), torch.randn(32, 64)
        def step(x):
            y = layer(x).relu()
            torch._dynamo.graph_break()
            return y @ y.T
        compiled = torch.compile(step)
        with abft.protect(inject="nan") as guard:
            first = compiled(x)
            first.sum().backward()
        assert counters["stats"]["unique_graphs"] == 2, counters
        assert guard.checked == guard.faults >= 5 and layer.weight.grad.isfinite().all(), guard
        assert torch.equal(compiled(x), first)
        with abft.protect() as guard:
            compiled(x)
        assert guard.checked == 2 and counters["stats"]["unique_graphs"] == 2

        # The product runs as plain Python here, under the compiler's eye.
        @torch.compiler.disable(recursive=False)
        def plain(x):
            return x @ x.T
        with abft.protect() as guard:
            torch.compile(lambda x: plain(x), backend="eager")(x)
        assert guard.checked == 1 and counters["stats"]["unique_graphs"] == 2, counters
    """
    python(code, TORCHINDUCTOR_CACHE_DIR=str(tmp_path))
