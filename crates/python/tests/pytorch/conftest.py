import pytest


def pytest_generate_tests(metafunc):
    """A test runs on each device that there is. One that starts a new interpreter chooses its own."""
    import torch

    devices = ["cpu", "cuda"] if torch.cuda.is_available() else ["cpu"]
    if metafunc.definition.get_closest_marker("cuda_only"):
        devices = devices[1:]
    elif metafunc.definition.get_closest_marker("cpu_only") or "python" in metafunc.fixturenames:
        devices = devices[:1]
    metafunc.parametrize("device", devices, indirect=True)


@pytest.fixture(autouse=True)
def device(request):
    import torch

    torch.set_default_device(None if request.param == "cpu" else request.param)
    yield request.param
    torch.set_default_device(None)


@pytest.fixture(params=["native", "portable"])
def screen(request, monkeypatch, device):
    """Each of the two screens. The one for other devices runs on the CPU too."""
    if request.param == "native" and device != "cpu":
        pytest.skip("the native screen is for the CPU")
    if request.param == "portable" and device == "cpu":
        monkeypatch.setattr("abft._torch.screen.is_native", lambda tensor: False)
        monkeypatch.setattr("abft._torch.explicit.is_native", lambda tensor: False)
    return request.param


@pytest.fixture(params=["float64", "float32", "bfloat16", "float16"])
def dtype(request):
    import torch

    torch.manual_seed(1)
    return getattr(torch, request.param)


@pytest.fixture
def sensitive(monkeypatch):
    """As if the process had been started with ABFT_SENSITIVE=1."""
    from abft._torch import records

    begin = records.begin
    monkeypatch.setattr(records, "begin", lambda *args: begin(*args) | records.IS_SENSITIVE)


@pytest.fixture
def judged(monkeypatch):
    """The number of blocks in each call of the judge, which clean products are not to need."""
    from abft._torch import judge

    calls, examine = [], judge.Judge.examine
    monkeypatch.setattr(judge.Judge, "examine", lambda *args: calls.append(args[2].sum()) or examine(*args))
    return calls
