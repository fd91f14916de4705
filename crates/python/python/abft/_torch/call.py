"""One call of an operation, as the dispatcher hands it over."""

import itertools
from collections.abc import Callable
from typing import Any

import torch

from . import records
from .product import Claim, Outputs
from .writers import NO_WATCH, Watch, is_exposed

Kernel = Callable[..., Any]
# It damages the results of a run, as a lasting fault does.
Spoil = Callable[[Outputs], None]

# It stands for a result that was not asked for.
_ABSENT = torch.empty(0, device="cpu")


def as_outputs(result: Any) -> list[torch.Tensor]:
    """The tensors that a kernel has returned, in their order. An empty one stands for anything else."""
    if isinstance(result, torch.Tensor):
        return [result]
    if isinstance(result, tuple | list):
        return [output for part in result for output in as_outputs(part)]
    return [_ABSENT]


def rolled(x: torch.Tensor, shifts: dict[int, int]) -> torch.Tensor:
    """By so many places along these axes. Unlike `torch.roll`, it keeps the order of the axes in memory."""
    sources, targets = ([[slice(None)] for _ in x.shape] for _ in range(2))
    for axis, shift in shifts.items():
        if x.numel() and x.stride(axis) and (shift := shift % x.shape[axis]):
            sources[axis] = [slice(-shift), slice(-shift, None)]
            targets[axis] = [slice(shift, None), slice(shift)]
    if sources == targets:
        return x
    copy = torch.empty_like(x)
    for source, target in zip(itertools.product(*sources), itertools.product(*targets), strict=True):
        copy[target] = x[source]
    return copy


class Call:
    """PyTorch's `kernel` is to run on these arguments. A subclass says how to check that."""

    __slots__ = ("_kernel", "_args", "_kwargs")

    # The name of each result that is checked. An empty name stands for one that is not.
    names: tuple[str, ...] = ("output",)

    def __init__(self, kernel: Kernel, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self._kernel, self._args, self._kwargs = kernel, args, kwargs

    def compute(self) -> Any:
        return self._kernel(*self._args, **self._kwargs)

    def work(self) -> tuple[int, int]:
        """Its multiplications and its least size. Both are 0 if it cannot be checked."""
        raise NotImplementedError

    def inputs(self) -> list[torch.Tensor]:
        """Those of floats that are not empty."""
        given = as_outputs([self._args, list(self._kwargs.values())])
        return [tensor for tensor in given if tensor.is_floating_point() and tensor.numel()]

    def save_inputs(self, may_wait: bool) -> Watch:
        """Copies what a run overwrites, and notes what others might. The watch `may_wait` for the device."""
        inputs = self.inputs()
        return Watch(inputs, None, None, may_wait) if any(map(is_exposed, inputs)) else NO_WATCH

    def checked(self, outputs: Outputs) -> list[int]:
        """Which of these results are checked."""
        return [index for index, output in enumerate(outputs) if output.numel() and self.name(index)]

    def name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else ""

    def as_rows(self, output: torch.Tensor) -> torch.Tensor:
        """A view of a result whose last axis is that of the rows in an event."""
        return output

    def shape(self, output: torch.Tensor) -> tuple[int, int, int]:
        """The m, n and k of an event in this result."""
        return output.numel() // output.shape[-1], output.shape[-1], self.work()[0] // output.numel()

    def claims(self, outputs: Outputs) -> list[Claim]:
        """The products that these results are. Without any, only other runs can tell if they are right."""
        return []

    def is_beyond_check(self) -> torch.Tensor | None:
        """Whether its inputs allow any result, though its claims do not. None if they never do."""
        return None

    def needs_second_run(self) -> bool:
        """Whether it is screened by `run_rolled`, and not by checksums."""
        return False

    def sample(self, outputs: Outputs) -> list[Claim]:
        """For a call with a second run: a few claims, to catch a fault that strikes all places alike."""
        return []

    def run_again(self) -> Outputs:
        return as_outputs(records.run(self.compute))

    def run_rolled(self, shift: int, spoil: Spoil) -> Outputs:
        """Runs it with each sum in another place, as far as it can, and rolls the results back.

        A fault that keeps to one lane or one place then strikes other entries.
        """
        outputs = self.run_again()
        spoil(outputs)
        return outputs

    def tolerances(self, outputs: Outputs) -> list[torch.Tensor]:
        """For a call without claims: how far another order of the sums may move each result's entries."""
        raise NotImplementedError
