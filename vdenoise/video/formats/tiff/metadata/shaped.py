"""tifffile's own format: the first page of each array has its shape, as JSON."""

import json
import math
import re
from collections import defaultdict
from functools import lru_cache
from typing import Any

import tifffile

from vdenoise.video.formats.tiff.file import OpenTiff
from vdenoise.video.formats.tiff.series import UNNAMED, Series, in_chain_order

_MOST_SAMPLES = 4
_MOST_AXES = 32


def stated_lengths(file: OpenTiff) -> list[int]:
    """Return the axes above a page."""
    return list(_parse(file.first.shaped_description)["shape"][: -len(file.first.shape)])


def series_of(file: OpenTiff) -> list[Series]:
    @lru_cache(1)  # Pages may share one description.
    def description_at(offset: int, size: int) -> dict[str, Any]:
        file.structure.claim(size)
        return _parse(file.structure.read(offset, size).rstrip(b"\0").decode(errors="replace"))

    groups: dict[object, list[Series]] = defaultdict(list)
    number, kind = 0, None
    while number < len(file.ifds):
        ifd = file.ifds[number]
        if file.page(ifd) is None and kind:  # A damaged frame of a loop keeps its place.
            last = groups[kind][-1]
            groups[kind].append(Series.of(last.axes, last.shape, last.keyframe, pages={0: None}))
            number += 1
            continue
        if number and not ifd.description:
            return []
        own = description_at(*ifd.description) if number and ifd.description else None
        stated = own or _parse(file.first.shaped_description)
        axes, has_one_ifd = _axes(stated, file.page(ifd)), bool(stated.get("truncated"))
        series = in_chain_order(file, number, axes, stated["shape"], has_one_ifd=has_one_ifd)
        # A loop that writes frame after frame makes an array of each.
        is_frame = not (set(series.axes) & set("TZ" + UNNAMED) or has_one_ifd or series.missing)
        kind = (str(stated.get("name")), series.axes, series.shape, series.keyframe.dtype)
        if not is_frame:
            kind = None
        groups[kind or number].append(series)
        number += 1 if has_one_ifd else series.page_count
    return [each[0] if len(each) == 1 else _joined(file, each) for each in groups.values()]


def _parse(description: str) -> dict[str, Any]:
    if description.startswith("shape="):  # Before 2015 it was no JSON.
        return {"shape": [int(each) for each in re.findall(r"\d+", description)]}
    stated: dict[str, Any] = json.loads(description)
    if len(stated["shape"]) > _MOST_AXES or not all(type(n) is int for n in stated["shape"]):
        raise ValueError("the shape is no short list of integers")
    return stated


def _axes(stated: dict[str, Any], page: Any) -> str:
    shape, axes = stated["shape"], stated.get("axes")
    if not isinstance(axes, str) or len(axes) != len(shape):
        stacked = math.prod(shape) // page.size, *page.shape
        axes = tifffile.reshape_axes(f"Q{page.axes}", stacked, shape)
    if re.fullmatch("Q{2,}YX", axes) and shape[-1] <= _MOST_SAMPLES:
        return f"{axes[1:-2]}YXS"  # An array with its channels last, whose writer was told nothing.
    return str(axes)


def _joined(file: OpenTiff, frames: list[Series]) -> Series:
    first = frames[0]
    pages = {
        number * first.page_count + position: page
        for number, frame in enumerate(frames)
        for position, page in (frame.pages or _raw_pages(file, frame)).items()
    }
    return Series.of(f"I{first.axes}", (len(frames), *first.shape), first.keyframe, pages=pages)


def _raw_pages(file: OpenTiff, series: Series) -> dict[int, Any]:
    assert series.offset is not None
    key = series.keyframe
    return {n: file.raw_page(series.offset + n * key.nbytes, key) for n in range(series.page_count)}
