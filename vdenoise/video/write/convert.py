"""Fitting pictures to an output that cannot hold them as they are."""

from dataclasses import replace

import numpy as np

from vdenoise.core.frame import Array, Picture
from vdenoise.video.info import VideoInfo
from vdenoise.video.layout import Layout
from vdenoise.video.write.containers import IMAGES
from vdenoise.video.write.plan import OutputPlan, assumed_matrix


def change_depth(picture: Picture, info: VideoInfo, bit_depth: int) -> Picture:
    """Shift video levels, but stretch full ones, so that white stays white in both."""
    layout = info.layout
    if bit_depth == layout.bit_depth:
        return picture
    stated = info.colour.range
    full = stated == "pc" or (stated is None and layout.colour != "yuv")
    kinds = ["luma", *{"grey": (), "yuv": ("chroma",) * 2, "rgb": ("luma",) * 2}[layout.colour]]
    target = replace(layout, bit_depth=bit_depth)
    stretch = (2**bit_depth - 1) / (2**layout.bit_depth - 1)
    shift = 2.0 ** (bit_depth - layout.bit_depth)

    def convert(plane: Array, kind: str) -> Array:
        centre = 2 ** (layout.bit_depth - 1) if kind == "chroma" else 0
        factor = stretch if full or kind == "alpha" else shift
        levels = (np.arange(np.iinfo(plane.dtype).max + 1) - centre) * factor + centre * shift
        return np.clip(np.rint(levels), 0, 2**bit_depth - 1).astype(target.dtype)[plane]

    return tuple(map(convert, picture, [*kinds, "alpha"]))


class Converter:
    """Takes pictures from a plan's source layout to its stored one, and notes what that costs."""

    def __init__(self, plan: OutputPlan) -> None:
        self._source, self._stored = plan.source, plan.stored
        self._any_size = plan.container is IMAGES
        self.warnings: dict[str, None] = {}

    def __call__(self, picture: Picture) -> Picture:
        layout, target = self._source.layout, self._stored.layout
        height, width = picture[0].shape
        size = (width, height) if self._any_size else (self._stored.width, self._stored.height)
        if size != (width, height):
            first = "{}x{}".format(*size)
            self.warnings[f"the size changes to {width}x{height}; scaled that to {first}"] = None
        if layout.alpha and not target.alpha:
            if np.any(picture[-1] != 2**layout.bit_depth - 1):
                self.warnings["left out the transparency, which this codec cannot hold"] = None
            picture, layout = picture[:-1], replace(layout, alpha=False)
        if layout.colour == "grey" and target.colour != "grey":
            picture, layout = _coloured(picture, layout, target)
        if size == (width, height) and replace(layout, bit_depth=target.bit_depth) == target:
            return change_depth(picture, replace(self._source, layout=layout), target.bit_depth)
        return self._rescale(picture, layout, *size)

    def _rescale(self, picture: Picture, layout: Layout, width: int, height: int) -> Picture:
        from vdenoise.video.ffmpeg import av_frames

        known = layout.known_to_ffmpeg()
        if known.subsampling != layout.subsampling:  # FFmpeg knows 4:1:1 at 8 bits only.
            known = replace(layout, bit_depth=8)
        picture = change_depth(picture, replace(self._source, layout=layout), known.bit_depth)
        frame = av_frames.to_frame(picture, known)
        frame.colorspace = assumed_matrix(self._source)
        frame.color_range = 2 if layout.colour == "rgb" or self._source.colour.range == "pc" else 1
        target, full_range = self._stored.layout, self._stored.colour.range == "pc"
        frame = av_frames.rescale(frame, target, width, height, full_range=full_range)
        return av_frames.to_picture(frame, target)


def _coloured(picture: Picture, layout: Layout, target: Layout) -> tuple[Picture, Layout]:
    """Give grey the target's planes without touching its values."""
    grey, *alpha = picture
    layout = replace(layout, colour=target.colour, subsampling=target.subsampling)
    shape = layout.shapes(grey.shape[1], grey.shape[0])[1]
    neutral = np.full(shape, 2 ** (layout.bit_depth - 1), grey.dtype)
    other = grey if target.colour == "rgb" else neutral
    return (grey, other, other, *alpha), layout
