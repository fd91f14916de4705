"""Products that have no check must show in the counts."""

import abft
import pytest

torch = pytest.importorskip("torch")
nn = torch.nn

pytestmark = pytest.mark.filterwarnings("ignore")


def image():
    return torch.randn(1, 4, 8, 8)


def quantized(x):
    return torch.quantize_per_tensor(x, 0.1, 128, torch.quint8)


def dynamic(layer):
    return torch.ao.quantization.quantize_dynamic(nn.Sequential(layer), {type(layer)})


def optimized(layer):
    return torch.jit.optimize_for_inference(torch.jit.trace(layer.eval(), image()))


def with_mkldnn(layer, x):
    from torch.utils.mkldnn import to_mkldnn

    return to_mkldnn(layer.eval()), x.to_mkldnn()


# Each gives a function that makes one such product, and its input.
LAYERS = {
    "optimized convolution": lambda: (optimized(nn.Conv2d(4, 4, 3)), image()),
    "mkldnn convolution": lambda: with_mkldnn(nn.Conv2d(4, 4, 3), image()),
    "mkldnn linear": lambda: with_mkldnn(nn.Linear(8, 8), image()),
    "quantized convolution": lambda: (torch.ao.nn.quantized.ConvTranspose2d(4, 4, 3), quantized(image())),
    "dynamic convolution": lambda: (torch.ao.nn.quantized.dynamic.Conv2d(4, 4, 3), image()),
    "dynamic linear": lambda: (dynamic(nn.Linear(8, 8)), image()),
    "dynamic LSTM": lambda: (dynamic(nn.LSTM(8, 8)), image()[0]),
    "dynamic GRU": lambda: (dynamic(nn.GRU(8, 8)), image()[0]),
    "dynamic cell": lambda: (dynamic(nn.RNNCell(8, 8)), image()[0, 0]),
    "distances": lambda: (torch.pdist, image()[0, 0]),
}


def first(result):
    result = result[0] if isinstance(result, tuple) else result
    return result.dequantize() if result.is_quantized else result.to_dense()


@pytest.mark.cpu_only
@pytest.mark.parametrize("layer", LAYERS)
def test_each_is_counted_once_and_keeps_its_bits(layer):
    with torch.no_grad():
        model, x = LAYERS[layer]()
        bare = model(x)
        with abft.protect() as guard:
            guarded = model(x)
    assert [calls for name, calls in guard.uncovered_routines.items() if name.startswith("torch.")] == [1]
    assert torch.equal(first(guarded), first(bare))


@pytest.mark.cpu_only
def test_every_operation_with_a_weight_and_a_bias_is_counted_or_no_product():
    from abft._torch import uncovered

    counted = set(uncovered.names())
    schemas = [
        schema for schema in torch._C._jit_get_all_schemas() if torch._C._dispatch_has_kernel(schema.name)
    ]
    pairs = [{"weight", "bias"}, {"self", "mat2"}, {"mat1", "mat2"}, {"query", "key"}, {"packed_weight"}]
    suspects = {
        schema.name
        for schema in schemas
        if any(pair <= {argument.name for argument in schema.arguments} for pair in pairs)
        and not torch._C._dispatch_has_kernel_for_dispatch_key(schema.name, "CompositeImplicitAutograd")
    }
    harmless = "norm", "pack", "embedding", "choice"
    assert len(suspects) > 50
    assert not [name for name in suspects - counted if not any(word in name for word in harmless)]


@pytest.mark.parametrize(
    "kernel, is_product",
    [
        ("extern_kernels.mm(arg0_1, arg1_1, out=buf0)\ncpp_fused_relu_0(buf1)", False),
        ("triton_poi_fused_add_gamma_cummax_0.run(buf0)", False),
        ("AOTI_TORCH_ERROR_CODE_CHECK(aoti_torch_cpu_mm_out(buf0, arg0_1, arg1_1));", True),
        ("cpp_fused_addmm_relu_1(arg0_1, buf0)", True),
        ("triton_tem_fused_flex_attention_0.run(buf0)", True),
    ],
)
@pytest.mark.cpu_only
def test_a_compiled_graph_counts_if_it_multiplies_by_itself(kernel, is_product):
    from torch._inductor.output_code import CompiledFxGraph

    # Compiling takes many seconds, so this is a graph with no more than its source.
    graph = CompiledFxGraph.__new__(CompiledFxGraph)
    graph.source_code, graph.current_callable = kernel, None
    run = CompiledFxGraph.__call__
    with abft.protect() as guard, pytest.raises(AssertionError):
        graph([])
    assert guard.uncovered_routines == {"torch.compile": 1} if is_product else not guard.uncovered
    assert CompiledFxGraph.__call__ is run


@pytest.mark.cpu_only
def test_the_share_of_the_arithmetic_counts_what_has_no_check():
    a, integers = torch.randn(30, 40), torch.ones(90, 40, dtype=torch.int64)
    with abft.protect() as guard:
        assert guard.checked_arithmetic is None
        a @ a.T
        assert guard.checked_arithmetic == 1
        integers @ integers[:30].T
    assert guard.checked_arithmetic == 1 / 4
