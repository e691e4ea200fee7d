"""A series as clips: one along its time axis for each channel, slice and whatever else it has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from vdenoise.core.layout import Layout
from vdenoise.video.formats.tiff.file import alpha_samples, is_rgb, mosaic_of
from vdenoise.video.formats.tiff.series import UNNAMED, Series
from vdenoise.video.info import Clip

Index = tuple[int | slice, ...]

_WORDS = {"T": "time point", "Z": "slice", "C": "channel", "S": "sample"}


@dataclass(frozen=True)
class Lane:
    series: Series
    layout: Layout
    name: str
    planes: tuple[Index, ...]
    """Where each plane of the first frame lies in the series."""
    time_axis: int | None
    times: Sequence[int]
    """Those that this file holds."""

    @property
    def clip(self) -> Clip:
        height, width = (
            length
            for length, axis in zip(self.series.shape, self.series.axes, strict=True)
            if axis in "YX"
        )
        return Clip(self.name, self.layout, width, height, len(self.times))

    def locate(self, time: int) -> tuple[int, list[Index]]:
        """Return the block that holds a frame, and where its planes lie in that."""
        outer, at = self.series.outer_axes, self.time_axis
        planes = [
            each if at is None else (*each[:at], time, *each[at + 1 :]) for each in self.planes
        ]
        block = np.ravel_multi_index(np.array(planes[0][:outer], int), self.series.shape[:outer])
        return int(block), [each[outer:] for each in planes]


def time_axis_of(series: Series, wanted: str | None) -> int | None:
    """Take the axis that is asked for, or else T, Z, or the longest that has no name."""
    for axis in f"{wanted or ''}TZ":
        if axis in series.axes:
            return series.axes.index(axis)
    unnamed = [number for number, axis in enumerate(series.axes) if axis in UNNAMED]
    return max(unnamed, key=lambda number: series.shape[number], default=None)


def lanes_of(series: Series, time_axis: int | None) -> Iterator[Lane]:
    """Alpha is in no lane. There are none if the samples are of a type that cannot be filtered."""
    page, axes = series.keyframe, series.axes
    grey = Layout.holding(page.dtype, "grey")
    if grey is None:
        return
    choices: list[Sequence[tuple[int | slice, ...]]] = []
    for number, (axis, length) in enumerate(zip(axes, series.shape, strict=True)):
        if axis in "YX":
            choices.append([(slice(None),)])
        elif axis == "S" and length == page.samplesperpixel:
            colour = [(0, 1, 2)] * is_rgb(page)
            rest = sorted(set(range(3 * len(colour), length)) - alpha_samples(page))
            choices.append([*colour, *((each,) for each in rest)])
        else:
            choices.append([(each,) for each in range(1 if number == time_axis else length)])
    for choice in product(*choices):
        planes = tuple(product(*choice))
        words = [
            f"{_WORDS.get(axis, f'axis {axis}')} {own[0]}"
            for axis, own, others in zip(axes, choice, choices, strict=True)
            if len(others) > 1
        ]
        layout = replace(grey, colour="rgb") if len(planes) == 3 else grey
        lane = Lane(
            series,
            replace(layout, mosaic=mosaic_of(page)),
            ", ".join(filter(None, [series.name, *words])),
            planes,
            time_axis,
            range(1 if time_axis is None else series.shape[time_axis]),
        )
        held = [t for t in lane.times if all(map(_is_there, series.pages_of(lane.locate(t)[0])))]
        if held:
            yield lane if len(held) == len(lane.times) else replace(lane, times=held)


def _is_there(page: object) -> bool:
    return page is not None
