"""The calls of fused kernels: attention, recurrent layers, and a product with its activation.

They have no checksums, so they are run again.
"""

import math
from typing import Any, NamedTuple

import torch

from . import records
from .call import Call, Kernel, Spoil, as_outputs, rolled
from .product import Outputs
from .rounding import Rounding, as_set, unit
from .writers import Watch

Arguments = dict[str, Any]

# Another order of its sums moves a result by at most so many units of its own type, times its large entries.
_LAST_ROUNDINGS = 8
# It also moves it by so many units of the type of the sums, times its largest entry or that of a gauge.
# That is the worst case of a sum of so many terms, and leaves room for longer ones, which err at random.
_SUMS = 4096
# The arguments that a kernel writes to, though its schema does not say so.
_SCRATCH = "dropout_state", "reserve"


class Form(NamedTuple):
    """One of PyTorch's operations.

    Attributes:
        operation: Its name in the counts.
        call: The class of its calls.
        names: Those of its first results, which are checked. A last one in the plural stands for all others.
        gauges: The arguments whose entries have the size of the terms of those.
    """

    operation: str
    call: type["Fused"]
    names: tuple[str, ...] = ("output",)
    gauges: tuple[str, ...] = ()


def _sizes(x: torch.Tensor) -> torch.Tensor:
    """Those of its finite entries."""
    return x.nan_to_num(0.0, 0.0, 0.0).abs().to(Rounding(x.dtype).sums)


def _generator(device: torch.device) -> torch.Generator:
    if device.type == "cpu":
        return torch.default_generator
    generator: torch.Generator = torch.get_device_module(device).default_generators[device.index]
    return generator


class Fused(Call):
    """`parameters` are the names of the arguments in the operation's schema."""

    # That of PyTorch's settings for float32.
    _KIND = "matmul"

    def __init__(
        self, kernel: Kernel, args: tuple[Any, ...], kwargs: Arguments, form: Form, parameters: list[str]
    ) -> None:
        super().__init__(kernel, args, kwargs)
        self.names, self._gauges = form.names, form.gauges
        self._is_backward = form.operation.endswith("backward")
        self._positional = parameters[: len(args)]
        self._arguments = dict(zip(self._positional, args, strict=True)) | kwargs
        self._scratch: Arguments = {}
        draws = self._arguments.get("dropout_p") and not self._is_backward
        self._generator = _generator(args[0].device) if draws else None
        self._states: list[torch.Tensor] = []

    def _multiplications(self) -> int:
        """Those of the forward pass."""
        raise NotImplementedError

    def work(self) -> tuple[int, int]:
        return self._multiplications() * (2 if self._is_backward else 1), self._args[0].shape[-1]

    def name(self, index: int) -> str:
        is_in_list = index >= len(self.names) and self.names[-1].endswith("s")
        return self.names[-1] if is_in_list else super().name(index)

    def needs_second_run(self) -> bool:
        return True

    def save_inputs(self, may_wait: bool) -> Watch:
        self._scratch = {
            name: self._arguments[name].clone() for name in _SCRATCH if self._arguments.get(name) is not None
        }
        if self._generator is not None:
            self._states = [self._generator.get_state()]
        return super().save_inputs(may_wait)

    def _run(self, changed: Arguments) -> list[torch.Tensor]:
        """With the random numbers of the first run. The generator is left as that left it."""
        arguments = self._arguments | {name: saved.clone() for name, saved in self._scratch.items()} | changed
        args = [arguments.pop(name) for name in self._positional]
        if self._generator is None:
            return as_outputs(records.run(lambda: self._kernel(*args, **arguments)))
        after = self._generator.get_state()
        try:
            self._generator.set_state(self._states[0])
            outputs = as_outputs(records.run(lambda: self._kernel(*args, **arguments)))
            if not torch.equal(self._generator.get_state(), after):
                raise RuntimeError("another thread has drawn random numbers")
        finally:
            self._generator.set_state(after)
        return outputs

    def run_again(self) -> Outputs:
        return self._run({})

    def _large_entries(self, sizes: torch.Tensor) -> torch.Tensor:
        """For each entry of a result, the largest of those that it shares its rounding with."""
        return sizes.amax()

    def tolerances(self, outputs: Outputs) -> list[torch.Tensor]:
        rounding = as_set(outputs[0], self._KIND)
        of_last = _LAST_ROUNDINGS * max(unit(rounding.stored), rounding.term_unit)
        of_sums = _SUMS * unit(rounding.sums) + _LAST_ROUNDINGS * rounding.term_unit
        given = as_outputs(list(map(self._arguments.get, self._gauges)))
        gauges = [_sizes(gauge).amax() for gauge in given if gauge.numel()]
        return [
            of_last * self._large_entries(sizes) + of_sums * torch.stack([sizes.amax(), *gauges]).amax()
            for sizes in (_sizes(outputs[index]) for index in self.checked(outputs))
        ]


