"""The calls of fused attention and of recurrent layers. They have no checksums, so they are run again."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch

from . import records
from .call import Call, Kernel, Spoil, as_outputs, rolled
from .product import Outputs
from .rounding import as_set, unit
from .writers import Watch

Arguments = dict[str, Any]

# Another order of its sums moves a result by at most so many units of its own type, times its largest entry.
_LAST_ROUNDINGS = 8
# It also moves it by so many units of the type of the sums, times that entry or the largest of the gauge.
# That is the worst case of a sum of so many terms, and leaves room for longer ones, which err at random.
_SUMS = 4096


def _attention_work(arguments: Arguments) -> int:
    query, key, value = arguments["query"], arguments["key"], arguments["value"]
    return int(math.prod(query.shape[:-1]) * key.shape[-2] * (key.shape[-1] + value.shape[-1]))


def _recurrent_work(arguments: Arguments) -> int:
    weights = as_outputs([value for name, value in arguments.items() if name.rstrip("01234") == "weight"])
    return int(math.prod(arguments["input"].shape[:-1])) * sum(weight.numel() for weight in weights)


class Form(NamedTuple):
    """One of PyTorch's operations.

    Attributes:
        operation: Its name in the counts.
        work: Gives the multiplications of the forward pass.
        names: Those of its first results, which are checked. A last one in the plural stands for all others.
        gauges: The arguments whose entries have the size of the terms of those.
    """

    operation: str
    work: Callable[[Arguments], int]
    names: tuple[str, ...]
    gauges: tuple[str, ...]


_ATTENTION = Form("torch.attention", _attention_work, ("output",), ("value",))
_ATTENTION_BACKWARD = Form(
    "torch.attention_backward",
    _attention_work,
    ("grad_query", "grad_key", "grad_value"),
    ("grad_out", "grad_out_"),
)
_RECURRENT = Form("torch.rnn", _recurrent_work, ("output", "hy", "cy"), ())
_GRADIENTS = "grad_output", "grad_hy", "grad_cy"
_OF_LAYER = (
    "grad_input",
    "grad_weight_ih",
    "grad_weight_hh",
    "grad_bias_ih",
    "grad_bias_hh",
    "grad_hx",
    "grad_cx",
)
_OF_STACK = "grad_input", "grad_hx", "grad_cx", "grad_weights"

FORMS = {
    "_scaled_dot_product_flash_attention_for_cpu": _ATTENTION._replace(names=("output", "logsumexp")),
    "_scaled_dot_product_flash_attention_for_cpu_backward": _ATTENTION_BACKWARD,
    **{f"_scaled_dot_product_{kind}_attention": _ATTENTION for kind in ("flash", "efficient", "cudnn")},
    **{
        f"_scaled_dot_product_{kind}_attention_backward": _ATTENTION_BACKWARD
        for kind in ("flash", "efficient", "cudnn")
    },
    "mkldnn_rnn_layer": _RECURRENT,
    "mkldnn_rnn_layer_backward": Form("torch.rnn_backward", _recurrent_work, _OF_LAYER, _GRADIENTS),
    "_cudnn_rnn": _RECURRENT,
    "_cudnn_rnn_backward": Form("torch.rnn_backward", _recurrent_work, _OF_STACK, _GRADIENTS),
}

# The arguments that a kernel writes to, though its schema does not say so.
_SCRATCH = "dropout_state", "reserve", "workspace"


# The types and widths of values whose columns are not rolled: some BLAS sum the last ones in another order.
_unrolled: set[tuple[torch.dtype, int]] = set()


def _largest(x: torch.Tensor) -> torch.Tensor:
    """The size of its largest finite entry."""
    return x.nan_to_num(0.0, 0.0, 0.0).abs().amax().to(torch.promote_types(x.dtype, torch.float32))


def _generator(device: torch.device) -> torch.Generator:
    if device.type == "cpu":
        return torch.default_generator
    generator: torch.Generator = torch.get_device_module(device).default_generators[device.index]
    return generator


class Fused(Call):
    """`parameters` are the names of the arguments in the operation's schema."""

    def __init__(
        self, kernel: Kernel, args: tuple[Any, ...], kwargs: Arguments, form: Form, parameters: list[str]
    ) -> None:
        super().__init__(kernel, args, kwargs)
        self.names = form.names
        self._form = form
        self._positional = parameters[: len(args)]
        self._arguments = dict(zip(self._positional, args, strict=True)) | kwargs
        self._scratch: Arguments = {}
        # Only a forward pass draws random numbers.
        is_forward = not form.operation.endswith("backward")
        self._generator = (
            _generator(args[0].device) if is_forward and self._arguments.get("dropout_p") else None
        )
        self._states: list[torch.Tensor] = []

    def work(self) -> tuple[int, int]:
        work = self._form.work(self._arguments)
        return 2 * work if self._form.operation.endswith("backward") else work, self._args[0].shape[-1]

    def name(self, index: int) -> str:
        return (
            self.names[-1]
            if index >= len(self.names) and self.names[-1].endswith("s")
            else super().name(index)
        )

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

    def run_rolled(self, shift: int, spoil: Spoil) -> Outputs:
        """On the CPU, attention has its heads rolled, and the columns of its values in a forward pass."""
        value = self._arguments.get("value")
        if value is None or not value.is_cpu or self._arguments.get("dropout_p"):
            return super().run_rolled(shift, spoil)

        rolls_columns = (
            self._form.operation == "torch.attention" and (value.dtype, value.shape[-1]) not in _unrolled
        )

        def shifts(x: torch.Tensor, count: int, has_columns: bool) -> dict[int, int]:
            # Several heads of the queries may share one of the values. A mask may serve all heads.
            of_heads = {1: count * x.shape[1] // value.shape[1]} if x.ndim > 2 and x.shape[1] > 1 else {}
            return of_heads | ({3: count} if has_columns and rolls_columns else {})

        tensors = {name: x for name, x in self._arguments.items() if isinstance(x, torch.Tensor)}
        outputs = self._run(
            {name: rolled(x, shifts(x, shift, name == "value")) for name, x in tensors.items()}
        )
        spoil(outputs)
        return [rolled(x, shifts(x, -shift, index == 0)) for index, x in enumerate(outputs)]

    def roll_less(self) -> None:
        if self._form.operation == "torch.attention":
            value = self._arguments["value"]
            _unrolled.add((value.dtype, value.shape[-1]))

    def tolerances(self, outputs: Outputs) -> list[torch.Tensor]:
        rounding = as_set(outputs[0], "rnn" if "rnn" in self._form.operation else "matmul")
        of_last = _LAST_ROUNDINGS * max(unit(rounding.stored), rounding.term_unit)
        gauges = [
            _largest(x) for x in as_outputs(list(map(self._arguments.get, self._form.gauges))) if x.numel()
        ]
        sizes = [_largest(outputs[index]) for index in self.checked(outputs)]
        of_sums = _SUMS * unit(rounding.sums)
        return [of_last * size + of_sums * torch.stack([size, *gauges]).amax() for size in sizes]
