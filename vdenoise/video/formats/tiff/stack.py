"""A TIFF file as the clips that it holds."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np
import tifffile

from vdenoise.core.errors import UsageError, VdenoiseError
from vdenoise.core.frame import Array, Picture
from vdenoise.core.layout import Layout
from vdenoise.video.formats.limits import can_hold_planes
from vdenoise.video.formats.pages import Copy, Pages, Stack
from vdenoise.video.formats.tiff.contents import Contents, contents_of, has_frames_as_channels
from vdenoise.video.formats.tiff.editor import TiffEditor
from vdenoise.video.formats.tiff.encoding import changes_in_storage
from vdenoise.video.formats.tiff.file import OpenTiff, refusing_bad_tags
from vdenoise.video.formats.tiff.lanes import Index, Lane, lanes_of, planes_in, time_axis_of
from vdenoise.video.formats.tiff.metadata import ome
from vdenoise.video.formats.tiff.pages import TiffPages, description_lost, icc_profile_of
from vdenoise.video.formats.tiff.series import UNNAMED, Series
from vdenoise.video.formats.tiff.tags import is_rgb, ramp_end, significant_bits
from vdenoise.video.info import check_size

_PALETTE_PROBES = 5


class TiffStack(Stack):
    def __init__(self, file: OpenTiff, contents: Contents, time_axis: str | None) -> None:
        self._file, self.path, self.lanes = file, file.path, list[Lane]()
        all_series, self.cut_short = contents.series, file.cut_short
        if not can_hold_planes(planes := sum(map(planes_in, all_series)), file.size):
            raise VdenoiseError(f"it claims {planes} planes in {file.size} bytes", file.path)
        notices, warnings = list[str](), list(contents.warnings)
        for series in all_series:
            if has_frames_as_channels(file, series, expects_time=time_axis == "T"):
                series = replace(series, axes=series.axes.replace("C", "I"))
                notices.append(f"took its {series.shape[0]} unnamed channels for frames")
            axis = time_axis_of(series, time_axis)
            if axis is not None and series.axes[axis] == "Z" and not time_axis:
                notices.append("it has no time axis, so it is filtered along Z")
            elif axis is None and series.axes.strip("S") != "YX":
                notices.append("it has neither T nor Z, so each picture is filtered alone")
            lanes = list(lanes_of(series, axis)) if _holds_intensities(file, series) else []
            self.lanes += lanes
            if lanes:
                warnings += (each for key in series.keyframes for each in changes_in_storage(key))
            elif series.blocks:
                warnings.append(
                    f"left {series.name} as it was, since its samples are no intensities"
                )
        named = {axis for each in all_series for axis in each.axes}
        if time_axis and time_axis not in named and named & {"T", "Z"}:
            axes = ", ".join(dict.fromkeys(each.axes for each in all_series))
            raise UsageError(f"--time-axis {time_axis} is none of its axes, {axes}", file.path)
        if others := ome.other_files(file) if file.tiff.is_ome else []:
            warnings.append(
                f"its OME-XML also names {others[0]}{' and more' * (len(others) > 1)}, whose "
                "planes are not denoised here; denoise all into one folder, under their own names"
            )
        self.notices, self.warnings = tuple(dict.fromkeys(notices)), tuple(dict.fromkeys(warnings))
        self.clips = tuple(lane.clip for lane in self.lanes)
        for clip in self.clips:
            check_size(clip.width, clip.height, str(file.path))
        self._starts = [0, *accumulate(clip.length for clip in self.clips)]
        self._latest: tuple[Series, int, Array] | None = None

    def __len__(self) -> int:
        return self._starts[-1]

    def locate(self, index: int) -> tuple[Lane, int, Sequence[Index]]:
        number = bisect_right(self._starts, index) - 1
        lane = self.lanes[number]
        return lane, *lane.locate(index - self._starts[number])

    def read(self, index: int) -> tuple[Picture, Layout]:
        lane, block, planes = self.locate(index)
        if not (self._latest and self._latest[0] is lane.series and self._latest[1] == block):
            self._latest = lane.series, block, lane.series.read_block(self._file, block)
        return tuple(np.ascontiguousarray(self._latest[2][each]) for each in planes), lane.layout

    def copy(self, path: Path) -> Copy:
        written = list(dict.fromkeys(lane.series for lane in self.lanes))
        with refusing_bad_tags(self.path):
            return _StackCopy(self, TiffEditor(self._file, written, path))

    def close(self) -> None:
        self._file.close()


class _StackCopy:
    def __init__(self, stack: TiffStack, editor: TiffEditor) -> None:
        self._stack, self._editor = stack, editor
        self._open: tuple[Series, int, Array] | None = None

    def write(self, index: int, picture: Picture) -> None:
        with refusing_bad_tags(self._stack.path):
            self._put(index, picture)

    def finish(self) -> None:
        with refusing_bad_tags(self._stack.path):
            self._flush()
            self._editor.close()

    def _put(self, index: int, picture: Picture) -> None:
        lane, block, planes = self._stack.locate(index)
        series = lane.series
        if not (self._open and self._open[0] is series and self._open[1] == block):
            self._flush()
            samples = np.zeros(series.block_shape, series.keyframe.dtype)
            if samples.size > len(picture) * picture[0].size or _has_palette(series):
                samples = self._editor.read_block(series, block)
            self._open = series, block, samples
        samples = self._open[2]
        for place, plane in zip(planes, picture, strict=True):
            if _has_palette(series):  # Past its ramp a palette holds other colours, or none.
                ends = np.maximum(samples[place], ramp_end(series.keyframe.colormap))
                plane = np.minimum(plane, ends)
            if (bits := significant_bits(series.keyframe)) < lane.layout.bit_depth:
                plane = np.minimum(plane, 2**bits - 1)
            samples[place] = plane

    def _flush(self) -> None:
        if self._open:
            self._editor.write_block(*self._open)


def _has_palette(series: Series) -> bool:
    page = series.keyframe
    is_indexed = page.photometric == tifffile.PHOTOMETRIC.PALETTE
    return bool(is_indexed and np.ndim(page.colormap) == 2 and page.colormap.size)


def _holds_intensities(file: OpenTiff, series: Series) -> bool:
    """The indices of a palette are intensities if their colours run smoothly, or ImageJ says so."""
    page = series.keyframe
    if page.dtype is None or (page.is_subsampled and not is_rgb(page)):
        return False
    if not _has_palette(series) or file.imagej or file.tiff.is_ome:
        return True
    for number in np.unique(np.linspace(0, len(series.blocks) - 1, _PALETTE_PROBES).astype(int)):
        with suppress(Exception):  # Damage is told when the frame's turn comes.
            if series.read_block(file, series.blocks[number]).max() > ramp_end(page.colormap):
                return False
    return True


def open_tiff(path: Path, time_axis: str | None, *, whole: bool) -> Pages:
    """Return all clips if they are wanted `whole` and can be copied, and else the only one."""
    file = OpenTiff(path)
    try:
        with refusing_bad_tags(path):
            contents = contents_of(file)
            outermost = [each.axes[0] for each in contents.series]
            # ImageJ's few unnamed channels can go into a video in no other way than as frames.
            as_frames = not whole and file.imagej and outermost == ["C"]
            stack = TiffStack(file, contents, "T" if as_frames else time_axis)
            if stack.clips and whole:
                return stack
            return _as_one_clip(file, stack, contents)
    except BaseException:
        file.close()
        raise


def _as_one_clip(file: OpenTiff, stack: TiffStack, contents: Contents) -> Pages:
    page, lanes, all_series = file.first, stack.lanes, contents.series
    is_plain = is_rgb(page) or page.photometric == tifffile.PHOTOMETRIC.MINISBLACK
    tops = [lane for lane in lanes if not lane.series.level]
    is_only = len(tops) == 1 and len(tops[0].planes) == page.samplesperpixel
    if is_only and is_plain and significant_bits(tops[0].series.keyframe) >= 8:
        only = TiffStack(file, Contents([tops[0].series]), None)
        return _OnlyClip(only, stack.notices, contents.warnings, file)
    is_described = file.tiff.is_ome and len(all_series) > 1
    if is_described or not all(_is_page_by_page(lane.series) for lane in lanes):
        axes = ", ".join(dict.fromkeys(each.axes for each in all_series))
        raise UsageError(
            f"it holds {len(lanes)} clips ({axes}); such a stack can only be denoised into a .tif, "
            "without --start, --duration or --bit-depth",
            file.path,
        )
    return TiffPages(file, stack.notices, cut_short=not all_series)


def _is_page_by_page(series: Series) -> bool:
    """Whether each page is a frame, with nothing but its samples beside each other."""
    own = series.axes.removesuffix(series.keyframe.axes)
    return own in ("", "T", "Z", *UNNAMED) and series.block_shape == series.keyframe.shape


class _OnlyClip(Pages):
    """A stack's frames on their way into another kind of file."""

    def __init__(
        self, stack: Pages, notices: tuple[str, ...], warnings: tuple[str, ...], file: OpenTiff
    ) -> None:
        self._stack, self.notices, self.cut_short = stack, notices, stack.cut_short
        self.warnings, self.icc_profile = (*warnings, *description_lost(file)), icc_profile_of(file)

    def __len__(self) -> int:
        return len(self._stack)

    def read(self, index: int) -> tuple[Picture, Layout]:
        return self._stack.read(index)

    def close(self) -> None:
        self._stack.close()
