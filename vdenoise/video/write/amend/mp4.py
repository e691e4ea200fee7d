"""The boxes that say how to show the video of an MP4 or QuickTime file."""

import struct
from collections.abc import Iterator

from vdenoise.video.formats.movie.index import Atom, Movie, nested
from vdenoise.video.info import Crop, VideoInfo
from vdenoise.video.side_data.viewing import Packing, Projection, Sphere, Stereo, Viewing

STEREO_MODES = {
    Stereo(Packing.MONO, False): 0,
    Stereo(Packing.TOP_BOTTOM, False): 1,
    Stereo(Packing.SIDE_BY_SIDE, False): 2,
}
_APPLE_PROJECTIONS: dict[int, bytes] = {
    Projection.HALF_EQUIRECTANGULAR: b"hequ",
    Projection.RECTILINEAR: b"rect",
    Projection.FISHEYE: b"fish",
}
_NO_VERSION = bytes(4)
_TABLE_FIELDS, _PICTURE_FIELDS = 8, 78
"""The bytes before the sample entries, and those of a video's entry before its own boxes."""
_DOLBY_ENTRIES = {b"hvc1": b"dvh1", b"hev1": b"dvhe"}


def describe_video(movie: Movie, info: VideoInfo) -> None:
    """`info` describes the file's first video track."""
    if not (tracks := movie.tracks(b"vide")):
        return
    (entries,) = tracks[0].find(b"mdia", b"minf", b"stbl", b"stsd")
    for entry in entries.children(_TABLE_FIELDS):
        own = entry.children(_PICTURE_FIELDS)
        if info.crop:
            entry.put(_aperture(info.crop, info.width, info.height))
        own += _viewing_boxes(info.viewing)
        # Players without Dolby Vision must not take such pictures for plain HEVC.
        if (record := info.viewing.dolby_vision) and record.is_essential:
            entry.kind = _DOLBY_ENTRIES.get(entry.kind, entry.kind)


def _aperture(crop: Crop, width: int, height: int) -> Atom:
    shown = (width - crop.left - crop.right, 1, height - crop.top - crop.bottom, 1)
    centre = (crop.left - crop.right, 2, crop.top - crop.bottom, 2)
    return Atom(b"clap", struct.pack(">8i", *shown, *centre))


def _viewing_boxes(viewing: Viewing) -> Iterator[Atom]:
    if record := viewing.dolby_vision:
        yield Atom(record.name, record.to_bytes())
    if viewing.ambient:
        yield Atom(b"amve", viewing.ambient)
    if viewing.icc_profile:
        yield Atom(b"colr", b"prof" + viewing.icc_profile)
    if viewing.stereo in STEREO_MODES:
        yield Atom(b"st3d", _NO_VERSION + bytes([STEREO_MODES[viewing.stereo]]))
    if viewing.sphere:
        yield _projection(viewing.sphere)


def _projection(sphere: Sphere) -> Atom:
    if kind := _APPLE_PROJECTIONS.get(sphere.projection):
        return nested(b"vexu", nested(b"proj", Atom(b"prji", _NO_VERSION + kind)))
    pose = Atom(b"prhd", struct.pack(">4x3i", *sphere.pose))
    shape = Atom(b"cbmp" if sphere.projection == Projection.CUBEMAP else b"equi", sphere.details)
    return nested(b"sv3d", Atom(b"svhd", _NO_VERSION + b"vdenoise\0"), nested(b"proj", pose, shape))
