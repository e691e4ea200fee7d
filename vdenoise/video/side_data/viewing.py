"""What a file says once about how its pictures are to be shown."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

from vdenoise.video.side_data import kinds
from vdenoise.video.side_data.dolby_vision import Record

_FIELDS = {
    kinds.DOLBY_VISION: "dolby_vision",
    kinds.AMBIENT: "ambient",
    kinds.ICC_PROFILE: "icc_profile",
    kinds.STEREO: "stereo",
    kinds.SPHERE: "sphere",
}
_AMBIENT_UNITS = (10000, 50000, 50000)


class Packing(IntEnum):
    """FFmpeg's numbers for the ways in which two views share a picture."""

    MONO = 0
    SIDE_BY_SIDE = 1
    TOP_BOTTOM = 2
    FRAME_BY_FRAME = 3
    CHECKERBOARD = 4
    QUINCUNX = 5
    ROWS = 6
    COLUMNS = 7
    APART = 8
    """Each view is a layer of its own, as in MV-HEVC."""


class Projection(IntEnum):
    """FFmpeg's numbers."""

    EQUIRECTANGULAR = 0
    CUBEMAP = 1
    EQUIRECTANGULAR_TILE = 2
    HALF_EQUIRECTANGULAR = 3
    RECTILINEAR = 4
    FISHEYE = 5


class Stereo(NamedTuple):
    packing: int
    right_first: bool


class Sphere(NamedTuple):
    projection: int
    pose: tuple[int, int, int]
    """Yaw, pitch and roll, in 65536ths of a degree."""
    details: bytes
    """The bounds, or a cubemap's padding, as both MP4 and Matroska store them."""


@dataclass(frozen=True)
class Viewing:
    dolby_vision: Record | None = None
    ambient: bytes | None = None
    """The light's strength and colour, as both the SEI message and the MP4 box store them."""
    icc_profile: bytes | None = None
    stereo: Stereo | None = None
    sphere: Sphere | None = None

    @classmethod
    def of(cls, attached: Mapping[str, bytes]) -> Self:
        """Read a decoded frame's side data, by FFmpeg's names. The record is not among them."""
        ambient, stereo = attached.get("AMBIENT_VIEWING_ENVIRONMENT"), attached.get("STEREO3D")
        sphere = attached.get("SPHERICAL")
        return cls(
            ambient=_ambient(ambient) if ambient else None,
            icc_profile=attached.get("ICC_PROFILE"),
            stereo=_stereo(stereo) if stereo else None,
            sphere=_sphere(sphere) if sphere else None,
        )

    @property
    def stated(self) -> dict[str, object]:
        """By kind. That a picture is not stereoscopic goes without saying."""
        is_mono = self.stereo and self.stereo.packing == Packing.MONO
        values = vars(replace(self, stereo=None) if is_mono else self)
        return {kind: values[name] for kind, name in _FIELDS.items() if values[name]}

    def without(self, *lost: str) -> Self:
        return replace(self, **{_FIELDS[kind]: None for kind in lost if kind in _FIELDS})

    def updated(self, later: Self) -> Self:
        """Some streams repeat these at key frames only."""
        return replace(self, **{name: value for name, value in vars(later).items() if value})


def _ambient(parsed: bytes) -> bytes:
    ratios = zip(struct.iter_unpack("2i", parsed), _AMBIENT_UNITS, strict=False)
    light, x, y = (round(top * unit / (bottom or 1)) for (top, bottom), unit in ratios)
    return struct.pack(">IHH", light % 2**32, x % 2**16, y % 2**16)


def _stereo(parsed: bytes) -> Stereo:
    packing, flags = struct.unpack_from("2i", parsed)
    return Stereo(packing, bool(flags & 1))


def _sphere(parsed: bytes) -> Sphere:
    projection, yaw, pitch, roll, left, top, right, bottom, padding = struct.unpack_from(
        "4i5I", parsed
    )
    details = (0, padding) if projection == Projection.CUBEMAP else (top, bottom, left, right)
    return Sphere(projection, (yaw, pitch, roll), struct.pack(f">4x{len(details)}I", *details))
