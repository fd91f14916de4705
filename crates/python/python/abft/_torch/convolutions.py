"""The calls of convolutions, forward and backward. Each result is a product of patches and filters."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import torch

from . import records
from .call import Call, Kernel, Spoil, as_outputs, rolled
from .patches import Patches, Window
from .product import Claim, Outputs, Product
from .rounding import HALVES, Rounding, as_set, unit

# With so many groups of so few channels, a second run costs less than checksums.
_MANY_GROUPS, _FEW_CHANNELS = 16, 32

_turns = itertools.count()

Arrange = Callable[[torch.Tensor], torch.Tensor]


class _Axis(NamedTuple):
    """One axis of space."""

    stride: int
    padding: int
    dilation: int
    output_padding: int
    taps: int

    def length(self, given: int, is_transposed: bool) -> int:
        """That of the output."""
        reach = self.dilation * (self.taps - 1) - 2 * self.padding
        if is_transposed:
            return (given - 1) * self.stride + reach + self.output_padding + 1
        return (given - reach - 1) // self.stride + 1

    def window(self, positions: int) -> Window:
        return Window(-self.padding, positions, self.stride, self.taps, self.dilation)

    def window_of_filter(self, positions: int) -> Window:
        """For the gradient of a filter, its taps and its positions change roles."""
        return Window(-self.padding, self.taps, self.dilation, positions, self.stride)

    def phase(self, first: int, length: int, source: int) -> tuple[Window, slice]:
        """For a transposed convolution from so long a `source` to this `length`: one position in each stride.

        Those share their taps, which it returns in reverse. They are a plain convolution of stride 1.
        """
        positions = len(range(first, length, self.stride))
        reaches = [first + self.padding - tap * self.dilation for tap in reversed(range(self.taps))]
        taps = [tap for tap, reach in enumerate(reaches) if reach % self.stride == 0]
        if not taps:
            return Window(source, positions, 1, 1, 1), slice(1)
        common = math.gcd(self.stride, self.dilation)
        window = Window(reaches[taps[0]] // self.stride, positions, 1, len(taps), self.dilation // common)
        return window, slice(taps[0], None, self.stride // common)


def _has_channels_last(x: torch.Tensor) -> bool:
    return x.stride(1) == 1 and x.shape[1] > 1


def _by_position(x: torch.Tensor, groups: int) -> torch.Tensor:
    """With the axes group, sample, position and channel."""
    return torch.unflatten(x, 1, (groups, -1)).flatten(3).permute(1, 0, 3, 2)


def _of_phase(phase: tuple[slice, ...], groups: int, x: torch.Tensor) -> torch.Tensor:
    return _by_position(x[(slice(None), slice(None), *phase)], groups)


def _by_channel(x: torch.Tensor, groups: int) -> torch.Tensor:
    """With the axes group, sample and position together, and channel. Any copy keeps the order of memory."""
    if _has_channels_last(x):
        return _by_position(x, groups).flatten(1, 2)
    return _by_position(x, groups).permute(0, 3, 1, 2).flatten(2).mT


def _by_term(filters: torch.Tensor, has_channels_last: bool) -> torch.Tensor:
    """Of filters with the axes group, filter, channel and taps: the axes group, term and filter."""
    return (filters.movedim(2, -1) if has_channels_last else filters).flatten(2).mT


def _patches(
    x: torch.Tensor, groups: int, windows: Sequence[Window], leading: Sequence[Window] = ()
) -> Patches:
    """The channels are terms. With a `leading` window for the samples, those are, and the channels rows."""
    source = x.unflatten(1, (groups, -1)).transpose(0, 1)
    count = source.shape[2]
    channels = Window(0, count, 1, 1, 1) if leading else Window(0, 1, 1, count, 1)
    if _has_channels_last(x):
        return Patches(source.movedim(2, -1), (*leading, *windows, channels))
    return Patches(source, (*leading, channels, *windows))


def _spread(product: Product) -> torch.Tensor:
    """The largest norm that the terms of any entry can have."""
    source = product.a.source if isinstance(product.a, Patches) else product.a
    sums = Rounding(source.dtype).sums
    norms: torch.Tensor = torch.linalg.vector_norm(product.b, dim=-2, dtype=sums)
    return source.abs().amax().to(sums) * norms.amax()


class Convolution(Call):
    """Its arguments are those of `aten::convolution`, and any more of `aten::_convolution`."""

    # Where its input, its weight and its stride are among the arguments.
    _PLACES = 0, 1, 3
    # The axis along which the groups lie: for each argument that has one, and for each result.
    _GROUPS_OF_ARGS = {0: 1, 1: 0, 2: 0}
    _GROUPS_OF_OUTPUTS: tuple[int, ...] = (1,)

    def __init__(self, kernel: Kernel, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        super().__init__(kernel, args, kwargs)
        self._input: torch.Tensor = args[self._PLACES[0]]
        self._weight: torch.Tensor = args[self._PLACES[1]]
        self._settings = args[self._PLACES[2] :][:6]
        stride, padding, dilation, self._is_transposed, output_padding, self._groups = self._settings
        sizes = stride, padding, dilation, output_padding or [0]
        taps = self._weight.shape[2:]
        # One number stands for all axes.
        self._axes = list(map(_Axis, *map(itertools.cycle, sizes), taps))

    def work(self) -> tuple[int, int]:
        batch, _, *given = self._input.shape
        lengths = [axis.length(own, self._is_transposed) for axis, own in zip(self._axes, given, strict=True)]
        if min(lengths) < 1 or not self._input.numel() or len({x.dtype for x in self.inputs()}) > 1:
            return 0, 0
        return batch * math.prod(given if self._is_transposed else lengths) * self._weight.numel(), len(
            self._weight
        )

    def needs_second_run(self) -> bool:
        fewest = min(self._weight.shape[0] // self._groups, self._weight.shape[1])
        return bool(
            (self._groups > 1 and fewest == 1) or (self._groups >= _MANY_GROUPS and fewest < _FEW_CHANNELS)
        )

    def _changed_args(self, change: Callable[[torch.Tensor, int], torch.Tensor]) -> list[Any]:
        """Its arguments, with a `change` to each tensor along the axis of its groups."""
        args = list(self._args)
        for place, axis in self._GROUPS_OF_ARGS.items():
            args[place] = None if args[place] is None else change(args[place], axis)
        return args

    def sample(self, outputs: Outputs) -> list[Claim]:
        """Those of one group. The groups take turns."""
        group = next(_turns) % self._groups

        def own(x: torch.Tensor, axis: int) -> torch.Tensor:
            count = x.shape[axis] // self._groups if x.numel() else 0
            return x.narrow(axis, group * count, count) if count else x

        args = self._changed_args(own)
        args[self._PLACES[2] + 5] = 1
        one = type(self)(self._kernel, tuple(args), self._kwargs)
        one._backend = self._backend
        return one.claims(list(map(own, outputs, self._GROUPS_OF_OUTPUTS)))

    def run_rolled(self, shift: int, spoil: Spoil) -> Outputs:
        def by_groups(x: torch.Tensor, axis: int, count: int) -> torch.Tensor:
            return rolled(x, {axis: count * x.shape[axis] // self._groups}) if x.numel() else x

        args = self._changed_args(functools.partial(by_groups, count=shift))
        outputs = as_outputs(records.run(lambda: self._kernel(*args, **self._kwargs)))
        spoil(outputs)
        pairs = zip(outputs, self._GROUPS_OF_OUTPUTS, strict=True)
        return [by_groups(output, axis, -shift) for output, axis in pairs]

    @functools.cached_property
    def _backend(self) -> str:
        return str(torch._C._select_conv_backend(self._input, self._weight, None, *self._settings).name)

    def _may_transform(self) -> bool:
        """Whether it may compute by Winograd's method or by an FFT."""
        if self._input.is_cpu:
            is_direct = not self._backend.startswith(("Nnpack", "Winograd", "Xnnpack"))
        else:
            is_direct = self._backend.startswith(("Slow", "CudaDepthwise"))
        return not is_direct and any(axis.taps > 1 for axis in self._axes)

    def is_beyond_check(self) -> torch.Tensor | None:
        """A transform carries NaN and Inf to other entries."""
        if not self._may_transform():
            return None
        return ~torch.stack([tensor.isfinite().all() for tensor in self.inputs()]).all()

    def _claim(self, product: Product, output: int, arrange: Arrange, additions: int = 1) -> Claim:
        """PyTorch's own kernels make the result in so many `additions`, and round each to a half type."""
        dtype = product.c.dtype
        term_unit = max(as_set(product.c).term_unit, as_set(product.c, "conv").term_unit)
        if dtype in HALVES and additions > 1 and self._backend.startswith("Slow"):
            # The judge allows three units of this kind for each term.
            term_unit += additions * unit(dtype) / 3
        if self._may_transform():
            product = product._replace(spread=_spread(product))
        return Claim(product, Rounding(dtype, term_unit), output, arrange)

    def _product(
        self,
        x: torch.Tensor,
        filters: torch.Tensor,
        windows: Sequence[Window],
        c: torch.Tensor,
        bias: torch.Tensor | None,
    ) -> Product:
        b = _by_term(filters, _has_channels_last(x))
        # The checksums of a single matrix are remembered.
        b = b[0] if self._groups == 1 else b.unsqueeze(1)
        addend = None if bias is None else bias.reshape(self._groups, 1, 1, -1)
        return Product(_patches(x, self._groups, windows), b, c, addend, 1.0, 1.0)

    def _plain(self, x: torch.Tensor, bias: torch.Tensor | None, y: torch.Tensor) -> Iterator[Claim]:
        """That the first result is the plain convolution of x."""
        windows = list(map(_Axis.window, self._axes, y.shape[2:]))
        arrange = functools.partial(_by_position, groups=self._groups)
        filters = self._weight.unflatten(0, (self._groups, -1))
        yield self._claim(self._product(x, filters, windows, arrange(y), bias), 0, arrange)

    def _transposed(self, x: torch.Tensor, bias: torch.Tensor | None, y: torch.Tensor) -> Iterator[Claim]:
        """That it is the transposed one."""
        filters = self._weight.unflatten(0, (self._groups, -1)).transpose(1, 2)
        filters = filters.flip(list(range(3, filters.ndim)))
        lengths = y.shape[2:]
        firsts = (range(min(axis.stride, length)) for axis, length in zip(self._axes, lengths, strict=True))
        for first in itertools.product(*firsts):
            windows, taps = zip(*map(_Axis.phase, self._axes, first, lengths, x.shape[2:]), strict=True)
            phase = tuple(slice(own, None, axis.stride) for own, axis in zip(first, self._axes, strict=True))
            arrange = functools.partial(_of_phase, phase, self._groups)
            product = self._product(x, filters[(..., *taps)], windows, arrange(y), bias)
            yield self._claim(product, 0, arrange, additions=math.prod(window.taps for window in windows))

    def claims(self, outputs: Outputs) -> list[Claim]:
        claim = self._transposed if self._is_transposed else self._plain
        return list(claim(self._input, self._args[2], outputs[0]))


