"""The memory of a tensor."""

import numpy as np
import torch

from .._arrays import Array
from .._contents import Contents


def require_readable(tensor: torch.Tensor, name: str) -> None:
    """Refuses one whose entries do not lie in memory as an array's do."""
    if tensor.layout != torch.strided or tensor.is_nested or tensor.is_quantized:
        raise TypeError(f"{name} is no dense tensor; convert it, as with {name}.to_dense()")
    is_wrapper = type(tensor).__torch_dispatch__ is not torch.Tensor.__torch_dispatch__
    if tensor.is_meta or is_wrapper or torch.nn.parameter.is_lazy(tensor):
        raise TypeError(
            f"{name} is a {type(tensor).__name__} on {tensor.device}, whose entries cannot be read"
        )


def _span(tensor: torch.Tensor) -> range:
    """The addresses from its first entry to its last."""
    last = sum((length - 1) * stride for length, stride in zip(tensor.shape, tensor.stride(), strict=True))
    return range(tensor.data_ptr(), tensor.data_ptr() + (last + 1) * tensor.element_size())


def overlap(first: torch.Tensor, second: torch.Tensor) -> bool:
    x, y = _span(first), _span(second)
    return x.start < y.stop and y.start < x.stop


def as_bytes(tensor: torch.Tensor) -> torch.Tensor:
    """A view with one more axis, for the bytes of each entry. Autograd takes no note of a write to it."""
    return tensor.data.unsqueeze(-1).view(torch.uint8)


def contents(tensor: torch.Tensor, name: str) -> Contents:
    require_readable(tensor, name)
    if tensor.is_conj() or tensor.is_neg():
        raise TypeError(f"{name} is a conjugate or negative view; seal the tensor that it is a view of")
    own = as_bytes(tensor)

    def write(places: tuple[Array, ...], values: Array) -> None:
        with torch.inference_mode(own.is_inference()):
            own[tuple(torch.from_numpy(axis.copy()) for axis in places)] = torch.from_numpy(values).to(
                own.device
            )

    # After `numpy()` it could not be resized.
    data = np.from_dlpack(own.contiguous().cpu()).reshape(-1)
    dtype = str(tensor.dtype).removeprefix("torch.")
    return Contents(dtype, tuple(tensor.shape), tensor.element_size(), data, write)
