"""Stating a crop in a Matroska or WebM file that FFmpeg has finished.

FFmpeg begins a segment with an index, some spare room, the info and the tracks. The tracks grow
into that room, so nothing after them moves.
"""

import io
import zlib
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import BinaryIO

from vdenoise.video.info import Crop

_INDEX, _VOID, _INFO, _TRACKS = 0x114D9B74, 0xEC, 0x1549A966, 0x1654AE6B
_CHECKSUM, _TRACK, _VIDEO, _SOUGHT, _POSITION = 0xBF, 0xAE, 0xE0, 0x53AB, 0x53AC
_EDGES = (0x54CC, 0x54DD, 0x54BB, 0x54AA)
_SHOWN_WIDTH, _SHOWN_HEIGHT, _SHOWN_UNIT = 0x54B0, 0x54BA, 0x54B2
_LONG_HEADER = 9

Elements = list[tuple[int, bytes]]


def state_crop(file: BinaryIO, crop: Crop, width: int, height: int) -> None:
    """The file's first video track is `width` by `height`. Without room, it is left as it is."""
    file.seek(0)
    next(_read(file))
    _number(file), _number(file)  # The segment's own name and size.
    start = file.tell()
    head = dict(islice(_read(file), 4))
    if list(head) != [_INDEX, _VOID, _INFO, _TRACKS]:
        return
    length = file.tell() - start
    entries = _children(head[_TRACKS])
    number = next(n for n, (_, entry) in enumerate(entries) if _VIDEO in dict(_children(entry)))
    entries[number] = (
        _TRACK,
        _join(
            [
                (name, _cropped(value, crop, width, height) if name == _VIDEO else value)
                for name, value in _children(entries[number][1])
            ]
        ),
    )
    info, tracks = _element(_INFO, head[_INFO]), _rebuilt(_TRACKS, head, entries)
    places = {_TRACKS: length - len(tracks), _INFO: length - len(tracks) - len(info)}
    index = _rebuilt(_INDEX, head, [_moved(*each, places) for each in _children(head[_INDEX])])
    if (room := places[_INFO] - len(index) - _LONG_HEADER) >= 0:
        file.seek(start)
        file.write(index + bytes([_VOID, 1]) + room.to_bytes(7) + bytes(room) + info + tracks)


def _cropped(video: bytes, crop: Crop, width: int, height: int) -> bytes:
    values = dict(_children(video))
    changed = dict(zip(_EDGES, crop, strict=True))
    if _SHOWN_WIDTH in values:  # The shape to show is that of what the crop leaves.
        across = Fraction(width - crop.left - crop.right, width)
        down = Fraction(height - crop.top - crop.bottom, height)
        across *= int.from_bytes(values[_SHOWN_WIDTH])
        down *= int.from_bytes(values[_SHOWN_HEIGHT])
        in_pixels = not int.from_bytes(values.get(_SHOWN_UNIT, b""))
        shape = (round(across), round(down)) if in_pixels else (across / down).as_integer_ratio()
        changed[_SHOWN_WIDTH], changed[_SHOWN_HEIGHT] = shape
    return _join(list((values | {name: _bytes(n) for name, n in changed.items()}).items()))


def _moved(name: int, entry: bytes, places: dict[int, int]) -> tuple[int, bytes]:
    values = dict(_children(entry))
    if place := places.get(int.from_bytes(values[_SOUGHT])):
        values[_POSITION] = _bytes(place)
    return name, _join(list(values.items()))


def _number(file: BinaryIO) -> bytes:
    """Read a name or a size. Its first set bit marks its width."""
    first = file.read(1)
    return first and first + file.read(8 - first[0].bit_length())


def _read(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    while name := _number(file):
        size = _number(file)
        yield int.from_bytes(name), file.read(int.from_bytes(size) - 2 ** (7 * len(size)))


def _children(data: bytes) -> Elements:
    return [each for each in _read(io.BytesIO(data)) if each[0] not in (_CHECKSUM, _VOID)]


def _bytes(number: int) -> bytes:
    return number.to_bytes(max(-(-number.bit_length() // 8), 1))


def _element(name: int, value: bytes) -> bytes:
    width = -(-(len(value) + 1).bit_length() // 7)
    return _bytes(name) + (2 ** (7 * width) + len(value)).to_bytes(width) + value


def _join(elements: Elements) -> bytes:
    return b"".join(_element(*each) for each in elements)


def _rebuilt(name: int, head: dict[int, bytes], elements: Elements) -> bytes:
    """Give an element new children, and a checksum if it had one, which in WebM it must not."""
    data = _join(elements)
    checksum = _element(_CHECKSUM, zlib.crc32(data).to_bytes(4, "little"))
    return _element(name, checksum * (head[name][0] == _CHECKSUM) + data)
