"""An OpenEXR file as its headers and its chunks ("OpenEXR File Layout").

The OpenEXR package refuses or alters some valid attributes. So it is shown only those that
describe the pixels, and all others pass from file to file as bytes.
"""

import struct
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from vdenoise.core.frame import Array

_MAGIC = 20000630
_LONG_NAMES, _MULTIPART = 0x400, 0x1000
_START, _INT = struct.Struct("<2I"), struct.Struct("<i")
_CHANNEL = struct.Struct("<i4x2i")
"""Its pixel type, and its sampling in x and y."""
_HALF = 1
_OFFSET_BYTES = 8


class Attribute(NamedTuple):
    type: bytes
    value: bytes


Header = dict[bytes, Attribute]

_OF_PIXELS = (b"channels", b"dataWindow", b"type", b"version")
_OF_STORAGE = (b"compression", b"lineOrder", b"tiles", b"chunkCount")
_REQUIRED: Header = {
    b"displayWindow": Attribute(b"box2i", bytes(16)),
    b"pixelAspectRatio": Attribute(b"float", struct.pack("<f", 1)),
    b"screenWindowCenter": Attribute(b"v2f", bytes(8)),
    b"screenWindowWidth": Attribute(b"float", struct.pack("<f", 1)),
}


@dataclass(frozen=True)
class ExrBytes:
    version: int
    """With its flags."""
    headers: list[Header]
    """One for each part."""
    offsets: Array
    """The offset tables of all parts, counted from the start of `chunks`."""
    chunks: memoryview

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Raise ValueError or struct.error if the file is damaged."""
        magic, version = _START.unpack_from(data)
        if magic != _MAGIC:
            raise ValueError("no magic number")
        header, position = _read_header(data, _START.size)
        headers = [header]
        while version & _MULTIPART and header:
            header, position = _read_header(data, position)
            headers += [header] * bool(header)
        # The tables end where the first chunk begins, which spares counting lines and tiles.
        offsets, first_chunk = list[int](), len(data)
        while position < first_chunk:
            (offset,) = struct.unpack_from("<Q", data, position)
            if not position < offset < len(data):  # Padding, or damage that decoding will show.
                break
            offsets.append(offset)
            position, first_chunk = position + _OFFSET_BYTES, min(first_chunk, offset)
        if not offsets or first_chunk < position:
            raise ValueError("its offset table is damaged")
        relative = np.array(offsets, "<u8") - np.uint64(position)
        return cls(version, headers, relative, memoryview(data)[position:])

    def pieces(self) -> tuple[bytes, bytes, memoryview]:
        """Return the bytes of the file, in order."""
        start = _START.pack(_MAGIC, self.version) + b"".join(map(_header_bytes, self.headers))
        start += b"\0" * bool(self.version & _MULTIPART)
        offsets = self.offsets + np.uint64(len(start) + self.offsets.nbytes)
        return start, offsets.astype("<u8").tobytes(), self.chunks

    def without_metadata(self) -> Self:
        headers = [
            {name: own for name, own in header.items() if name in _OF_PIXELS + _OF_STORAGE}
            | _REQUIRED
            | {b"name": Attribute(b"string", b"part %d" % number)}
            for number, header in enumerate(self.headers)
        ]
        return replace(self, headers=headers)

    def with_metadata_of(self, source: Self) -> Self:
        """Take the source's attributes, in its order, but for how the chunks are now stored."""
        headers = [
            {
                name: own.get(name, each) if name in _OF_STORAGE else each
                for name, each in old.items()
            }
            for own, old in zip(self.headers, source.headers, strict=True)
        ]
        return replace(self, version=self.version | source.version & _LONG_NAMES, headers=headers)

    @property
    def ends_with_a_whole_chunk(self) -> bool:
        """A chunk has a part number, coordinates and a size before its data."""
        position, header = int(self.offsets.max()), self.headers[0]
        if self.version & _MULTIPART:
            header = self.headers[_INT.unpack_from(self.chunks, position)[0]]
            position += _INT.size
        kind = header.get(b"type", Attribute(b"", b"tile" * (b"tiles" in header))).value
        position += _INT.size * (4 if b"tile" in kind else 1)
        if kind.startswith(b"deep"):
            table, samples, _ = struct.unpack_from("<3Q", self.chunks, position)
            return bool(position + 24 + table + samples == len(self.chunks))
        size = _INT.unpack_from(self.chunks, position)[0]
        return bool(position + _INT.size + size == len(self.chunks))


def size_of(header: Header) -> tuple[int, int]:
    left, top, right, bottom = struct.unpack("<4i", header[b"dataWindow"].value)
    return right - left + 1, bottom - top + 1


def decoded_bytes(header: Header) -> int:
    """Return the size of a part's pixels, as its header claims it."""
    (width, height), channels = size_of(header), header[b"channels"].value
    total = position = 0
    while channels[position]:
        position = channels.index(b"\0", position) + 1
        pixel_type, across, down = _CHANNEL.unpack_from(channels, position)
        position += _CHANNEL.size
        total += (
            width // max(across, 1) * (height // max(down, 1)) * (2 if pixel_type == _HALF else 4)
        )
    return total


def _read_header(data: bytes, position: int) -> tuple[Header, int]:
    header: Header = {}
    while (name_end := data.index(b"\0", position)) > position:
        type_end = data.index(b"\0", name_end + 1)
        start = type_end + 1 + _INT.size
        stop = start + _INT.unpack_from(data, type_end + 1)[0]
        if not start <= stop <= len(data):
            raise ValueError("an attribute is larger than the file")
        header[data[position:name_end]] = Attribute(data[name_end + 1 : type_end], data[start:stop])
        position = stop
    return header, position + 1


def _header_bytes(header: Header) -> bytes:
    attributes = (
        b"%b\0%b\0%b%b" % (name, each.type, _INT.pack(len(each.value)), each.value)
        for name, each in header.items()
    )
    return b"".join(attributes) + b"\0"
