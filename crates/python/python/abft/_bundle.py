"""The stored form of a module's seal: an index, the seals of its tensors, and the index again.

docs/formats.md describes the same.
"""

import itertools
import json
import struct
import zlib
from typing import NamedTuple

_MAGIC = b"ABFTMODL"
_VERSION = 1
# The magic, the version, the length of the index and its CRC.
_HEADER = struct.Struct("<8sHII")
_CRC = struct.Struct("<I")
_END = _HEADER.size + _CRC.size


class Sealed(NamedTuple):
    """A tensor's name in its module, its type, its shape and its seal."""

    name: str
    dtype: str
    shape: tuple[int, ...]
    seal: bytes


def pack(tensors: list[Sealed]) -> bytes:
    index = json.dumps([[name, dtype, shape, len(seal)] for name, dtype, shape, seal in tensors]).encode()
    fields = _HEADER.pack(_MAGIC, _VERSION, len(index), zlib.crc32(index))
    header = fields + _CRC.pack(zlib.crc32(fields))
    return b"".join([header, index, *(tensor.seal for tensor in tensors), index, header])


def _fields(header: bytes) -> tuple[int, int, int] | None:
    """Its version, and the length and the CRC of the index, if it is whole."""
    fields = header[: _HEADER.size]
    if not fields.startswith(_MAGIC) or header[_HEADER.size :] != _CRC.pack(zlib.crc32(fields)):
        return None
    return _HEADER.unpack(fields)[1:]


def unpack(stored: bytes) -> list[Sealed] | None:
    """From whichever copies are whole. None if it has no such header."""
    fields = _fields(stored[:_END]) or _fields(stored[-_END:])
    if fields is None:
        return None
    version, length, crc = fields
    if version != _VERSION:
        raise ValueError(
            f"the seal of a module has the format version {version}; this release reads {_VERSION}"
        )
    copies = stored[_END : _END + length], stored[-_END - length : -_END]
    index = next((json.loads(copy) for copy in copies if zlib.crc32(copy) == crc), None)
    if index is None:
        raise ValueError("the seal of a module is truncated, or both copies of its index are damaged")
    starts = list(itertools.accumulate((row[3] for row in index), initial=_END + length))
    if len(stored) != starts[-1] + length + _END:
        raise ValueError(
            f"the seal of a module has {len(stored)} bytes, and should have {starts[-1] + length + _END}"
        )
    rows = zip(index, itertools.pairwise(starts), strict=True)
    return [
        Sealed(name, dtype, tuple(shape), stored[start:end]) for (name, dtype, shape, _), (start, end) in rows
    ]
