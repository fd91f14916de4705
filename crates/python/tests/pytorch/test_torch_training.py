"""A training loop: where its faults are placed, what stops its steps, and checks that are deferred."""

import copy
import json
import math
import os
import sys

import abft
import pytest
from flaws import add, add_in_the_middle, counts, flawed, once

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional

pytestmark = pytest.mark.filterwarnings("ignore::abft.RepairWarning")

ATTENTION = "_scaled_dot_product_flash_attention_for_cpu"


class Attention(nn.Module):
    def __init__(self):
        super().__init__()
        self.qkv = nn.Linear(16, 48, bias=False)

    def forward(self, x):
        q, k, v = self.qkv(x).unflatten(-1, (3, 4, 4)).permute(2, 0, 3, 1, 4)
        return x + F.scaled_dot_product_attention(q, k, v).transpose(1, 2).flatten(2)


class Model(nn.Module):
    def __init__(self):
        super().__init__()
        self.conv1 = nn.Conv2d(3, 16, 3)
        self.blocks = nn.Sequential(nn.Conv2d(16, 16, 3, groups=16), nn.ReLU())
        self.attention = Attention()
        self.head = nn.Linear(16, 5)

    def forward(self, x):
        return self.head(self.attention(self.blocks(self.conv1(x)).flatten(2).mT).mean(1))


def loss_of(model):
    images = torch.linspace(-99, 99, 600).sin().view(2, 3, 10, 10)
    return model(images.to(model.head.weight.dtype)).float().square().sum()


def step(model, optimizer):
    optimizer.zero_grad()
    loss_of(model).backward()
    optimizer.step()


def with_optimizer(dtype=torch.float32):
    torch.manual_seed(0)
    model = Model().to(dtype)
    return model, torch.optim.SGD(model.parameters(), lr=0.1)


def have_same_weights(model, other):
    return all(map(torch.equal, model.parameters(), other.parameters()))


def test_each_event_has_its_module_its_step_and_its_values():
    model, optimizer = with_optimizer()
    with abft.protect() as guard:
        step(model, optimizer), step(model, optimizer)
        with abft.protect(inject="nan"):
            step(model, optimizer)
    forward = ["conv1", "blocks.0", "attention.qkv", "attention", "head"]
    backward = ["head", "head", "attention", "attention.qkv", "attention.qkv", "blocks.0", "conv1"]
    assert [event.module for event in guard.events] == forward + backward
    for event in guard.events:
        assert (event.step, event.rank) == (2, None)
        assert math.isnan(*event.wrong) and math.isfinite(*event.right)


def test_a_step_that_calls_that_of_its_base_class_is_one():
    class Clipping(torch.optim.SGD):
        def step(self):
            super().step()

    model, _ = with_optimizer()
    optimizer = Clipping(model.parameters(), lr=0)
    with abft.protect(inject="nan") as guard:
        step(model, optimizer), step(model, optimizer)
    assert {event.step for event in guard.events} == {0, 1}


def test_a_module_is_found_under_a_checkpoint_and_for_frozen_weights():
    from torch.utils.checkpoint import checkpoint

    model = nn.ModuleDict({"body": nn.Sequential(nn.Linear(4, 4), nn.Tanh(), nn.Linear(4, 4))})
    model.body[2].requires_grad_(False)
    loss = checkpoint(model.body, torch.randn(3, 4), use_reentrant=False).sum()
    with abft.protect(inject="nan") as guard:
        loss.backward()
    assert [event.module for event in guard.events] == ["body.0", "body.2", "body.0"]


def test_a_product_outside_any_module_has_none(python, tmp_path):
    code = """
        import warnings, abft, numpy as np, torch
        warnings.simplefilter("ignore")
        a = torch.full((2, 2), 0.1, dtype=torch.float64)
        with abft.protect(inject="inf") as guard:
            a @ a, np.ones((3, 3)) @ np.ones((3, 3))
        assert [(event.module, event.rank) for event in guard.events] == [(None, None)] * 2
        assert guard.events[0].right == [(a @ a)[0, 0]]
    """
    python(code, ABFT_LOG=str(tmp_path / "log"))
    line = json.loads((tmp_path / "log").read_text().splitlines()[0])
    assert line["wrong"] in (["inf"], ["-inf"]) and line["step"] == 0


