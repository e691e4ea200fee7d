"""PyAV's frames to pictures and back."""

from dataclasses import replace
from functools import cache

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import Interpolation

from vdenoise.core.frame import Array, Picture
from vdenoise.video.layout import Layout

_CAREFUL = (
    Interpolation.BICUBIC
    | Interpolation.ACCURATE_RND
    | Interpolation.BITEXACT
    | Interpolation.FULL_CHR_H_INT
    | Interpolation.FULL_CHR_H_INP
)


@cache
def layout_of(pixel_format: str) -> Layout | None:
    """Return the planar layout that holds a format, or None if it is unknown or lives on a GPU."""
    if planar := Layout.from_name(pixel_format):
        return planar
    if pixel_format not in av.video.format.names:
        return None
    format = av.VideoFormat(pixel_format)
    parts = format.components
    if not parts:
        return None
    if format.has_palette:
        return Layout("rgb")
    depth = 16 if format.is_bayer and "16" in pixel_format else max(part.bits for part in parts)
    depth, alpha = min(max(depth, 8), 16), len(parts) in (2, 4)
    if len(parts) < 3:
        return Layout("grey", depth, alpha).known_to_ffmpeg()
    if format.is_rgb or pixel_format.startswith("xyz"):
        return Layout("rgb", depth, alpha).known_to_ffmpeg()
    subsampling = (4 // format.chroma_height(4), 4 // format.chroma_width(4))
    return Layout("yuv", depth, alpha, subsampling).known_to_ffmpeg()


def layout_of_frame(frame: av.VideoFrame) -> Layout | None:
    if not frame.format.has_palette:
        return layout_of(frame.format.name)
    return Layout("rgb", alpha=bool(np.any(_look_up(frame)[..., 3] != 255)))


def to_picture(frame: av.VideoFrame, layout: Layout, *, full_range: bool | None = None) -> Picture:
    """Return the frame's planes in `layout`: as views, if it has that layout already."""
    if frame.format.has_palette and replace(layout, alpha=False) == Layout("rgb"):
        colours = _look_up(frame)
        return tuple(colours[..., channel] for channel in (2, 1, 0, 3)[: 3 + layout.alpha])
    if Layout.from_name(frame.format.name) != layout:
        frame = rescale(frame, layout, frame.width, frame.height, full_range=full_range)
    return layout.from_ffmpeg_order(_planes(frame, layout))


def to_frame(picture: Picture, layout: Layout) -> av.VideoFrame:
    height, width = picture[0].shape
    frame = av.VideoFrame(width, height, layout.name)
    for plane, samples in zip(_planes(frame, layout), layout.in_ffmpeg_order(picture), strict=True):
        plane[...] = samples
    return frame


def rescale(
    frame: av.VideoFrame, layout: Layout, width: int, height: int, *, full_range: bool | None = None
) -> av.VideoFrame:
    """Convert with the frame's own matrix. The range stays unless `full_range` says otherwise."""
    own_range = 2 if frame.format.name.startswith("yuvj") else frame.color_range
    return frame.reformat(
        width,
        height,
        layout.name,
        interpolation=_CAREFUL,
        src_color_range=own_range,
        dst_color_range=own_range if full_range is None else 1 + full_range,
        threads=1,
    )


def _planes(frame: av.VideoFrame, layout: Layout) -> Picture:
    if layout.colour == "grey" and layout.alpha:
        return (_view(frame.planes[0], layout.dtype, 2 * frame.width),)
    return tuple(_view(plane, layout.dtype, plane.width) for plane in frame.planes)


def _view(plane: VideoPlane, dtype: np.dtype, columns: int) -> Array:
    strides = (abs(plane.line_size), dtype.itemsize)
    rows: Array = np.ndarray((plane.height, columns), dtype, memoryview(plane), strides=strides)
    return rows if plane.line_size > 0 else rows[::-1]


def _look_up(frame: av.VideoFrame) -> Array:
    """Return a palette frame as blue, green, red and alpha."""
    palette = (
        np.frombuffer(memoryview(frame.planes[1]), np.uint32)
        .astype("<u4")
        .view(np.uint8)
        .reshape(-1, 4)
    )
    return palette[_view(frame.planes[0], np.dtype(np.uint8), frame.width)]
