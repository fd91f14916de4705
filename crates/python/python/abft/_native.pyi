from pathlib import Path
from typing import Any, TypedDict

from numpy.typing import NDArray

from ._product import Settings

__version__: str

class UnrepairableError(ArithmeticError):
    """Damage was found that cannot be made right."""

class _StackReport(TypedDict):
    faults: list[tuple[tuple[int, int, int], complex, complex, str, str]]
    doubts: list[tuple[tuple[int, int, int], complex, complex]]
    unchecked: int
    floor: float

def command(words: list[str]) -> int: ...
def library() -> Path: ...
def multiply(
    a: NDArray[Any], b: NDArray[Any], c: NDArray[Any], settings: Settings, inject: int, seed: int
) -> _StackReport: ...
def verify(a: NDArray[Any], b: NDArray[Any], c: NDArray[Any], settings: Settings) -> _StackReport: ...
def encode(a: NDArray[Any], correct: int) -> NDArray[Any]: ...
def decode(
    encoded: NDArray[Any],
    correct: int,
    lost: list[int],
    inner: int,
    tolerance: float | None,
    keep_undecodable: bool,
) -> tuple[NDArray[Any], list[tuple[int, int, complex, complex, float]], list[int]]: ...
def seal(a: NDArray[Any], parity: int) -> bytes: ...
def check_seal(seal: bytes) -> None: ...
def survey(seal: bytes, a: NDArray[Any]) -> tuple[NDArray[Any], list[tuple[int, int]], bool]: ...