@pytest.mark.parametrize("closure", ["none", "positional", "keyword"])
@pytest.mark.parametrize("options", [{"repair": False}, {"defer": True}], ids=str)
def test_strict_stops_a_step_with_a_wrong_gradient(options, closure):
    model, optimizer = with_optimizer()

    def compute():
        loss_of(model).backward()

    steps = {
        "none": lambda: (compute(), optimizer.step()),
        "positional": lambda: optimizer.step(compute),
        "keyword": lambda: optimizer.step(closure=compute),
    }
    with pytest.raises(abft.UnrepairableError, match="step was not taken.*convolution_backward"):
        with abft.protect(strict=True, **options) as guard:
            steps[closure]()
            guard.check()
            before = copy.deepcopy(model)
            with flawed("convolution_backward", once(add_in_the_middle(50)), 1):
                steps[closure]()
    assert have_same_weights(model, before) and guard.events[0].step == 1
    with pytest.raises(abft.UnrepairableError, match="left a fault"):
        guard.check()
    step(model, optimizer)
    assert not have_same_weights(model, before)


def test_strict_lets_a_step_pass_once_its_gradient_is_repaired():
    (model, optimizer), (bare, bare_optimizer) = with_optimizer(), with_optimizer()
    step(bare, bare_optimizer)
    with abft.protect(strict=True, inject="nan") as guard:
        step(model, optimizer)
        guard.check()
    assert have_same_weights(model, bare) and guard.faults


WORKER = """
import sys, warnings, abft, pytest, torch
from flaws import add_in_the_middle, flawed, once
from test_torch_training import loss_of, with_optimizer

warnings.simplefilter("ignore")
rank = int(sys.argv[1])
torch.distributed.init_process_group("gloo", init_method="file://" + sys.argv[2], rank=rank, world_size=2)
alone = [torch.distributed.new_group([own]) for own in range(2)][rank]
model, optimizer = with_optimizer()
parallel = torch.nn.parallel.DistributedDataParallel(model)
parallel.head = model.head

def backward():
    with flawed("convolution_backward", once(add_in_the_middle(50 * rank)), 1):
        loss_of(parallel).backward()

with abft.protect(strict=True) as guard:
    backward()
    guard.check(torch.distributed.group.WORLD)
    optimizer.step()
assert [(event.rank, event.module) for event in guard.events] == [(1, "module.blocks.0")] * rank
assert model.blocks[0].weight.grad.abs().max() < 10

with abft.protect(repair=False) as guard:
    backward()
    with pytest.raises(abft.UnrepairableError, match="on rank 1, abft left a fault"):
        guard.check()
    if rank == 0:
        guard.check(alone)
torch.distributed.destroy_process_group()
"""


def test_every_rank_raises_if_one_has_a_fault(python, tmp_path):
    (tmp_path / "worker.py").write_text(WORKER)
    code = f"""
        import subprocess, sys
        commands = [[sys.executable, "{tmp_path}/worker.py", rank, "{tmp_path}/store"] for rank in "01"]
        workers = list(map(subprocess.Popen, commands))
        try:
            assert [worker.wait(120) for worker in workers] == [0, 0]
        finally:
            [worker.kill() for worker in workers]
    """
    python(code, PYTHONPATH=os.pathsep.join(sys.path), GLOO_SOCKET_IFNAME="lo")


def test_a_compiled_optimizer_counts_its_steps_and_is_compiled_once(python):
    python("""
        import warnings, abft, torch
        from torch._dynamo.utils import counters
        warnings.simplefilter("ignore")
        layer, x = torch.nn.Linear(4, 4), torch.ones(2, 4)
        model = torch.compile(torch.nn.Sequential(torch.nn.Linear(4, 4)), backend="eager", fullgraph=True)
        optimizer = torch.optim.SGD(layer.parameters(), lr=0.1)
        step = torch.compile(optimizer.step, backend="eager")
        graphs = []
        with abft.protect(strict=True, inject="nan", frozen=model) as guard:
            for _ in range(5):
                layer(model(x).detach()).sum().backward()
                step()
                graphs.append(counters["stats"]["unique_graphs"])
        assert guard.events[-1].step == 4 and graphs[1] == graphs[4], (guard.events[-1], graphs)
    """)


