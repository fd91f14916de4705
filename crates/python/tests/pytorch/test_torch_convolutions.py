"""Convolutions under a guard, forward and backward. The oracle is the same call without one."""

import random

import abft
import pytest
from flaws import add_in_the_middle, all_same_bits, counts, flawed, once

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional

pytestmark = pytest.mark.filterwarnings("ignore::abft.RepairWarning")

# Each has a layer, and the shape of its input.
LAYERS = {
    "plain": lambda: (nn.Conv2d(8, 140, 3, padding=1), (2, 8, 9, 11)),
    "pointwise": lambda: (nn.Conv2d(16, 24, 1, stride=2), (2, 16, 7, 7)),
    "one axis": lambda: (nn.Conv1d(5, 12, 4, stride=3, padding=2, dilation=2), (3, 5, 40)),
    "three axes": lambda: (nn.Conv3d(4, 6, (2, 3, 1), stride=(1, 2, 1), padding=1), (2, 4, 4, 7, 5)),
    "groups": lambda: (nn.Conv2d(12, 18, 3, groups=3, dilation=(1, 2)), (2, 12, 8, 9)),
    "depthwise": lambda: (nn.Conv2d(10, 20, 3, groups=10, padding=1), (2, 10, 8, 8)),
    "many groups": lambda: (nn.Conv2d(64, 64, 3, groups=16), (1, 64, 6, 6)),
    "patches": lambda: (nn.Conv2d(3, 20, 4, stride=4), (2, 3, 13, 13)),
    "transposed": lambda: (nn.ConvTranspose2d(6, 8, 3, 2, 1, 1, groups=2), (2, 6, 5, 6)),
    "transposed with gaps": lambda: (nn.ConvTranspose1d(6, 4, 2, stride=4, dilation=2), (2, 6, 9)),
}
RESULTS = [
    ("convolution", 0, "output"),
    *(("convolution_backward", *own) for own in enumerate(["grad_input", "grad_weight", "grad_bias"])),
]


def channels_last(x):
    return x.movedim(1, -1).contiguous().movedim(-1, 1)


def both_passes(name, dtype, arrange=lambda x: x):
    """A job that gives the output and the three gradients."""
    layer, shape = LAYERS[name]()
    model = nn.ModuleDict({"stem": nn.Sequential(nn.Identity(), layer)}).to(dtype)
    model.forward = lambda x: model["stem"](x)
    layer.weight.data = arrange(layer.weight.data)
    x = arrange(torch.randn(shape).to(dtype)).requires_grad_()
    gradient = arrange(torch.randn_like(layer(x)))

    def job():
        y = nn.Module.__call__(model, x)
        return [y.detach(), *torch.autograd.grad(y, [x, layer.weight, layer.bias], gradient)]

    return job