class ConvolutionBackward(Convolution):
    """Its arguments are those of `aten::convolution_backward`."""

    names = "grad_input", "grad_weight", "grad_bias"
    _PLACES = 1, 2, 4
    _GROUPS_OF_ARGS = {0: 1, 1: 1, 2: 0}
    _GROUPS_OF_OUTPUTS = 1, 0, 0

    def work(self) -> tuple[int, int]:
        multiplications, least = super().work()
        return max(
            multiplications * sum(self._args[-1][:2]), min(multiplications, self._args[0].numel())
        ), least

    def _of_weight(self, gradient: torch.Tensor) -> Claim:
        """The window reads the input, or the gradient of the output if the convolution is transposed."""
        x, y = (self._args[0], self._input) if self._is_transposed else (self._input, self._args[0])
        windows = list(map(_Axis.window_of_filter, self._axes, y.shape[2:]))
        a = _patches(x, self._groups, windows, leading=[Window(0, 1, 1, len(x), 1)])
        groups, has_channels_last = self._groups, _has_channels_last(x)

        def arrange(filters: torch.Tensor) -> torch.Tensor:
            return _by_term(filters.unflatten(0, (groups, -1)), has_channels_last)

        return self._claim(
            Product(a, _by_channel(y, groups), arrange(gradient)), 1, arrange, additions=len(x)
        )

    def _of_bias(self, gradient: torch.Tensor) -> Claim:
        b = _by_channel(self._args[0], 1)[0]
        product = Product(b.new_ones(1, len(b)), b, gradient[None])
        return self._claim(product, 2, torch.atleast_2d, additions=len(self._input))

    def claims(self, outputs: Outputs) -> list[Claim]:
        # Some kernels return more than they were asked for, and need not fill it in.
        wants_input, wants_weight, wants_bias = self._args[-1]
        of_input = self._plain if self._is_transposed else self._transposed
        claims = list(of_input(self._args[0], None, outputs[0])) if wants_input else []
        if wants_weight:
            claims.append(self._of_weight(outputs[1]))
        if wants_bias:
            claims.append(self._of_bias(outputs[2]))
        return claims

    def name(self, index: int) -> str:
        return self.names[index] if self._args[-1][index] else ""
