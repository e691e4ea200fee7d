"""Stating a crop in a finished MP4 or QuickTime file, as its clean aperture."""

import io
import os
import struct
from typing import BinaryIO

import numpy as np

from vdenoise.video.boxes import Box, boxes
from vdenoise.video.info import Crop

_PICTURE_FIELDS = 78
"""The bytes of a video sample entry before its own boxes."""
_BLOCK_BYTES = 2**22
_OFFSETS = {b"stco": ">u4", b"co64": ">u8"}


def state_crop(file: BinaryIO, crop: Crop, width: int, height: int) -> None:
    """The file's first video track is `width` by `height`. A fragmented file is left as it is."""
    size = file.seek(0, os.SEEK_END)
    top = {box.kind: box for box in boxes(file, 0, size)}
    if b"moof" in top or b"moov" not in top:
        return
    place = top[b"moov"]
    file.seek(place.start)
    index = io.BytesIO(file.read(place.stop - place.start))
    (movie,) = boxes(index, 0, place.stop - place.start)
    tables = _paths(index, [movie], b"trak", b"mdia", b"minf", b"stbl")
    path = next(each for each in tables if _paths(index, each[:-1], b"vmhd"))
    (path,) = _paths(index, path, b"stsd")
    entry = next(boxes(index, path[-1].content + 8, path[-1].stop))
    own = list(boxes(index, entry.content + _PICTURE_FIELDS, entry.stop))
    end = own[-1].stop if own else entry.content + _PICTURE_FIELDS
    old = next((box for box in own if box.kind == b"clap"), Box(b"", end, end, end))

    shown = (width - crop.left - crop.right, 1, height - crop.top - crop.bottom, 1)
    centre = (crop.left - crop.right, 2, crop.top - crop.bottom, 2)
    aperture = struct.pack(">I4s8i", 40, b"clap", *shown, *centre)
    growth = len(aperture) - (old.stop - old.start)
    data = bytearray(index.getvalue())
    for box in (*path, entry):
        struct.pack_into(">I", data, box.start, box.stop - box.start + growth)
    for table in tables:
        for kind, dtype in _OFFSETS.items():
            for *_, box in _paths(index, table, kind):
                offsets = np.frombuffer(data[box.content + 8 : box.stop], dtype).astype(np.uint64)
                offsets[offsets >= place.stop] += growth
                if np.any(offsets > np.iinfo(dtype).max):
                    return
                data[box.content + 8 : box.stop] = offsets.astype(dtype).tobytes()
    data[old.start : old.stop] = aperture
    _move_tail(file, place.stop, size, growth)
    file.seek(place.start)
    file.write(data)


def _paths(file: BinaryIO, path: list[Box], *kinds: bytes) -> list[list[Box]]:
    """Return every way down from the last box of `path` through boxes of these kinds."""
    paths = [path]
    for kind in kinds:
        paths = [
            [*each, box]
            for each in paths
            for box in boxes(file, each[-1].content, each[-1].stop)
            if box.kind == kind
        ]
    return paths


def _move_tail(file: BinaryIO, start: int, stop: int, distance: int) -> None:
    while distance and stop > start:
        count = min(stop - start, _BLOCK_BYTES)
        stop = file.seek(stop - count)
        block = file.read(count)
        file.seek(stop + distance)
        file.write(block)
