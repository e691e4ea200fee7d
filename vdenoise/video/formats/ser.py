"""SER, the format of planetary cameras: a header, bare frames, and maybe the time of each."""

import shutil
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Array, Picture, TimedPicture
from vdenoise.core.layout import Layout
from vdenoise.video.formats.pages import Copy, Stack
from vdenoise.video.info import Clip, VideoInfo, check_size
from vdenoise.video.signatures import SER_MAGIC

LAYOUTS = [Layout(colour, depth) for colour in ("grey", "rgb") for depth in (8, 16)]

_HEADER = struct.Struct("<14s7i136s")
_MOSAICS = {0: None, 8: "rggb", 9: "grbg", 10: "gbrg", 11: "bggr"}
_RGB, _BGR = 100, 101
_FAR_ROUGHER = 4


class _Header(NamedTuple):
    magic: bytes
    camera: int
    colour: int
    is_big_endian: int
    """As FFmpeg and most programs take it. The format's own text says the opposite."""
    width: int
    height: int
    bits: int
    frames: int
    names_and_dates: bytes = b""


class SerFile(Stack):
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            header = _Header(*_HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0")))
        if header.colour not in (*_MOSAICS, _RGB, _BGR) or not 0 < header.bits <= 16:
            kind = f"colour {header.colour} with {header.bits} bits"
            raise VdenoiseError(f"SER files of {kind} are not supported", path)
        check_size(header.width, header.height, str(path))
        layout = Layout(
            "grey" if header.colour in _MOSAICS else "rgb",
            8 if header.bits <= 8 else 16,
            mosaic=_MOSAICS.get(header.colour),
        )
        self._shape = header.height, header.width, layout.colour_planes
        self._order = slice(None, None, -1 if header.colour == _BGR else 1)
        self._frame_bytes = int(np.prod(self._shape)) * layout.dtype.itemsize
        held = (path.stat().st_size - _HEADER.size) // self._frame_bytes
        count = min(held, header.frames) if header.frames > 0 else held
        if count < 1:
            raise VdenoiseError("the video has no whole frame", path)
        self.cut_short = held < header.frames
        has_times = (
            path.stat().st_size > _HEADER.size + max(count, header.frames) * self._frame_bytes
        )
        if has_times or header.names_and_dates.strip(b"\0 "):
            self.lost_in_conversion = ("left out the SER file's names and times of capture",)
        self.clips = (Clip("", layout, header.width, header.height, count),)
        self._stored = layout.dtype.newbyteorder(">" if header.is_big_endian else "<")
        # Programs disagree on the flag, and bytes in the wrong order look like noise.
        stated = self._samples(count // 2)
        if _roughness(stated) > _FAR_ROUGHER * _roughness(stated.byteswap()) > 0:
            self._stored = self._stored.newbyteorder()

    def __len__(self) -> int:
        return self.clips[0].length

    def read(self, index: int) -> tuple[Picture, Layout]:
        layout, planes = self.clips[0].layout, np.moveaxis(self._samples(index), 2, 0)
        return tuple(each.astype(layout.dtype, order="C") for each in planes[self._order]), layout

    def copy(self, path: Path) -> Copy:
        shutil.copyfile(self._path, path)
        return _SerCopy(path, self._stored, self._order)

    def _samples(self, index: int) -> Array:
        with self._path.open("rb") as file:
            file.seek(_HEADER.size + index * self._frame_bytes)
            return np.frombuffer(file.read(self._frame_bytes), self._stored).reshape(self._shape)


def _roughness(samples: Array) -> float:
    """Return the mean step between neighbours of one colour, in units of the lowest bit in use."""
    used = int(np.bitwise_or.reduce(samples, axis=None))
    values = samples.astype(np.float32) / max(used & -used, 1)
    steps = np.abs(values[:, 2:] - values[:, :-2])
    return float(steps.sum() / max(steps.size, 1))


class _SerCopy:
    def __init__(self, path: Path, stored: np.dtype, order: slice) -> None:
        self.file, self._stored, self._order = path.open("r+b"), stored, order

    def write(self, index: int, picture: Picture) -> None:
        data = np.stack(picture[self._order], axis=2).astype(self._stored).tobytes()
        self.file.seek(_HEADER.size + index * len(data))
        self.file.write(data)

    def finish(self) -> None:
        self.file.close()


class SerWriter:
    """Writes a new file, from frames of any source."""

    def __init__(self, path: Path, info: VideoInfo) -> None:
        path.touch()
        self._info, self._count = info, 0
        self._frames = _SerCopy(path, info.layout.dtype, slice(None))

    def write(self, frame: TimedPicture) -> None:
        self._frames.write(self._count, frame.picture)
        self._count += 1

    def finish(self) -> None:
        info, layout = self._info, self._info.layout
        codes = {mosaic: code for code, mosaic in _MOSAICS.items()}
        colour = _RGB if layout.colour == "rgb" else codes[layout.mosaic]
        header = _Header(
            SER_MAGIC, 0, colour, 0, info.width, info.height, layout.bit_depth, self._count
        )
        self._frames.file.seek(0)
        self._frames.file.write(_HEADER.pack(*header))
        self._frames.finish()

    def abort(self) -> None:
        pass
