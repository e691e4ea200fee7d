"""The arrays that a TIFF file holds, each with its axes and with the pages that store it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.video.formats.tiff.file import OpenTiff

UNNAMED = "IQ"
"""tifffile's axes for pages in a row, and for those of which it knows nothing."""

_MOST_CHANNELS = 7
"""That ImageJ can show together."""
_MOST_SAMPLES = 4


@dataclass(frozen=True)
class Series:
    """It is read in blocks: the fewest whole pages that hold whole pictures, and mostly one."""

    name: str
    axes: str
    shape: tuple[int, ...]
    keyframe: Any
    pages: Sequence[Any]
    """With None for a page that is missing or in another file. Empty if there is an `offset`."""
    offset: int | None
    """Where all samples lie in one piece, with or without a header for each page."""

    @cached_property
    def outer_axes(self) -> int:
        """How many of the axes number the blocks."""
        last = min(self.axes.index("Y"), self.axes.index("X"))
        sizes = (math.prod(self.shape[count:]) for count in range(last + 1))
        return max(count for count, size in enumerate(sizes) if size % self.keyframe.size == 0)

    @property
    def block_shape(self) -> tuple[int, ...]:
        return self.shape[self.outer_axes :]

    def block_offset(self, block: int) -> int:
        assert self.offset is not None
        return int(self.offset + block * math.prod(self.block_shape) * self.keyframe.dtype.itemsize)

    def pages_of(self, block: int) -> Sequence[Any]:
        count = math.prod(self.block_shape) // self.keyframe.size
        return self.pages[block * count : (block + 1) * count]

    def read_block(self, file: OpenTiff, block: int) -> Array:
        dtype, size = self.keyframe.dtype, math.prod(self.block_shape)
        if self.offset is not None:
            return file.read_raw(self.block_offset(block), size, dtype).reshape(self.block_shape)
        pages = [page.asarray(maxworkers=1) for page in self.pages_of(block)]
        return (pages[0] if len(pages) == 1 else np.stack(pages)).reshape(self.block_shape)

    def fits_in(self, file_size: int) -> bool:
        if self.offset is not None:
            return bool(
                self.offset + math.prod(self.shape) * self.keyframe.dtype.itemsize <= file_size
            )
        pages = [page for page in self.pages if page is not None]
        ends = (
            sum(pair) for p in pages for pair in zip(p.dataoffsets, p.databytecounts, strict=True)
        )
        is_complete = len(self.pages) * self.keyframe.size == math.prod(self.shape)
        return is_complete and max(ends, default=0) <= file_size


def series_of(file: OpenTiff) -> list[Series]:
    """The levels of a pyramid count as series of their own."""
    found, looped = [], defaultdict(list)
    for number, top in enumerate(file.tiff.series):
        for level, each in enumerate(top.levels):
            name = f"series {number}" * (len(file.tiff.series) > 1)
            series = _series(file, each, f"{name} level {level}".strip() if level else name)
            # A loop that writes frame after frame makes a series of each.
            if top.kind == "shaped" and not set(series.axes) & set("TZ" + UNNAMED):
                kind = top.name, level, series.axes, series.shape, each.dtype
                looped[kind].append((series, each))
            else:
                found.append(series)
    for group in looped.values():
        first = group[0][0]
        if len(group) > 1:
            pages, shape = [page for _, each in group for page in each], (len(group), *first.shape)
            first = replace(first, axes=f"I{first.axes}", shape=shape, pages=pages, offset=None)
        found.append(first)
    return [replace(found[0], name="")] if len(found) == 1 else found


def _series(file: OpenTiff, series: Any, name: str) -> Series:
    axes, shape = series.axes, tuple(series.shape)
    if "Y" not in axes or "X" not in axes:
        axes = f"{axes[:-2]}YX"
    if series.kind == "shaped" and re.fullmatch("Q{2,}YX", axes) and shape[-1] <= _MOST_SAMPLES:
        axes = f"{axes[1:-2]}YXS"  # An array with its channels last, whose writer was told nothing.
    kept = [n for n, axis in enumerate(axes) if shape[n] > 1 or axis in "YX"]
    axes, shape = "".join(axes[n] for n in kept), tuple(shape[n] for n in kept)
    if not file.tiff.is_ome and series.dataoffset is not None:
        return Series(name, axes, shape, series.keyframe, (), series.dataoffset)
    own = [page if page is not None and page.parent is file.tiff else None for page in series]
    return Series(name, axes, shape, series.keyframe, own, None)


def has_frames_as_channels(file: OpenTiff, series: Series, *, expects_time: bool) -> bool:
    """Told nothing of its axes, tifffile labels the frames of a plain stack as channels."""
    if series.axes.rstrip("S") != "CYX" or not (expects_time or series.shape[0] > _MOST_CHANNELS):
        return False
    if file.tiff.is_ome:
        return not re.search(
            r"<(\w+:)?Channel\b[^>]*(Name|Color|Wavelength)=", file.first.description
        )
    return bool(file.imagej) and "LUTs" not in file.imagej


def stated_lengths(file: OpenTiff) -> Iterator[int]:
    """Yield the axes above a page as the first page states them, even in a damaged file."""
    if file.tiff.is_ome:
        pixels = re.search(r"<(\w+:)?Pixels\b[^>]*", file.first.description)
        sizes = dict(re.findall(r"Size([TZC])=.(\d+)", pixels[0] if pixels else ""))
        sizes["C"] = int(sizes.get("C", 1)) // file.first.samplesperpixel
        yield from map(int, sizes.values())
    elif file.imagej:
        yield from (file.imagej.get(axis, 1) for axis in ("channels", "slices", "frames"))
    elif shape := re.match(r'\{.*?"shape": \[([\d, ]+)\]', file.first.description):
        yield from map(int, shape[1].split(",")[: -len(file.first.shape)])