class TestDeferring:
    @pytest.fixture
    def reads(self, monkeypatch):
        """The calls by which Python waits for the value of a tensor."""
        calls = []
        for name in (
            "item",
            "tolist",
            "cpu",
            "numpy",
            "nonzero",
            "__bool__",
            "__float__",
            "__int__",
            "__index__",
        ):
            read = getattr(torch.Tensor, name)
            monkeypatch.setattr(
                torch.Tensor, name, lambda *args, read=read: calls.append(read) or read(*args)
            )
        return calls

    def test_a_clean_run_keeps_its_bits_and_reads_the_device_once_a_step(self, dtype, reads):
        (model, optimizer), (bare, bare_optimizer) = with_optimizer(dtype), with_optimizer(dtype)
        with abft.protect(defer=True, strict=True) as guard:
            reads.clear()
            for _ in range(3):
                step(model, optimizer)
            assert len(reads) == 3
        for _ in range(3):
            step(bare, bare_optimizer)
        assert counts(guard) == (36, 0, 0, 0, 0) and have_same_weights(model, bare)

    @pytest.mark.cpu_only
    def test_nothing_in_a_pass_asks_for_a_value(self):
        model, _ = with_optimizer()
        with abft.protect(defer=True), torch.profiler.profile() as profile:
            loss_of(model).backward()
        assert not {"aten::item", "aten::nonzero", "aten::equal"} & {event.name for event in profile.events()}

    @pytest.mark.cpu_only
    @pytest.mark.parametrize(
        "operation, module",
        [
            ("convolution", "conv1"),
            ("convolution_backward", "blocks.0"),
            (ATTENTION, "attention"),
            (ATTENTION + "_backward", "attention"),
            ("addmm", "head"),
            ("mm", "attention.qkv"),
        ],
    )
    def test_a_fault_is_reported_and_placed_but_not_repaired(self, dtype, operation, module):
        model, optimizer = with_optimizer(dtype)
        with abft.protect(defer=True) as guard:
            step(model, optimizer)
            with flawed(operation, once(add_in_the_middle(50))):
                step(model, optimizer)
        (event,) = guard.events
        assert (event.verdict, event.module, event.step, event.cause) == ("faulty", module, 1, None)
        assert event.wrong[0] - event.right[0] == pytest.approx(50, abs=0.5) and guard.checked == 24

    def test_nan_masks_outliers_and_drift_are_no_fault_and_hide_none(self, dtype):
        q, k = torch.randn(2, 40, 16).to(dtype), torch.randn(2, 16, 200).to(dtype)
        q[0, 5, 0], k[:, :, 9] = torch.nan, k[:, :, 9] * 500
        mask = torch.full((40, 200), -torch.inf, dtype=dtype).triu(1)
        with abft.protect(defer=True) as guard:
            torch.baddbmm(mask, q, k)
            torch.full((2, 40_000), 0.1, dtype=dtype) @ torch.ones(40_000, 40, dtype=dtype)
            assert not guard.events
            with flawed("baddbmm", add(5, (1, 20, 3, 1))):
                torch.baddbmm(mask, q, k)
                torch.baddbmm(mask[20].clamp_min(torch.finfo(dtype).min), q, k)
        assert [event.positions for event in guard.events] == [[[60, 3]]] * 2

    def test_a_program_without_steps_has_its_flags_read_before_they_pile_up(self, monkeypatch):
        from abft._torch import deferred

        monkeypatch.setattr(deferred, "_MOST_FLAGS", 5)
        a = torch.ones(4, 4)
        with abft.protect(defer=True, inject="nan") as guard:
            for _ in range(12):
                a @ a
            assert len(deferred._waiting.suspicions) == 2
        assert guard.faults == guard.checked == 12
