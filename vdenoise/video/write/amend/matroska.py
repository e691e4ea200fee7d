"""Saying how to show the video of a Matroska or WebM file that FFmpeg has finished.

FFmpeg begins a segment with an index, some spare room, the info and the tracks. The tracks grow
into that room, so nothing after them moves.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import BinaryIO

from vdenoise.video.info import Crop, VideoInfo
from vdenoise.video.side_data.viewing import Packing, Projection, Sphere, Stereo

_INDEX, _VOID, _INFO, _TRACKS = 0x114D9B74, 0xEC, 0x1549A966, 0x1654AE6B
_CHECKSUM, _TRACK, _VIDEO, _SOUGHT, _POSITION = 0xBF, 0xAE, 0xE0, 0x53AB, 0x53AC
_EDGES = (0x54CC, 0x54DD, 0x54BB, 0x54AA)
_SHOWN_WIDTH, _SHOWN_HEIGHT, _SHOWN_UNIT = 0x54B0, 0x54BA, 0x54B2
_MAPPING, _MAPPING_TYPE, _MAPPING_DATA = 0x41E4, 0x41E7, 0x41ED
_PROJECTION, _PROJECTION_TYPE, _PROJECTION_DATA = 0x7670, 0x7671, 0x7672
_POSE = (0x7673, 0x7674, 0x7675)
_MAGIC = b"\x1a\x45\xdf\xa3"
_LONG_HEADER = 9
_STEREO_MODES: dict[int, tuple[str, str]] = {
    Packing.SIDE_BY_SIDE: ("left_right", "right_left"),
    Packing.TOP_BOTTOM: ("top_bottom", "bottom_top"),
    Packing.FRAME_BY_FRAME: ("block_lr", "block_rl"),
    Packing.CHECKERBOARD: ("checkerboard_lr", "checkerboard_rl"),
    Packing.ROWS: ("row_interleaved_lr", "row_interleaved_rl"),
    Packing.COLUMNS: ("col_interleaved_lr", "col_interleaved_rl"),
}
_IN_WEBM = (Packing.SIDE_BY_SIDE, Packing.TOP_BOTTOM)

Elements = list[tuple[int, bytes]]


def stereo_mode(stereo: Stereo | None, muxer: str) -> str | None:
    """Return the value of the tag from which FFmpeg itself writes the layout."""
    if stereo and stereo.packing in (_IN_WEBM if muxer == "webm" else _STEREO_MODES):
        return _STEREO_MODES[stereo.packing][stereo.right_first]
    return None


def describe_video(file: BinaryIO, video: VideoInfo) -> None:
    """`video` describes the first video track. Without room, the file is left as it is."""
    if not (video.crop or video.viewing.dolby_vision or video.viewing.sphere):
        return
    file.seek(0)
    if file.read(len(_MAGIC)) != _MAGIC:
        return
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
    entries[number] = (_TRACK, _described(entries[number][1], video))
    info, tracks = _element(_INFO, head[_INFO]), _rebuilt(_TRACKS, head, entries)
    places = {_TRACKS: length - len(tracks), _INFO: length - len(tracks) - len(info)}
    index = _rebuilt(_INDEX, head, [_moved(*each, places) for each in _children(head[_INDEX])])
    if (room := places[_INFO] - len(index) - _LONG_HEADER) >= 0:
        file.seek(start)
        file.write(index + bytes([_VOID, 1]) + room.to_bytes(7) + bytes(room) + info + tracks)


def _described(track: bytes, info: VideoInfo) -> bytes:
    elements = _children(track)
    number = [name for name, _ in elements].index(_VIDEO)
    video = elements[number][1]
    if info.crop:
        video = _cropped(video, info.crop, info.width, info.height)
    if sphere := info.viewing.sphere:
        video = _join(list((dict(_children(video)) | {_PROJECTION: _projection(sphere)}).items()))
    elements[number] = (_VIDEO, video)
    if record := info.viewing.dolby_vision:
        mapping = [(_MAPPING_TYPE, record.name), (_MAPPING_DATA, record.to_bytes())]
        elements.append((_MAPPING, _join(mapping)))
    return _join(elements)


def _projection(sphere: Sphere) -> bytes:
    kind = 2 if sphere.projection == Projection.CUBEMAP else 1
    angles = zip(_POSE, sphere.pose, strict=True)
    pose = [(name, struct.pack(">d", angle / 2**16)) for name, angle in angles if angle]
    return _join([(_PROJECTION_TYPE, _bytes(kind)), (_PROJECTION_DATA, sphere.details), *pose])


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
