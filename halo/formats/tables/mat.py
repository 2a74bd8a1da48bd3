"""The real numeric variables of a MATLAB file of versions 5 to 7.

SciPy's reader is not used, because a damaged file can crash it, and the process with it.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from halo.disk import LARGEST_FILE
from halo.numerics.arrays import Array

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)  # double to uint64
_COMPLEX = 0x800  # among a matrix's flags


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Each element's type and content."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares its eight bytes with its tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            size = 0
        elif at + 8 + size > len(data):
            raise ValueError("it looks truncated")
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrices(data: bytes, order: str) -> Iterator[bytes]:
    room = LARGEST_FILE
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(content, max(room, 1))
            room -= len(unpacked)
            if not unpacker.eof:
                raise ValueError(f"it is truncated, or unpacks to over {LARGEST_FILE >> 20} MB")
            yield from (inner for kind, inner in _elements(unpacked, order) if kind == _MATRIX)
        elif kind == _MATRIX:
            yield content


def variables(data: bytes) -> dict[str, Array]:
    """The arrays by name. Cells, structures, text and complex numbers are passed over."""
    if not data.startswith(b"MATLAB 5.0"):
        raise ValueError("it is of version 7.3; use save with -v7")
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    found = {}
    for matrix in filter(None, _matrices(data[_HEADER_BYTES:], order)):
        parts = _elements(matrix, order)
        (flags,) = struct.unpack_from(f"{order}I", next(parts, (0, b""))[1])
        if flags & 0xFF in _NUMERIC_CLASSES and not flags & _COMPLEX:
            (_, dimensions), (_, name), (kind, numbers) = parts
            shape = np.frombuffer(dimensions, f"{order}i4").tolist()
            values = np.frombuffer(numbers, order + _NUMBER_TYPES[kind])
            if len(values) != math.prod(shape):
                raise ValueError("an array does not have its stated size")
            if name:  # MATLAB keeps its own workspace in an array with no name
                found[name.decode()] = values.astype(float).reshape(shape, order="F")
    return found
