"""One rank's view of an array that carries parity on other ranks."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import FLOATS, Array, is_sparse
from .._blocks import BlockCode
from .._containers import factor
from .._report import Verdict
from . import recovery
from .layout import Layout, group_of
from .noise import Noise
from .recovery import Findings, Share
from .survivors import Channel, Job, Refusal


@dataclass(frozen=True)
class Recovery:
    """What `Encoded.recover` found. It is the same on every rank.

    Ranks have their numbers in the first communicator.

    Attributes:
        verdict: "doubtful" if a group had no check left to confirm its blocks, over three digits were lost,
            or the blocks disagree by too little to say which is wrong. Otherwise "repaired" or "clean".
        lost: The ranks that have died since the array was last encoded or recovered.
        wrong: The ranks whose blocks had wrong entries, NaN or Inf.
        digits_lost: The decimal digits that solving for the data can have lost, in the worst group.
            They are digits of its largest block.
    """

    verdict: Verdict
    lost: list[int]
    wrong: list[int]
    digits_lost: float


def _recovery(findings: list[Findings]) -> Recovery:
    lost = sorted({rank for own in findings for rank in own.lost})
    wrong = sorted({rank for own in findings for rank in own.wrong})
    verdict: Verdict = "repaired" if lost or wrong else "clean"
    verdict = "doubtful" if any(own.is_doubtful for own in findings) else verdict
    return Recovery(verdict, lost, wrong, max(own.digits_lost for own in findings))


class Encoded:
    """An array whose blocks lie on several ranks, as `encode` makes it.

    `x @ q`, `x + y`, `x - y`, `-x`, `x * s`, `x / s` and `x + t` give new ones, with no communication.
    `y` is encoded as `x` is. `q` is a dense or sparse matrix or a vector. `s` is a number, or one for
    each column. `t` broadcasts to a block. Every rank must do the same operations with the same operands.
    """

    # NumPy's arrays and numbers then leave `s * x` to this class.
    __array_ufunc__ = None

    def __init__(self, job: Job, first_layout: Layout, share: Share) -> None:
        self._job = job
        self._first_layout = first_layout
        self._share = share

    def __repr__(self) -> str:
        part = "parity" if self.index is None else f"block {self.index}"
        return f"<abft.mpi.Encoded: {part}, {self.block.dtype} in the shape {self.block.shape}>"

    @property
    def block(self) -> Array:
        """This rank's entries. Any change counts as damage, and `recover` may put a new array here."""
        return self._share.block

    @block.setter
    def block(self, entries: Array) -> None:
        if np.shape(entries) != self.block.shape:
            raise ValueError(f"the block has the shape {self.block.shape}, and not {np.shape(entries)}")
        self.block[...] = entries

    @property
    def index(self) -> int | None:
        """Which block of the data this rank has, by the rank that encoded it. It is None for parity."""
        group = group_of(self._share.layout, self._job.rank)
        position = group.holders.index(self._job.rank)
        return group.indices[position] if position < group.data else None

    @property
    def comm(self) -> Any:
        """The communicator of the ranks that were alive at the last `recover`."""
        return self._job.comm

    @property
    def groups(self) -> list[list[int]]:
        """The ranks that share each code, by their numbers in the first communicator."""
        return [group.ranks for group in self._share.layout]

    def recover(self, *others: "Encoded") -> Recovery:
        """Rebuilds the blocks of dead ranks on spare ones, and mends wrong blocks. All survivors call it.

        Args:
            others: More arrays to recover in the same step. Pass all that are still to be added to this one,
                since the blocks of each must move to the same spare ranks.

        Raises:
            UnrepairableError: The damage is past capacity. All raise the same, and no block changes.
            ValueError: The ranks have not done the same operations.
        """
        job, arrays = self._job, [self, *others]
        for other in others:
            self._require_same_code(other)

        def attempt(channel: Channel) -> tuple[Layout, list[tuple[Array, Findings]]]:
            _require_same_forms(channel, arrays)
            latest = job.layouts.get(self._first_layout, self._first_layout)
            layout = recovery.layout_among(latest, set(channel.ranks))
            return layout, [recovery.recover(channel, job.rank, array._share, layout) for array in arrays]

        with np.errstate(all="ignore"):
            layout, outcomes = job.together(attempt)
            job.layouts[self._first_layout] = layout
            for array, (block, _) in zip(arrays, outcomes, strict=True):
                array._share = Share(block, Noise.of(block, job.random), layout)
        return _recovery([findings for _, findings in outcomes])

    def _require_same_code(self, other: object) -> None:
        if not isinstance(other, Encoded):
            raise TypeError(f"an array from abft.mpi.encode is needed, not {type(other).__name__}")
        if other._job is not self._job or other._first_layout != self._first_layout:
            raise ValueError(
                "the arrays were not encoded with the same spare, groups and communicator; "
                "after a death too, pass the first one, and a block wherever x.index is not None"
            )

    def _with(self, block: Array, noise: Noise) -> "Encoded":
        return Encoded(self._job, self._first_layout, Share(block, noise, self._share.layout))

    def _operand(self, value: Any) -> Any:
        """A number of Python's stays one, since it does not widen the type of a block."""
        operand = value if type(value) in (int, float, complex) else factor(value, "the operand")
        if np.broadcast_shapes(np.shape(operand), self.block.shape) != self.block.shape:
            raise ValueError(
                f"the shape {np.shape(operand)} does not broadcast to a block's {self.block.shape}"
            )
        return operand

    def _noise_by_columns(self) -> Noise:
        return self._share.noise.by_columns(self.block, self._job.random)

    def __matmul__(self, q: Any) -> "Encoded":
        if isinstance(q, Encoded):
            return NotImplemented
        q = q if is_sparse(q) else factor(q, "q")
        if q.ndim > 2:
            raise ValueError(f"q must be a matrix or a vector, but has the shape {q.shape}")
        block = _floats(self.block @ q)
        with np.errstate(all="ignore"):
            matrix = q.reshape(-1, 1) if q.ndim == 1 else q
            return self._with(block, self._noise_by_columns().times(matrix, block.dtype, self._job.random))

    def __rmatmul__(self, p: object) -> "Encoded":
        raise TypeError("parity is carried through x @ q only; for p @ x, encode the transposed blocks")

    def _scaled(self, operation: np.ufunc, s: Any) -> "Encoded":
        """By a multiplication or a division."""
        s = self._operand(s)
        if any(size > 1 for size in np.shape(s)[:-1]):
            raise ValueError(
                f"a factor must be a number, or one for each column, but has the shape {s.shape}"
            )
        block = _floats(operation(self.block, s))
        with np.errstate(all="ignore"):
            noise = self._share.noise if np.size(s) == 1 else self._noise_by_columns()
            factors = np.ravel(operation(np.ones(1), s))
            return self._with(block, noise.scaled(factors, block.dtype, self._job.random))

    def __mul__(self, s: Any) -> "Encoded":
        return NotImplemented if isinstance(s, Encoded) else self._scaled(np.multiply, s)

    __rmul__ = __mul__

    def __truediv__(self, s: Any) -> "Encoded":
        return NotImplemented if isinstance(s, Encoded) else self._scaled(np.divide, s)

    def __neg__(self) -> "Encoded":
        return self * -1

    def copy(self) -> "Encoded":
        """Another array with the same entries."""
        return self._with(self.block.copy(), self._share.noise)

    __pos__ = __copy__ = copy

    def __deepcopy__(self, memo: object) -> "Encoded":
        return self.copy()

    def _shifted(self, s: Any, sign: int) -> "Encoded":
        """Each block of the data gains `s`, and so each of parity gains it times the sum of its weights."""
        group = group_of(self._share.layout, self._job.rank)
        parity = group.holders.index(self._job.rank) - group.data
        weight = 1.0 if parity < 0 else float(BlockCode(group.data, group.parity).weights[parity].sum())
        s = self._operand(s)
        block = _floats(self.block + np.asarray(s, np.result_type(self.block, s)) * (sign * weight))
        with np.errstate(all="ignore"):
            return self._with(block, self._share.noise.shifted(block, self._job.random))

    def _sum(self, other: Any, sign: int) -> "Encoded":
        if not isinstance(other, Encoded):
            return self._shifted(other, sign)
        self._require_same_code(other)
        if other._share.layout != self._share.layout:
            raise ValueError(
                "a rank has died, and only one of the arrays was recovered since; call x.recover(y)"
            )
        if other.block.shape != self.block.shape:
            raise ValueError(
                f"blocks of the shapes {self.block.shape} and {other.block.shape} cannot be added"
            )
        block = _floats(self.block + other.block if sign > 0 else self.block - other.block)
        with np.errstate(all="ignore"):
            left, right = self._share.noise, other._share.noise
            if left.shape != right.shape:
                left, right = self._noise_by_columns(), other._noise_by_columns()
            return self._with(block, left.plus(right, sign, block.dtype, self._job.random))

    def __add__(self, other: Any) -> "Encoded":
        return self._sum(other, 1)

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Encoded":
        return self._sum(other, -1)

    def __rsub__(self, other: Any) -> "Encoded":
        return (-self)._sum(other, 1)


def _floats(result: Any) -> Array:
    block = np.asarray(result)
    if block.dtype.char not in FLOATS:
        raise TypeError(
            f"the result has {block.dtype}, but must be float32, float64, complex64 or complex128"
        )
    return block


def _require_same_forms(channel: Channel, arrays: list[Encoded]) -> None:
    """Otherwise the messages would not fit their buffers."""
    forms = [(array.block.shape, array.block.dtype.name, array._share.layout) for array in arrays]
    digest = zlib.crc32(repr(forms).encode())
    largest, negated_least = channel.largest(np.array([digest, -digest], np.int64))
    if largest != -negated_least:
        raise Refusal(
            ValueError("the blocks differ in shape or type; every rank must do the same operations")
        )
