"""What only a GPU has: its settings, its streams and its graphs."""

import contextlib

import abft
import pytest
from flaws import counts, same_bits

torch = pytest.importorskip("torch")

pytestmark = [pytest.mark.cuda_only, pytest.mark.filterwarnings("ignore::abft.RepairWarning")]


@contextlib.contextmanager
def setting(name, value):
    matmul = torch.backends.cuda.matmul
    before = getattr(matmul, name)
    setattr(matmul, name, value)
    try:
        yield
    finally:
        setattr(matmul, name, before)


SETTINGS = [
    ("float32", "fp32_precision", "tf32"),
    ("bfloat16", "allow_bf16_reduced_precision_reduction", True),
    ("bfloat16", "allow_bf16_reduced_precision_reduction", False),
    ("float16", "allow_fp16_reduced_precision_reduction", True),
    ("float16", "allow_fp16_reduced_precision_reduction", False),
]


@pytest.mark.parametrize("kind, name, value", SETTINGS)
@pytest.mark.parametrize("shape", [(512, 768, 3072), (16, 65536, 64), (1, 4096, 4096), (2048, 8192, 8)])
def test_coarse_arithmetic_is_no_fault_and_hides_no_gross_one(kind, name, value, shape):
    rows, inner, cols = shape
    torch.manual_seed(0)
    with setting(name, value):
        for draw in (torch.randn, torch.rand, lambda *size: torch.full(size, 0.1)):
            a, b = (draw(*size).to(getattr(torch, kind)) for size in [(rows, inner), (inner, cols)])
            bare = a @ b
            with abft.protect() as guard:
                assert same_bits(a @ b, bare)
            assert counts(guard) == (1, 0, 0, 0, 0) and abft.verify(a, b, bare).verdict == "clean"
            with abft.protect(inject="nan"):
                assert same_bits(a @ b, bare)


def test_sums_in_float16_have_no_check():
    a = torch.rand(16, 20_000).half()
    with setting("allow_fp16_accumulation", True), abft.protect() as guard:
        a @ a.T
    assert counts(guard) == (0, 0, 1, 0, 0)


def test_products_on_several_streams_share_their_checksums():
    weights, streams = torch.randn(2048, 2048), [torch.cuda.Stream() for _ in range(3)]
    inputs = torch.randn(3, 512, 2048)
    bare = [x @ weights for x in inputs]
    torch.cuda.synchronize()
    with abft.protect(inject="tile", rate=0.5) as guard:
        for _ in range(5):
            for stream, x, right in zip(streams, inputs, bare, strict=True):
                with torch.cuda.stream(stream):
                    assert same_bits(x @ weights, right)
    assert guard.checked == 15 and len(guard.events) == guard.injected > 0


def test_a_graph_is_recorded_as_ever_and_its_replays_are_counted():
    a, graph = torch.randn(256, 256), torch.cuda.CUDAGraph()
    with abft.protect() as guard:
        bare = a @ a
        with torch.cuda.graph(graph):
            c = a @ a
        graph.replay()
        graph.replay()
    assert same_bits(c, bare) and guard.checked == 1
    assert guard.uncovered_routines == {"torch.mm": 1, "torch.cuda.graph": 2}


def test_the_compilers_graphs_find_nothing_of_ours_in_their_memory(python, tmp_path):
    code = """
        import abft, torch
        layer, x = torch.nn.Linear(256, 256, bias=False).cuda(), torch.randn(64, 256).cuda()
        compiled = torch.compile(lambda x: layer(x).relu(), mode="reduce-overhead")
        with torch.no_grad():
            bare = layer(x).relu()
            with abft.protect() as guard:
                assert all(torch.equal(compiled(x), bare) for _ in range(4))
        assert guard.uncovered_routines["torch.cuda.graph"] >= 2, guard
    """
    python(code, TORCHINDUCTOR_CACHE_DIR=str(tmp_path))
