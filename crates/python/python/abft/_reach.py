"""Naming the linear algebra of a program that a guard can neither check nor count."""

import sys
from collections.abc import Collection

# They multiply with kernels of their own, and call no BLAS that we could stand before. By their modules.
_RUNTIMES = {
    "ai_edge_litert": "LiteRT",
    "ctranslate2": "CTranslate2",
    "cupy": "CuPy",
    "jax": "JAX",
    "llama_cpp": "llama.cpp",
    "mlx.core": "MLX",
    "onnxruntime": "ONNX Runtime",
    "openvino": "OpenVINO",
    "paddle": "PaddlePaddle",
    "tensorflow": "TensorFlow",
    "tensorrt": "TensorRT",
    "tflite_runtime": "LiteRT",
    "tvm": "TVM",
}


def runtimes() -> list[str]:
    """Those that the program has imported."""
    return [name for module, name in _RUNTIMES.items() if sys.modules.get(module) is not None]


def clusters(covered: Collection[str]) -> list[str]:
    """Those whose workers are no children of this process, but for the schedulers that are `covered`."""
    dask = sys.modules.get("distributed")
    clients = getattr(getattr(dask, "Client", None), "_instances", ())
    is_remote = any(
        client.status == "running"
        and client.scheduler.address not in covered
        and not isinstance(client.cluster, dask.LocalCluster)  # type: ignore[union-attr]
        for client in list(clients)
    )
    has_ray = getattr(sys.modules.get("ray"), "is_initialized", bool)()
    return ["the workers of a Dask cluster"] * is_remote + ["the workers of a Ray cluster"] * has_ray