class Activated(Fused):
    """A product and its activation, as in the fast path of `TransformerEncoderLayer`."""

    def _multiplications(self) -> int:
        return int(self._arguments["mat1"].numel() * self._arguments["mat2"].shape[-1])


class Recurrent(Fused):
    """Its rows are not rolled. That could change their last bits, and the steps of time may amplify those."""

    _KIND = "rnn"

    def _multiplications(self) -> int:
        weights = as_outputs(
            [value for name, value in self._arguments.items() if name.rstrip("01234") == "weight"]
        )
        return int(math.prod(self._arguments["input"].shape[:-1])) * sum(own.numel() for own in weights)

    def run_again(self) -> Outputs:
        """oneDNN hands its gates to the backward pass in an opaque workspace, so that is made anew too."""
        if "workspace" not in self._arguments:
            return self._run({})
        settings = (self._arguments[name] for name in _SETTINGS_OF_LAYER)
        # Without gradients it would make none.
        with torch.enable_grad():
            forward = records.run(lambda: torch.ops.aten.mkldnn_rnn_layer(*self._args[:7], *settings))
        return self._run({"workspace": forward[3]})


_SETTINGS_OF_LAYER = (
    "reverse batch_sizes mode hidden_size num_layers has_biases bidirectional batch_first train".split()
)


class Attention(Fused):
    """Its tensors have the axes batch, head, position and column."""

    def _multiplications(self) -> int:
        query, key, value = (self._arguments[name] for name in ("query", "key", "value"))
        return int(math.prod(query.shape[:-1]) * key.shape[-2] * (key.shape[-1] + value.shape[-1]))

    def _large_entries(self, sizes: torch.Tensor) -> torch.Tensor:
        """An outlier keeps to its head and its column."""
        return sizes.amax(2, keepdim=True) if sizes.is_cpu else sizes.amax((2, 3), keepdim=True)

    def run_rolled(self, shift: int, spoil: Spoil) -> Outputs:
        """On the CPU its heads are rolled, and in a forward pass the columns of its values too."""
        value = self._arguments["value"]
        if not value.is_cpu or self._arguments.get("dropout_p"):
            return super().run_rolled(shift, spoil)
        heads = value.shape[1]
        # A roll would bring the heads back to their places, so one more is put before them for each step.
        is_padded = shift >= heads

        def moved(x: torch.Tensor, steps: int, has_columns: bool) -> torch.Tensor:
            columns = {3: steps} if has_columns and not self._is_backward else {}
            # Several heads of the queries may share one of the values.
            share = x.shape[1] // (heads - steps if is_padded and steps < 0 else heads)
            if not is_padded:
                return rolled(x, columns | {1: steps * share})
            padded = torch.cat([*[x[:, :share]] * steps, x], dim=1) if steps > 0 else x[:, shift * share :]
            return rolled(padded, columns)

        tensors = {name: x for name, x in self._arguments.items() if isinstance(x, torch.Tensor)}
        # A mask may serve all heads.
        if (mask := tensors.get("attn_mask")) is not None and (mask.ndim < 4 or mask.shape[1] == 1):
            del tensors["attn_mask"]
        outputs = self._run({name: moved(x, shift, name == "value") for name, x in tensors.items()})
        spoil(outputs)
        return [moved(x, -shift, index == 0) for index, x in enumerate(outputs)]


_ATTENTION = Form("torch.attention", Attention, gauges=("value",))
_ATTENTION_BACKWARD = Form(
    "torch.attention_backward", Attention, ("grad_query", "grad_key", "grad_value"), ("grad_out", "grad_out_")
)
_RECURRENT = Form("torch.rnn", Recurrent, ("output", "hy", "cy"))
_GRADIENTS = "grad_output", "grad_hy", "grad_cy"
_OF_LAYER = tuple(
    "grad_input grad_weight_ih grad_weight_hh grad_bias_ih grad_bias_hh grad_hx grad_cx".split()
)
_OF_STACK = "grad_input", "grad_hx", "grad_cx", "grad_weights"
_ON_A_GPU = [f"_scaled_dot_product_{kind}_attention" for kind in ("flash", "efficient", "cudnn")]

FORMS = {
    "_addmm_activation": Form("torch.addmm_activation", Activated),
    "_scaled_dot_product_flash_attention_for_cpu": _ATTENTION._replace(names=("output", "logsumexp")),
    "_scaled_dot_product_flash_attention_for_cpu_backward": _ATTENTION_BACKWARD,
    **dict.fromkeys(_ON_A_GPU, _ATTENTION),
    **{f"{name}_backward": _ATTENTION_BACKWARD for name in _ON_A_GPU},
    "mkldnn_rnn_layer": _RECURRENT,
    "mkldnn_rnn_layer_backward": Form("torch.rnn_backward", Recurrent, _OF_LAYER, _GRADIENTS),
    "_cudnn_rnn": _RECURRENT,
    "_cudnn_rnn_backward": Form("torch.rnn_backward", Recurrent, _OF_STACK, _GRADIENTS),
}
