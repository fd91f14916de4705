"""Arrays, tensors and modules at rest that are restored bit for bit."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _bundle, _native, _pytorch
from ._arrays import FLOATS, Array, plain, writable
from ._bundle import Sealed
from ._containers import dense, has_mask
from ._contents import Contents, Damage
from ._report import UncheckedWarning, Verdict


@dataclass(frozen=True)
class Mended:
    """What `Seal.repair` found.

    Attributes:
        entries: The index of each entry that was restored. In a module, the name of its tensor comes first.
        seal_damaged: Whether the seal itself is damaged, and should be replaced by a new one.
    """

    entries: list[tuple[Any, ...]]
    seal_damaged: bool

    @property
    def verdict(self) -> Verdict:
        """It is "repaired" if any entry was restored, and otherwise "clean"."""
        return "repaired" if self.entries else "clean"


def _of_array(array: Array) -> Contents:
    if array.dtype.char not in FLOATS:
        raise TypeError(f"a seal is for float32, float64, complex64 or complex128, not {array.dtype}")
    native = plain(array, array.dtype.char)

    def write(places: tuple[Array, ...], values: Array) -> None:
        restored = native.copy()
        restored[..., None].view(np.uint8)[places] = values
        array[...] = restored

    return Contents(str(native.dtype), array.shape, array.itemsize, native.ravel().view(np.uint8), write)


def _contents(value: Any, name: str = "the tensor") -> Contents:
    if not _pytorch.has_tensor(value):
        return _of_array(np.asarray(value))
    from ._torch import stored

    return stored.contents(value, name)


def _tensors(module: Any) -> dict[str, Any]:
    return dict([*module.named_parameters(), *module.named_buffers()])


class Seal:
    """Exact parity, from which damage to an array at rest is found and undone bit for bit.

    It undoes scattered flips, or a run of up to 4 KiB of entries that are neighbours in C order.

    Args:
        array: Floats in any number of dimensions, a PyTorch tensor of any type, or a PyTorch module.
            Each parameter and each buffer of a module gets a seal of its own.
        parity: From 2 to 128. Every two undo one run of damage, and take about 0.8% of a large array.
    """

    def __init__(self, array: Any, parity: int = 2) -> None:
        if _pytorch.is_module(array):
            each = ((name, _contents(tensor, name)) for name, tensor in _tensors(array).items())
            self._bytes = _bundle.pack(
                [Sealed(name, own.dtype, own.shape, own.seal(parity)) for name, own in each]
            )
            return
        if has_mask(array):
            warnings.warn(
                "the seal covers the array's data, and not its mask", UncheckedWarning, stacklevel=2
            )
            array = np.asarray(array)
        self._bytes = _contents(array if _pytorch.has_tensor(array) else dense(array, "array")).seal(parity)

    def to_bytes(self) -> bytes:
        """The form in which to store the seal."""
        return self._bytes

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Seal":
        """Reads what `to_bytes` wrote, damaged or not. Raises ValueError if it is no seal."""
        seal = cls.__new__(cls)
        seal._bytes = bytes(stored)
        tensors = _bundle.unpack(seal._bytes)
        for own in [seal._bytes] if tensors is None else [tensor.seal for tensor in tensors]:
            _native.check_seal(own)
        return seal

    def _survey(self, value: Any) -> tuple[list[Damage], Mended]:
        sealed = _bundle.unpack(self._bytes)
        if _pytorch.is_module(value) != (sealed is not None):
            kind = "an array or a tensor" if sealed is None else "a module"
            raise ValueError(f"the seal is for {kind}, and not for a {type(value).__name__}")
        if sealed is None:
            damage = _contents(value).survey(self._bytes)
            return [damage], Mended(damage.entries(), damage.seal_damaged)

        tensors = _tensors(value)
        if strays := tensors.keys() ^ {own.name for own in sealed}:
            raise ValueError(f"the seal is for another module: only one of the two has {min(strays)}")
        damages, entries, seal_damaged = [], [], _bundle.pack(sealed) != self._bytes
        for name, dtype, shape, seal in sealed:
            contents = _contents(tensors[name], name)
            if (contents.dtype, contents.shape) != (dtype, shape):
                raise ValueError(
                    f"{name} was sealed as {dtype} {shape}, and is {contents.dtype} {contents.shape}"
                )
            try:
                damage = contents.survey(seal)
            except _native.UnrepairableError as cause:
                raise _native.UnrepairableError(f"{name} is damaged beyond repair: {cause}") from None
            # The contents may be a copy, which is not to be kept for nothing.
            damages += [damage] if damage.patches else []
            entries += [(name, *index) for index in damage.entries()]
            seal_damaged |= damage.seal_damaged
        return damages, Mended(entries, seal_damaged)

    def is_intact(self, array: Any) -> bool:
        """Whether `array` has the bits that were sealed."""
        try:
            return not self._survey(array)[1].entries
        except _native.UnrepairableError:
            return False

    def repair(self, array: Any) -> Mended:
        """Restores the sealed bits in place.

        Raises:
            UnrepairableError: Too much is damaged. All is left as it was.
        """
        is_of_pytorch = _pytorch.has_tensor(array) or _pytorch.is_module(array)
        damages, mended = self._survey(array if is_of_pytorch else writable(array, "the array"))
        for damage in damages:
            damage.undo()
        return mended