@pytest.mark.parametrize("output", RESULTS, ids=lambda result: result[2])
@pytest.mark.parametrize("name", LAYERS)
@pytest.mark.parametrize("kind", [torch.float32, torch.bfloat16], ids=str)
def test_a_fault_is_repaired_and_placed(kind, name, output, screen):
    operation, index, result = output
    place = RESULTS.index(output)
    torch.manual_seed(0)
    job = both_passes(name, kind, channels_last if screen == "native" and index % 2 else lambda x: x)
    bare = job()
    error = 100 * float(bare[place].abs().max())
    with flawed(operation, once(add_in_the_middle(error)), index), abft.protect(strict=True) as guard:
        assert all_same_bits(job(), bare)
    (event,) = guard.events
    middle = tuple(length // 2 for length in bare[place].shape)
    assert (event.name, event.output, event.module) == (f"torch.{operation}", result, "stem.1")
    assert event.right == [bare[place][middle]] and event.wrong == [bare[place][middle] + error]
    ((row, col),) = event.positions
    assert bare[place].reshape(-1, event.shape["n"])[row, col] == bare[place][middle]

    with flawed(operation, add_in_the_middle(error), index), abft.protect(strict=True) as guard:
        repaired = job()
    assert counts(guard) == (2, 0, 0, 1, 0) and guard.events[0].cause in ("library", "repeats")
    assert (repaired[place] != bare[place]).sum() <= 1
    assert abs(repaired[place][middle] - bare[place][middle]) < error * torch.finfo(kind).eps


DATA = [
    torch.randn,
    torch.rand,
    lambda shape: torch.full(shape, 0.1),
    lambda shape: torch.randn(shape) * (torch.rand(shape) < 0.02),
    lambda shape: torch.randn(shape) * 10 ** (torch.rand(shape) * 5 - 4),
]


def any_convolution(seed, dtype):
    """A job with a random geometry, layout and kind of data, and whether that is normal."""
    draw = random.Random(seed)
    axes, is_transposed = draw.choice([1, 2, 2, 3]), draw.random() < 0.35
    groups, inputs, outputs = draw.choice([1, 1, 2, 3]), draw.choice([1, 3, 17]), draw.choice([1, 4, 20, 130])
    taps, strides, dilations = (
        [draw.choice(own) for _ in range(axes)] for own in ([1, 2, 3, 5], [1, 1, 2, 3], [1, 1, 2])
    )
    padding = [draw.randrange(count // 2 + 2 - is_transposed) for count in taps]
    extra = [draw.randrange(stride) * is_transposed for stride in strides]
    lengths = [
        count * dilation + draw.randrange([60, 12, 3][axes - 1])
        for count, dilation in zip(taps, dilations, strict=True)
    ]
    channels = (groups * inputs, outputs) if is_transposed else (groups * outputs, inputs)
    batch, data = draw.choice([1, 2, 17] if axes < 3 else [1, 2]), draw.choice(DATA)
    x, filters = (data(shape).to(dtype) for shape in [(batch, groups * inputs, *lengths), (*channels, *taps)])
    x, filters = (channels_last(own) if draw.random() < 0.4 else own for own in (x, filters))
    given = [own.requires_grad_() for own in (x, filters, data((groups * outputs,)).to(dtype))]

    def job():
        y = torch.convolution(*given, strides, padding, dilations, is_transposed, extra, groups)
        torch.manual_seed(seed)
        gradient = data(y.shape).to(dtype) if seed % 4 else y.new_ones(()).expand_as(y)
        return [y.detach(), *torch.autograd.grad(y, given, gradient)]

    return job, data is torch.randn and seed % 4


@pytest.mark.parametrize("has_onednn", [True, False])
def test_any_clean_convolution_keeps_its_bits(dtype, screen, has_onednn, judged, monkeypatch):
    monkeypatch.setattr(torch.backends.mkldnn, "enabled", has_onednn)
    monkeypatch.setattr(torch.backends.cudnn, "deterministic", True)
    for seed in range(30 if screen == "native" else 10):
        job, is_normal = any_convolution(seed + 100 * has_onednn, dtype)
        bare = job()
        judged.clear()
        with abft.protect() as guard:
            assert all_same_bits(job(), bare), seed
        assert counts(guard) == (2, 0, 0, 0, 0) and guard.checked_arithmetic == 1, seed
        assert not (is_normal and sum(judged)), seed


def test_a_library_that_drops_a_channel_of_every_filter_is_found():
    """Checksums that went through the same kernel would have dropped it too."""
    x, filters = torch.randn(1, 8, 10, 10), torch.randn(16, 8, 3, 3)
    bare, dropped = F.conv2d(x, filters), F.conv2d(x[:, :-1], filters[:, :-1])
    with flawed("convolution", lambda y: y.copy_(dropped)), abft.protect() as guard:
        torch.testing.assert_close(F.conv2d(x, filters), bare, atol=0.02, rtol=0)
    assert guard.faults > 1000


@pytest.mark.parametrize("value", [torch.nan, torch.inf])
@pytest.mark.parametrize("name", ["plain", "depthwise", "transposed"])
@pytest.mark.parametrize("spoilt", range(3))
@pytest.mark.cpu_only
def test_nan_is_data_and_hides_no_fault(dtype, screen, spoilt, name, value):
    layer, shape = LAYERS[name]()
    layer, x = layer.to(dtype), torch.randn(shape).to(dtype).requires_grad_()
    [x, layer.weight, layer.bias][spoilt].data.view(-1)[0] = value

    def job():
        y = layer(x)
        return [y.detach(), *torch.autograd.grad(y, [x, *layer.parameters()], y.detach())]

    bare = job()
    with abft.protect() as guard:
        assert all_same_bits(job(), bare)
    assert not guard.events
    with flawed("convolution", once(add_in_the_middle(50))), abft.protect() as guard:
        assert all_same_bits(job(), bare)
    assert guard.faults == 1


@pytest.mark.cpu_only
@pytest.mark.parametrize("taps", [3, 7])
def test_the_noise_of_a_transform_is_no_fault(monkeypatch, taps):
    """NNPACK takes Winograd's method or an FFT, so an entry whose terms are all 0 need not be."""
    monkeypatch.setattr(torch.backends.mkldnn, "enabled", False)
    x, filters = (
        torch.randn(16, 3, 20, 20) * (torch.rand(16, 1, 20, 20) < 0.03),
        torch.randn(12, 3, taps, taps),
    )
    bare = F.conv2d(x, filters)
    if not bare[F.conv2d(x.double(), filters.double()) == 0].any():
        pytest.skip("this PyTorch has no NNPACK")
    with flawed("convolution", once(add_in_the_middle(1))), abft.protect() as guard:
        assert all(torch.equal(F.conv2d(x, filters), bare) for _ in range(2))
        x[0, 0, 5, 5] = torch.nan
        F.conv2d(x, filters)
    assert counts(guard) == (2, 1, 0, 1, 0)


@pytest.mark.parametrize("name", ["depthwise", "many groups"])
@pytest.mark.parametrize("operation", ["convolution", "convolution_backward"])
def test_a_lasting_fault_in_all_groups_alike_is_repaired(name, operation):
    job = both_passes(name, torch.float32)
    bare = job()
    with flawed(operation, lambda y: y[..., 1].add_(9)), abft.protect(strict=True):
        torch.testing.assert_close(job(), bare)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["plain", "transposed", "depthwise"])
def test_a_traced_convolution_is_checked(name):
    layer, shape = LAYERS[name]()
    x = torch.randn(shape)
    with abft.protect(frozen=layer):
        traced = torch.jit.trace(layer, x)
    with abft.protect(inject="nan") as guard:
        assert torch.equal(traced(x), layer(x))
    assert counts(guard) == (2, 0, 0, 2, 0)


def test_a_convolution_without_entries_is_passed_on():
    with abft.protect() as guard:
        assert nn.Conv2d(3, 4, 3)(torch.ones(0, 3, 5, 5)).shape == (0, 4, 3, 3)
    assert counts(guard) == (0, 1, 0, 0, 0)
