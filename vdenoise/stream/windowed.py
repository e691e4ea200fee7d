"""A pipeline for data that people measure: of any type, offset and scale, with their light kept."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from vdenoise.core.frame import Array, Picture, TimedPicture, subsampling
from vdenoise.core.layout import Layout
from vdenoise.core.window import ALL_FRAMES
from vdenoise.core.workers import Workers
from vdenoise.stages.measure import AssumeNoise
from vdenoise.stages.stage import FrameRecord, Stage
from vdenoise.stream.filters import PipelineFor
from vdenoise.stream.pipeline import Pipeline
from vdenoise.stream.samples.changes import changed, limit
from vdenoise.stream.samples.light import balance, run_length
from vdenoise.stream.samples.window import Window

_BYTES_PER_SAMPLE = 150
"""The stored samples and their places, of the frames that are in the stages."""
_BYTES_PER_HELD_SAMPLE = 8
_MOST_TRIES = 5


class _Pending(NamedTuple):
    frame: FrameRecord
    """With the samples of the input."""
    changes: list[Array]


@dataclass(frozen=True)
class Windowed:
    layout: Layout
    window: Window
    inner: Pipeline
    run_length: int
    """The light is kept within runs of this many frames, on a fixed grid."""

    @classmethod
    def of(cls, pipeline_for: PipelineFor, layout: Layout, window: Window, samples: int) -> Self:
        def fitted(stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
            return tuple(
                replace(each, noise=tuple(map(window.noise_inside, each.noise)))
                if isinstance(each, AssumeNoise)
                else each
                for each in stages
            )

        inner = pipeline_for(replace(layout, sample_type="float", bit_depth=32, alpha=False))
        inner = replace(
            inner,
            stages=fitted(inner.stages),
            field_stages=fitted(inner.field_stages),
            frame_stages=fitted(inner.frame_stages),
        )
        window = replace(window, shows_outliers=bool(inner.repairs))
        is_told = any(isinstance(each, AssumeNoise) for each in inner.stages)
        if inner.shares and not (window.is_noisy or is_told):
            inner = replace(inner, stages=(), shares=(), field_stages=(), frame_stages=())
        return cls(layout, window, inner, run_length(samples) if _keeps_light(inner) else 1)

    def needs(self, wanted: range) -> range:
        return self.inner.needs(self._whole_runs(wanted))

    def memory(self, width: int, height: int) -> int:
        own = _BYTES_PER_SAMPLE + _BYTES_PER_HELD_SAMPLE * self.run_length
        return own * self.layout.samples(width, height) + self.inner.memory(width, height)

    def run(
        self,
        pictures: Iterable[TimedPicture],
        workers: Workers,
        wanted: range = ALL_FRAMES,
        first_index: int = 0,
    ) -> Iterator[FrameRecord]:
        def run_of(each: _Pending) -> tuple[int, object]:
            return each.frame.index // self.run_length, each.frame.stored.picture[0].shape

        found = self._changes(pictures, workers, self._whole_runs(wanted), first_index)
        for (number, _), group in groupby(found, run_of):
            run = self._finished(list(group), number, workers)
            yield from (frame for frame in run if frame.index in wanted)
            run.clear()  # Or two runs would be in memory at once.

    def _finished(self, run: list[_Pending], number: int, workers: Workers) -> list[FrameRecord]:
        moved, peak = [each for each in run if each.changes], self.layout.peak

        def finish(plane: int) -> list[Array]:
            pairs = [(each.frame.stored.picture[plane], each.changes[plane]) for each in moved]
            # Where the ends of the range refuse a part of what is given back, give it again.
            for _ in range(_MOST_TRIES if _keeps_light(self.inner) else 0):
                balance([change for _, change in pairs], workers)
                if not any(workers.map(lambda pair: limit(*pair, peak), pairs)):
                    break
            return changed(pairs, peak, number, workers)

        results = zip(*map(finish, range(self.layout.colour_planes if moved else 0)), strict=True)
        frames = []
        for frame, changes in run:
            own = next(results) if changes else ()
            picture = (*own, *frame.stored.picture[len(own) :])
            frames.append(replace(frame, stored=replace(frame.stored, picture=picture)))
        return frames

    def _whole_runs(self, wanted: range) -> range:
        length = self.run_length
        return range(wanted.start // length * length, -(-wanted.stop // length) * length)

    def _changes(
        self, pictures: Iterable[TimedPicture], workers: Workers, wanted: range, first_index: int
    ) -> Iterator[_Pending]:
        window, inside = self.window, deque[tuple[TimedPicture, Picture]]()

        def placed() -> Iterator[TimedPicture]:
            for index, frame in enumerate(pictures, first_index):
                places = tuple(map(window.place, self.layout.without_alpha(frame.picture)))
                if index in wanted:
                    inside.append((frame, places))
                yield replace(frame, picture=places)

        for frame in self.inner.run(placed(), workers, wanted, first_index):
            (stored, before), changes = inside.popleft(), []
            # A blank frame stands for one that is missing, and must not get its neighbours' light.
            if (self.inner.shares or frame.findings) and not all(map(_is_blank, before)):
                changes = self._stored_changes(stored.picture, before, frame.stored.picture, frame)
            noise = tuple(window.noise_outside(each, before[0]) for each in frame.noise)
            if removed := frame.stored.removed:
                noisy = (
                    self._mended(stored.picture, before, removed.noisy, frame)
                    if frame.findings
                    else stored.picture
                )
                stored = replace(stored, removed=replace(removed, noisy=noisy))
            yield _Pending(replace(frame, stored=stored, noise=noise), changes)

    def _stored_changes(
        self, stored: Picture, before: Picture, after: Picture, frame: FrameRecord
    ) -> list[Array]:
        """Return the change from `before` to `after` in the units of `stored`, plane by plane."""
        boxes = [box for finding in frame.findings for box in finding.boxes]
        return [
            self.window.change(plane, old, new, _covered(boxes, stored[0].shape, plane.shape))
            for plane, old, new in zip(stored, before, after, strict=False)
        ]

    def _mended(
        self, stored: Picture, before: Picture, after: Picture, frame: FrameRecord
    ) -> Picture:
        """Return unsigned samples as the repairs alone have left them."""
        changes = self._stored_changes(stored, before, after, frame)
        planes = (
            np.clip(np.rint(plane + change), 0, self.layout.peak).astype(plane.dtype)
            for plane, change in zip(stored, changes, strict=False)
        )
        return (*planes, *stored[len(after) :])


def _covered(
    boxes: Sequence[Sequence[int]], luma_shape: tuple[int, ...], shape: tuple[int, ...]
) -> Array | None:
    """Mark the samples of a plane that lie under boxes of luma, if there are any."""
    if not boxes:
        return None
    is_covered, (down, across) = np.zeros(shape, bool), subsampling(luma_shape, shape)
    for top, left, bottom, right in np.maximum(boxes, 0).tolist():
        is_covered[top // down : -(-bottom // down), left // across : -(-right // across)] = True
    return is_covered


def _keeps_light(pipeline: Pipeline) -> bool:
    """Repairs are asked to change the light, and would be undone."""
    return bool(pipeline.shares) and not pipeline.repairs


def _is_blank(plane: Array) -> bool:
    return not (np.ptp(plane[len(plane) // 2]) or np.ptp(plane))
