"""Fused attention and recurrent layers under a guard. The oracle is the same call without one."""

import abft
import pytest
from flaws import add_in_the_middle, all_same_bits, counts, flawed, once

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional

pytestmark = pytest.mark.filterwarnings("ignore::abft.RepairWarning")

FORWARD = "_scaled_dot_product_flash_attention_for_cpu"
BACKWARD = FORWARD + "_backward"

# Each has the heads of the queries and of the values, the size of a head, and options.
ATTENTIONS = {
    "plain": lambda dtype: (4, 4, 64, {}),
    "causal": lambda dtype: (3, 3, 20, {"is_causal": True, "scale": 0.3}),
    "shared heads": lambda dtype: (6, 3, 16, {"enable_gqa": True}),
    "one shared head": lambda dtype: (4, 1, 16, {"enable_gqa": True}),
    "two heads": lambda dtype: (2, 2, 16, {}),
    "one head": lambda dtype: (1, 1, 33, {}),
    "one mask": lambda dtype: (4, 4, 8, {"attn_mask": torch.rand(40, 70) < 0.1}),
    "a mask for each head": lambda dtype: (4, 4, 8, {"attn_mask": torch.randn(2, 4, 40, 70).to(dtype)}),
    "dropout": lambda dtype: (4, 4, 16, {"dropout_p": 0.2}),
}


def attention(name, dtype):
    """A job that gives the output and the three gradients."""
    heads, shared, size, options = ATTENTIONS[name](dtype)
    shapes = [(2, 40, heads, size), *[(2, 70, shared, size)] * 2]
    inputs = [torch.randn(shape).to(dtype).transpose(1, 2).requires_grad_() for shape in shapes]

    def job():
        torch.manual_seed(3)
        y = F.scaled_dot_product_attention(*inputs, **options)
        return [y.detach(), *torch.autograd.grad(y, inputs, torch.randn_like(y)), torch.rand(9)]

    return job


def recurrent(layer, dtype=torch.float32):
    layer, x = layer.to(dtype), torch.randn(7, 3, 10).to(dtype).requires_grad_()

    def job():
        torch.manual_seed(3)
        y = layer(x)[0]
        return [
            y.detach(),
            *torch.autograd.grad(y, [x, *layer.parameters()], torch.randn_like(y)),
            torch.rand(9),
        ]

    return job


@pytest.mark.cpu_only
@pytest.mark.parametrize("name", ATTENTIONS)
def test_clean_attention_keeps_its_bits_and_its_random_numbers(name, dtype):
    job = attention(name, dtype)
    bare = job()
    with abft.protect() as guard:
        assert all_same_bits(job(), bare)
    assert guard.checked >= 2 and counts(guard)[1:] == (0, 0, 0, 0)
    with abft.protect(inject="nan", strict=True) as struck:
        assert all_same_bits(job(), bare)
    assert struck.faults == guard.checked


@pytest.mark.cuda_only
@pytest.mark.parametrize("name", ATTENTIONS)
def test_attention_on_a_gpu_raises_no_alarm_and_keeps_its_random_numbers(name, dtype):
    """Its backward pass sums in a changing order."""
    job = attention(name, dtype)
    bare = job()
    for options in {}, {"inject": "nan"}:
        with abft.protect(strict=True, **options) as guard:
            results = job()
        assert torch.equal(results[0], bare[0]) and torch.equal(results[-1], bare[-1])
        assert guard.faults == guard.injected and all(result.isfinite().all() for result in results)


@pytest.mark.cpu_only
@pytest.mark.parametrize("result", [(FORWARD, 0), (FORWARD, 1), (BACKWARD, 0), (BACKWARD, 1), (BACKWARD, 2)])
@pytest.mark.parametrize(
    "name", ["plain", "shared heads", "one shared head", "two heads", "a mask for each head"]
)
def test_a_fault_in_attention_is_repaired(name, result, dtype):
    operation, output = result
    job = attention(name, dtype)
    bare = job()

    def flip_the_last_bit(c):
        c[0, 0, 2].view(-1)[:1].view(torch.uint8)[0] ^= 1

    for spoil in once(flip_the_last_bit), lambda c: c[1, 0, 5].view(-1)[:1].add_(50):
        with flawed(operation, spoil, output), abft.protect(strict=True) as guard:
            assert all_same_bits(job(), bare)
        assert counts(guard) == (2, 0, 0, 1, 0)


@pytest.mark.cpu_only
def test_a_lasting_fault_that_no_majority_settles_is_a_doubt():
    q = torch.randn(1, 2, 10, 8)
    with flawed(FORWARD, lambda y: y.add_(torch.rand_like(y))), abft.protect() as guard:
        F.scaled_dot_product_attention(q, q, q)
    assert guard.doubts and not guard.faults


