"""Real matrices and structs in MAT files of versions 5 to 7 (MathWorks, MAT-File Format).

SciPy reads these in native code that trusts the file, so that one damaged byte can end the process. Here damage
raises an error. After a header, a file is a row of elements, each with its kind and its length in front.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HEADER = 128
_COMPRESSED = 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STRUCT, _OPAQUE, _NUMERIC = 2, 17, range(6, 16)
_COMPLEX = 0x800


class TooLarge(Exception):
    """The file unpacks to more than the limit."""


@dataclass(frozen=True)
class Element:
    """An array's parts are its flags, its sizes, its name, and then its contents."""

    kind: int
    data: memoryview
    order: str

    def parts(self) -> Iterator[Element]:
        place = 0
        while place < len(self.data):
            kind, length = struct.unpack_from(f"{self.order}II", self.data, place)
            if kind >> 16:  # up to four bytes share their tag's eight
                kind, length, start, room = kind & 0xFFFF, kind >> 16, place + 4, 4
            else:
                start, room = place + 8, length if kind == _COMPRESSED else length + -length % 8
            if length > min(room, len(self.data) - start):
                raise ValueError("an element is cut short")
            yield Element(kind, self.data[start : start + length], self.order)
            place = start + room

    def numbers(self) -> NDArray[Any]:
        return np.frombuffer(self.data, self.order + _NUMBERS[self.kind])

    def matrix(self) -> NDArray[Any] | None:
        """None unless it is a full array of real numbers."""
        if not self.data:
            return np.empty((0, 0))
        flags, sizes, _, *contents = self.parts()
        if int(flags.numbers()[0]) & (_COMPLEX | 0xFF) not in _NUMERIC:
            return None
        return contents[0].numbers().reshape(sizes.numbers().tolist(), order="F")

    def fields(self) -> dict[str, Element]:
        """Empty unless it is a single struct."""
        parts = list(self.parts())
        if not parts or int(parts[0].numbers()[0]) & 0xFF != _STRUCT or (parts[1].numbers() != 1).any():
            return {}
        width, names = int(parts[3].numbers()[0]), parts[4].data
        return {_text(names[k * width : (k + 1) * width]): field for k, field in enumerate(parts[5:])}


def variables_in(data: bytes, limit: int) -> dict[str, Element]:
    order, found = {b"IM": "<", b"MI": ">"}[data[_HEADER - 2 : _HEADER]], dict[str, Element]()
    for element in Element(0, memoryview(data)[_HEADER:], order).parts():
        if element.kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(element.data, limit + 1)
            if (limit := limit - len(unpacked)) < 0:
                raise TooLarge
            if not unpacker.eof:  # only its end has the checksum
                raise ValueError("an element is cut short")
            element = next(Element(0, memoryview(unpacked), order).parts())
        parts = element.parts()
        if int(next(parts).numbers()[0]) & 0xFF != _OPAQUE:  # which has no sizes
            next(parts)
        found.setdefault(_text(next(parts).data), element)
    return found


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
