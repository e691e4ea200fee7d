"""The series of a TIFF file: as its metadata states them, or else as its pages are."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from vdenoise.core.errors import VdenoiseError
from vdenoise.video.formats.pages import DamagedFileError
from vdenoise.video.formats.tiff.file import OpenTiff
from vdenoise.video.formats.tiff.ifd import IMAGE_DESCRIPTION
from vdenoise.video.formats.tiff.metadata import (
    imagej,
    micromanager,
    ome,
    scanimage,
    shaped,
    vendors,
)
from vdenoise.video.formats.tiff.series import Series

log = logging.getLogger("vdenoise")

_MOST_CHANNELS = 7
"""That ImageJ can show together."""
_PYRAMID_FACTORS = (2, 3, 4)


@dataclass(frozen=True)
class Contents:
    series: list[Series]
    """Empty if the file ends before its series do. Its pages are then frames of one clip."""
    warnings: tuple[str, ...] = ()


def contents_of(file: OpenTiff) -> Contents:
    """The levels of a pyramid count as series of their own."""
    found = _stated_series(file)
    missing = sum(each.missing for each in found)
    if found and not missing:
        return Contents(_named(_with_levels(file, found)), tuple(_mismatches(file, found)))
    is_cut = bool(missing) and (file.cut_short or file.has_unclaimed_tail)
    if (is_cut or len(file.ifds) > 1) and _states_several_clips(file, found):
        cause = "it is cut short or damaged, so its channels and slices cannot be told apart"
        raise DamagedFileError(cause, file.path)
    if is_cut:
        return Contents([])
    warnings = []
    if missing and len(file.ifds) > 1:  # Tools that extract pages keep the whole stack's metadata.
        warnings += [f"its metadata states {missing} more pages than its {len(file.ifds)}"]
    if IMAGE_DESCRIPTION in file.ifds[0].dangling_tags:
        warnings += ["its ImageDescription is lost, so any channels and slices count as frames"]
    return Contents(_named(_with_levels(file, _plain_series(file))), tuple(warnings))


def stated_lengths(file: OpenTiff) -> list[int]:
    """Return the axes above a page as the first page states them, even in a damaged file."""
    if file.tiff.is_ome:
        return ome.stated_lengths(file)
    if file.imagej:
        return list(imagej.stated_lengths(file).values())
    try:
        return shaped.stated_lengths(file) if file.tiff.is_shaped else []
    except (ValueError, KeyError, TypeError):
        return []


def has_frames_as_channels(file: OpenTiff, series: Series, *, expects_time: bool) -> bool:
    """Told nothing of its axes, tifffile labels the frames of a plain stack as channels."""
    if series.axes.rstrip("S") != "CYX" or not (expects_time or series.shape[0] > _MOST_CHANNELS):
        return False
    if file.tiff.is_ome:
        return not re.search(
            r"<(\w+:)?Channel\b[^>]*(Name|Color|Wavelength)=", file.first.description
        )
    return bool(file.imagej) and "LUTs" not in file.imagej


def _stated_series(file: OpenTiff) -> list[Series]:
    """Take the first kind of metadata that the file has and that fits its pages."""
    tiff = file.tiff
    readers: list[tuple[bool, Callable[[OpenTiff], list[Series]]]] = [
        (tiff.is_shaped, shaped.series_of),
        (tiff.is_mmstack, micromanager.series_of),
        (tiff.is_ome, ome.series_of),
        (bool(file.imagej), imagej.series_of),
        (file.first.is_scanimage, scanimage.series_of),
    ]
    readers = [each for each in readers if each[0]]
    for _, read in readers or [(True, vendors.series_of)] * vendors.is_vendor_format(file):
        try:
            if found := read(file):
                return found
        except (VdenoiseError, OSError):
            raise
        except Exception as error:  # Any field of the metadata may be absent or nonsense.
            log.debug("%s: its metadata does not fit its pages: %r", file.path, error)
    return []


def _states_several_clips(file: OpenTiff, found: list[Series]) -> bool:
    claims = [stated_lengths(file), *(each.shape[: each.outer_axes] for each in found)]
    return any(sum(length > 1 for length in lengths) > 1 for lengths in claims)


def _mismatches(file: OpenTiff, found: list[Series]) -> Iterator[str]:
    """Warn where the metadata has planes without a page, or the file has pages without a plane."""
    held = sum(each.page_count if each.offset is not None else len(each.pages) for each in found)
    if held < len(file.ifds):
        placed = {page.offset for each in found for page in each.pages.values() if page is not None}
        rest = file.ifds[held:] if not placed else (i for i in file.ifds if i.offset not in placed)
        alike = sum(ifd.format == file.ifds[0].format for ifd in rest)  # Thumbnails do not count.
        if count := min(alike, len(file.ifds) - held):
            yield f"did not denoise {count} of its pages, for which its metadata has no place"
    if file.tiff.is_ome:
        stated = sum(each.page_count for each in found)
        if stated > held and not ome.other_files(file):
            yield f"its OME-XML states {stated} planes, of which it holds {held}"


def _plain_series(file: OpenTiff) -> list[Series]:
    """Pages of one size and type are one series. A damaged page goes with the one before."""
    groups: dict[object, list[Any]] = defaultdict(list)
    kind: object = None
    for page in map(file.page, file.ifds):
        if page is not None:
            key = page.keyframe
            kind = key.shape, key.dtype, key.bitspersample, key.photometric, key.extrasamples
        groups[kind].append(page)
    return [Series.of_pages(pages, pages[0].keyframe) for pages in groups.values()]


def _with_levels(file: OpenTiff, found: list[Series]) -> list[Series]:
    """Add the series in SubIFDs, and mark those that are a reduced copy of the one before."""
    if any(each.level for each in found):
        return found
    result: list[Series] = []
    for top in found:
        # Without metadata, a pyramid may be stored level after level.
        may_be_level = top.keyframe.is_reduced or not (file.tiff.is_shaped or file.tiff.is_ome)
        is_level = may_be_level and result and _is_reduced(top, result[-1])
        result.append(replace(top, level=result[-1].level + 1) if is_level else top)
        for series in _in_sub_ifds(file, top):
            is_smaller = series.keyframe.size < top.keyframe.size
            result.append(replace(series, level=result[-1].level + 1) if is_smaller else series)
    return result


def _in_sub_ifds(file: OpenTiff, top: Series) -> Iterator[Series]:
    levels: dict[int, dict[int, Any]] = defaultdict(dict)
    for position, page in top.pages.items():
        for level, offset in enumerate(() if page is None else page.subifds or ()):
            if offset:
                levels[level][position] = file.sub_page(offset)
    for pages in levels.values():
        key = next((page.keyframe for page in pages.values() if page is not None), None)
        if key is not None and top.pages_per_block == 1:
            axes, shape = top.axes[: top.outer_axes], top.shape[: top.outer_axes]
            yield Series.of(axes + key.axes, (*shape, *key.shape), key, pages=pages)
        elif key is not None:
            yield Series.of_pages(list(pages.values()), key)


def _is_reduced(series: Series, larger: Series) -> bool:
    if (series.axes, series.keyframe.dtype) != (larger.axes, larger.keyframe.dtype):
        return False
    sides = list(zip(series.axes, series.shape, larger.shape, strict=True))
    return series.shape != larger.shape and any(
        all(
            own in (full // factor, -(-full // factor)) if axis in "YX" else own == full
            for axis, own, full in sides
        )
        for factor in _PYRAMID_FACTORS
    )


def _named(found: list[Series]) -> list[Series]:
    has_several, number, named = sum(not each.level for each in found) > 1, -1, []
    for series in found:
        number += not series.level
        words = [f"series {number}"] * has_several + [f"level {series.level}"] * bool(series.level)
        named.append(replace(series, name=" ".join(words)))
    return named
