"""Weights at rest: seals of tensors and modules, and `frozen`."""

import copy
from pathlib import Path

import abft
import numpy as np
import pytest
from flaws import same_bits

torch = pytest.importorskip("torch")
nn = torch.nn

pytestmark = pytest.mark.filterwarnings("ignore::abft.RepairWarning")


def flip(tensor, index, bit):
    """Behind the back of autograd, as hardware would."""
    tensor.data[index].unsqueeze(-1).view(torch.uint8)[bit // 8] ^= 1 << bit % 8


class Model(nn.Module):
    def __init__(self):
        super().__init__()
        self.embedding, self.places = nn.Embedding(300, 32), nn.Embedding(20, 32)
        self.mixer = nn.Sequential(nn.Conv1d(6, 6, 3, padding=1), nn.BatchNorm1d(6))
        self.encoder = nn.TransformerEncoderLayer(32, 4, 64, batch_first=True)
        self.head = nn.Linear(32, 300)
        self.head.weight = self.embedding.weight

    def forward(self, tokens):
        return self.head(self.encoder(self.mixer(self.embedding(tokens) + self.places.weight[:6])))


def tensors(model):
    return dict([*model.named_parameters(), *model.named_buffers()])


def have_same_state(model, other):
    return all(map(torch.equal, tensors(model).values(), tensors(other).values()))


SEALED = {
    "matrix": lambda: torch.randn(300, 70),
    "bfloat16": lambda: torch.randn(3, 5, 7).bfloat16(),
    "channels last": lambda: torch.randn(4, 5, 3, 3).half().to(memory_format=torch.channels_last),
    "strided": lambda: torch.randn(40, 40).double()[3::2, ::3],
    "parameter": lambda: nn.Parameter(torch.randn(9)),
    "complex": lambda: torch.randn(9, dtype=torch.complex128),
    "scalar": lambda: torch.tensor(5),
    "eight bits": lambda: torch.randn(50).to(torch.float8_e4m3fn),
    "of inference": torch.inference_mode()(lambda: torch.randn(5, 5)),
}


@pytest.mark.parametrize("kind", SEALED)
def test_a_seal_restores_any_bit_of_any_tensor(kind):
    tensor = SEALED[kind]()
    original, seal = tensor.clone(), abft.Seal.from_bytes(abft.Seal(tensor).to_bytes())
    index = tuple(length // 2 for length in tensor.shape)
    for bit in 0, 8 * tensor.element_size() - 1:
        with torch.inference_mode(tensor.is_inference()):
            flip(tensor, index, bit)
        assert not seal.is_intact(tensor)
        assert seal.repair(tensor) == abft.Mended([index], False)
        assert torch.equal(*(own.data.unsqueeze(-1).view(torch.uint8) for own in (tensor, original)))
    assert seal.is_intact(original) and seal.repair(tensor).verdict == "clean"


@pytest.mark.cpu_only
def test_a_tensor_and_its_array_have_one_seal():
    array = np.random.default_rng(0).normal(size=(30, 20, 10))
    assert abft.Seal(torch.tensor(array)).to_bytes() == abft.Seal(array).to_bytes()
    assert abft.Seal(torch.empty(0, 3)).is_intact(torch.empty(0, 3))


def test_a_seal_restores_the_parameters_and_buffers_of_a_module(dtype):
    model = Model().to(dtype)
    original, seal = copy.deepcopy(model), abft.Seal.from_bytes(abft.Seal(model).to_bytes())
    entries = [(name, *(length // 2 for length in tensor.shape)) for name, tensor in tensors(model).items()]
    for name, *index in entries:
        flip(tensors(model)[name], tuple(index), 3)
    assert not seal.is_intact(model) and seal.is_intact(original)
    assert seal.repair(model) == abft.Mended(entries, False) and have_same_state(model, original)


def test_the_seal_of_a_module_survives_a_lost_page_anywhere():
    model = nn.Sequential(nn.Linear(4, 4), nn.LayerNorm(4))
    stored = abft.Seal(model).to_bytes()
    for start in range(0, len(stored), 1500):
        damaged = bytearray(stored)
        damaged[start : start + 4096] = b"\xa5" * len(stored[start : start + 4096])
        assert abft.Seal.from_bytes(damaged).repair(model) == abft.Mended([], True)
    with pytest.raises(ValueError, match="bytes"):
        abft.Seal.from_bytes(stored[:-100])


@pytest.mark.cpu_only
def test_a_stored_seal_of_version_1_restores_its_module():
    model = nn.Linear(3, 2).bfloat16()
    model.weight.data, model.bias.data = torch.arange(6).view(2, 3).bfloat16(), torch.ones(2).bfloat16()
    stored = (Path(__file__).parents[4] / "tests/stored/module-seal-1.bin").read_bytes()
    model.weight.data[1, 2] = -1
    assert (
        abft.Seal.from_bytes(stored).repair(model).entries == [("weight", 1, 2)] and model.weight[1, 2] == 5
    )


def test_a_seal_refuses_what_it_cannot_restore_and_changes_nothing():
    model = nn.Sequential(nn.Linear(4, 4), nn.Linear(200, 200))
    seal = abft.Seal(model)
    flip(model[0].bias, (1,), 0)
    model[1].weight.data += 1
    damaged = copy.deepcopy(model)
    with pytest.raises(abft.UnrepairableError, match="1.weight"):
        seal.repair(model)
    assert have_same_state(model, damaged) and not seal.is_intact(model)
    for other, cause in [
        (model[:1], "1.bias"),
        (damaged.half(), "float16"),
        (model[0].weight, "for a module"),
    ]:
        with pytest.raises(ValueError, match=cause):
            seal.repair(other)
    for refused in nn.LazyLinear(3), nn.Linear(2, 2, device="meta"):
        with pytest.raises(TypeError, match="weight"):
            abft.Seal(refused)


@pytest.fixture(params=["seal", "digest"])
def finder(request, monkeypatch):
    """Each way to tell that a weight has changed. That for other devices works on the CPU too."""
    if request.param == "digest":
        monkeypatch.setattr("abft._torch.frozen._uses_digest", lambda tensor: True)


@pytest.mark.parametrize("kind", [torch.float32, torch.bfloat16], ids=str)
@torch.no_grad()
def test_the_last_bit_of_any_frozen_weight_is_restored_before_its_next_use(kind, finder):
    model, tokens = Model().to(kind).eval(), torch.arange(148, 154)[None]
    original, bare = copy.deepcopy(model), model(tokens)
    with abft.protect(frozen=model, strict=True) as guard:
        for name, tensor in tensors(model).items():
            index = tuple(length // 2 for length in tensor.shape)
            flip(tensor, index, 0)
            wrong = tensor[index].item()
            assert same_bits(model(tokens), bare) and have_same_state(model, original), name
            event = guard.events[-1]
            assert (f"{event.module}.{event.output}", event.verdict) == (name, "repaired")
            assert (event.wrong, event.right) == ([wrong], [tensor[index].item()])
    assert guard.faults == len(tensors(model))


def test_a_frozen_weight_is_restored_where_no_module_is_called(finder):
    layer, loose, x = (
        nn.Linear(30, 20).requires_grad_(False),
        torch.randn(20, 5),
        torch.randn(4, 30).requires_grad_(),
    )
    bare = torch.autograd.grad((layer(x) @ loose).sum(), x)[0]
    with abft.protect(frozen=[layer, loose]) as guard:
        flip(loose, (3, 3), 30)
        loss = (layer(x) @ loose).sum()
        flip(layer.weight, (3, 3), 30)
        assert torch.equal(torch.autograd.grad(loss, x)[0], bare)
    assert guard.faults == 2


def test_without_the_promise_a_changed_weight_is_the_programs_own():
    layer, x = nn.Linear(100, 100), torch.randn(4, 100)
    with abft.protect(frozen=layer):
        layer(x)
    with abft.protect() as guard:
        layer(x)
        layer.weight.data[3, 3] = 9
        layer(x)
    assert not guard.events and layer.weight[3, 3] == 9


def test_a_frozen_model_may_be_cast_and_copied_and_may_keep_statistics():
    model, tokens = Model(), torch.arange(12).view(2, 6)
    with abft.protect(frozen=model) as guard:
        model(tokens)
        copy.deepcopy(model)(tokens)
        model.double().eval()(tokens)
        assert not guard.events and model.mixer[1].num_batches_tracked == 1
        flip(model.head.bias, (0,), 60)
        model(tokens)
    assert guard.faults == 1


def test_a_frozen_weight_that_is_beyond_repair_stops_the_program():
    layer = nn.Sequential(nn.Linear(200, 200))
    with abft.protect(frozen=layer) as guard:
        layer[0].weight.data += 1
        with pytest.raises(abft.UnrepairableError, match="0.weight is frozen"):
            layer(torch.ones(200))
    assert [(event.module, event.verdict) for event in guard.events] == [("0", "faulty")]


@pytest.mark.parametrize("options, is_restored", [({"repair": False}, False), ({"defer": True}, True)])
def test_a_flip_that_has_reached_the_program_is_reported_as_left(monkeypatch, options, is_restored):
    monkeypatch.setattr("abft._torch.frozen._uses_digest", lambda tensor: True)
    layer = nn.LayerNorm(8)
    with abft.protect(frozen=layer, **options) as guard:
        flip(layer.weight, (2,), 22)
        layer(torch.randn(8))
    assert [event.verdict for event in guard.events] == ["faulty"] and (layer.weight[2] == 1) == is_restored


def test_frozen_refuses_what_is_no_weight():
    with pytest.raises(TypeError, match="ndarray"):
        abft.protect(frozen=np.ones((2, 2)))
    with pytest.raises(TypeError, match="weight"):
        abft.protect(frozen=nn.LazyLinear(2))
    assert "BackendSelect" not in torch._C._dispatch_dump("aten::mm")


def test_a_frozen_module_may_be_lent_other_weights():
    layer, x = nn.Linear(4, 4), torch.randn(3, 4)
    weights = {name: weight.detach() + 1 for name, weight in layer.named_parameters()}

    def gradients():
        of_one = torch.func.grad(lambda weights, x: torch.func.functional_call(layer, weights, x).sum())
        return torch.vmap(of_one, (None, 0))(weights, x)["weight"]

    bare = gradients()
    with abft.protect(frozen=layer) as guard:
        assert torch.equal(gradients(), bare)
        flip(layer.bias, (1,), 4)
        layer(x)
    assert guard.faults == 1


def test_weights_that_were_lent_stay_the_lenders_own():
    layer, lender, x = nn.Linear(4, 4), nn.Linear(4, 4), torch.randn(3, 4)
    with abft.protect(frozen=layer) as guard:
        torch.func.functional_call(layer, dict(lender.named_parameters()), x)
        lender.bias.data.fill_(7)
        flip(layer.bias, (1,), 4)
        lender(x), layer(x)
    assert guard.faults == 1 and (lender.bias == 7).all()


def test_a_cast_there_and_back_is_no_damage():
    layer = nn.Linear(64, 64)
    with abft.protect(frozen=layer) as guard:
        for kind in [torch.float16, torch.bfloat16] * 5:
            layer(torch.ones(64))
            layer.to(kind).float()
    assert not guard.events


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_scripted_module_can_be_frozen_and_statistics_may_change_without_a_hook():
    model, x = torch.jit.script(nn.Sequential(nn.LayerNorm(4))), torch.randn(5, 4)
    norm = nn.BatchNorm1d(4).eval()
    with abft.protect(frozen=[model, norm]) as guard:
        flip(next(model.parameters()), (1,), 4)
        model(x)
        norm.train().forward(x)
        norm.eval()(x)
    assert guard.faults == 1 and norm.num_batches_tracked == 1