@pytest.mark.cpu_only
def test_a_fault_in_the_second_run_changes_nothing():
    job, runs = attention("plain", torch.float32), iter([0, 50, 0, 0])
    bare = job()
    with flawed(FORWARD, lambda y: add_in_the_middle(next(runs))(y)), abft.protect() as guard:
        assert all_same_bits(job(), bare)
    assert counts(guard) == (2, 0, 0, 0, 0)


@pytest.mark.cpu_only
@pytest.mark.parametrize("operation", [FORWARD, BACKWARD])
def test_a_kernel_that_sums_in_a_changing_order_raises_no_alarm_and_hides_no_fault(operation, dtype):
    job, noise = attention("plain", dtype), torch.Generator().manual_seed(0)

    def reorder(c):
        c.add_(torch.rand(c.shape, generator=noise) * torch.finfo(dtype).eps * c.abs())

    with flawed(operation, reorder), abft.protect() as guard:
        job()
    assert counts(guard) == (2, 0, 0, 0, 0)
    spoil = once(add_in_the_middle(50))
    with flawed(operation, lambda c: (reorder(c), spoil(c))), abft.protect() as guard:
        assert all(result.abs().max() < 25 for result in job())
    assert counts(guard) == (2, 0, 0, 1, 0)


RECURRENT = {
    "LSTM": lambda: nn.LSTM(10, 12),
    "deep LSTM": lambda: nn.LSTM(10, 12, num_layers=2, bidirectional=True, dropout=0.3, bias=False),
    "GRU": lambda: nn.GRU(10, 12, num_layers=2, dropout=0.3),
    "RNN": lambda: nn.RNN(10, 12),
}


@pytest.mark.parametrize("kind", [torch.float32, torch.bfloat16], ids=str)
@pytest.mark.parametrize("name", RECURRENT)
def test_a_recurrent_layer_keeps_its_bits_with_faults_and_without(name, kind):
    job = recurrent(RECURRENT[name](), kind)
    bare = job()
    for options in {}, {"inject": "nan"}:
        with abft.protect(strict=True, **options) as guard:
            assert all_same_bits(job(), bare)
        assert guard.checked_arithmetic == 1 and not guard.uncovered and guard.faults == guard.injected


@pytest.mark.cpu_only
@pytest.mark.parametrize(
    "operation, output",
    [
        *(("mkldnn_rnn_layer", own) for own in range(3)),
        *(("mkldnn_rnn_layer_backward", own) for own in (0, 1, 2, 3, 6)),
    ],
)
def test_a_fault_in_an_lstm_is_repaired_and_placed(operation, output):
    model = nn.ModuleDict({"memory": nn.LSTM(10, 12)})
    model.forward = lambda x: model["memory"](x)
    job = recurrent(model)
    bare = job()
    with flawed(operation, once(add_in_the_middle(0.01)), output), abft.protect(strict=True) as guard:
        assert all_same_bits(job(), bare)
    assert {event.module for event in guard.events} == {"memory"}


@pytest.mark.cpu_only
def test_a_fault_in_what_an_lstm_keeps_for_its_backward_pass_is_repaired_there():
    job = recurrent(nn.LSTM(10, 12))
    bare = job()
    spoil = once(lambda workspace: workspace[:64].add_(100))
    with flawed("mkldnn_rnn_layer", spoil, 3), abft.protect(strict=True) as guard:
        assert all_same_bits(job(), bare)
    assert {event.name for event in guard.events} == {"torch.rnn_backward"}


@pytest.mark.cpu_only
def test_an_outlier_among_the_values_hides_no_lasting_fault():
    q, k, v = torch.randn(3, 1, 4, 30, 16).bfloat16()
    v[..., 0] = 3000
    bare = F.scaled_dot_product_attention(q, k, v)
    with flawed(FORWARD, lambda y: y[0, 1, 5, 7].add_(5)), abft.protect(strict=True):
        assert torch.equal(F.scaled_dot_product_attention(q, k, v), bare)


@pytest.mark.cpu_only
@torch.no_grad()
def test_the_fast_path_of_an_encoder_is_checked_whole():
    layer, x = nn.TransformerEncoderLayer(16, 2, 32, batch_first=True).eval(), torch.randn(2, 5, 16)
    bare = layer(x)
    with flawed("_addmm_activation", once(add_in_the_middle(9))), abft.protect(strict=True) as guard:
        assert torch.equal(layer(x), bare)
    assert guard.faults == guard.checked_arithmetic == 1
