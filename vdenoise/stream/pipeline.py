"""The way of a frame: shots and fields, a list of stages, and rounding. Repairs take it first.

What a segment, a preview or the memory check needs to know follows from the list.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, islice
from typing import Self

import numpy as np

from vdenoise.core.background import in_background
from vdenoise.core.frame import Removed, TimedPicture
from vdenoise.core.layout import Layout
from vdenoise.core.window import ALL_FRAMES, widen
from vdenoise.core.workers import Workers
from vdenoise.noise.model import PlaneNoise
from vdenoise.stages.repairs import repair_stages
from vdenoise.stages.stage import FrameRecord, Stage
from vdenoise.stream.blas import one_blas_thread
from vdenoise.stream.samples.levels import to_levels_or_bytes
from vdenoise.stream.samples.rounding import to_picture
from vdenoise.stream.settings import FilterSettings
from vdenoise.stream.shots import flashes, scan, scenes
from vdenoise.stream.shots.combing import blend
from vdenoise.stream.shots.fields import fork, has_fields, samples_of
from vdenoise.stream.shots.split import map_shots
from vdenoise.stream.stage_list import stages_for

_REPAIRED_AHEAD = 8
_OWN_BYTES_PER_SAMPLE = 35
"""The stored samples of the frames that are on their way."""


@dataclass(frozen=True)
class Pipeline:
    layout: Layout
    stages: tuple[Stage, ...]
    shares: tuple[float, ...] = ()
    """How much of the stages' change each plane takes. With none, the samples stay as they are."""
    field_stages: tuple[Stage, ...] = ()
    frame_stages: tuple[Stage, ...] = ()
    """If there are any, interlaced frames go through these whole, and their fields through
    `field_stages`, and the two results are blended. Otherwise the fields take `stages`."""
    repairs: tuple[Stage, ...] = ()
    """Their result takes the place of the stored samples, so nothing later brings a flaw back."""
    synthesized: float = 0.0
    """The share of the removed noise that a player is to put back."""

    @classmethod
    def of(cls, settings: FilterSettings, layout: Layout) -> Self:
        strengths = settings.plane_strengths[: layout.colour_planes]
        kept = settings.keep_grain
        mixed_in, synthesized = (0.0, kept) if settings.synthesizes_grain else (kept, 0.0)
        shares = tuple(1 - mixed_in if strength else 0.0 for strength in strengths)
        stages, for_fields, for_frames = stages_for(settings, layout)
        repairs = repair_stages(settings.repairs)
        if not any(shares):
            return cls(layout, (), repairs=repairs)
        return cls(layout, stages, shares, for_fields, for_frames, repairs, synthesized)

    def needs(self, wanted: range) -> range:
        """Return the frames on which the results of `wanted` depend."""
        needed = self._needs_scanned(wanted)
        return scan.needs(needed) if self._scans else needed

    @property
    def _scans(self) -> bool:
        return self.layout.detects_fields and bool(self.stages or self.repairs)

    def _needs_scanned(self, wanted: range) -> range:
        needed = self._needs_repaired(wanted)
        if not self.repairs:
            return needed
        return widen(_ranges(self.repairs, needed)[0], scenes.CONTEXT, scenes.CONTEXT)

    def _needs_repaired(self, wanted: range) -> range:
        if self.repairs and not self.stages:
            return wanted
        lists = (self.stages, self.field_stages, self.frame_stages)
        spans = [_ranges(stages, wanted)[0] for stages in lists]
        union = range(min(each.start for each in spans), max(each.stop for each in spans))
        return flashes.needs(wanted, widen(union, scenes.CONTEXT, scenes.CONTEXT))

    def memory(self, width: int, height: int) -> int:
        """Return roughly the peak bytes for 8-bit samples. Deeper ones take more."""
        interlaced = self.field_stages + self.frame_stages or self.stages
        stages = self.repairs + (interlaced if self.layout.interlaced else self.stages)
        per_sample = sum(each.bytes_per_sample() for each in stages)
        return self.layout.samples(width, height) * (_OWN_BYTES_PER_SAMPLE + per_sample)

    def run(
        self,
        pictures: Iterable[TimedPicture],
        workers: Workers,
        wanted: range = ALL_FRAMES,
        first_index: int = 0,
    ) -> Iterator[FrameRecord]:
        """Yield each wanted frame, lazily, with its result as `stored`. The others are context.

        The results are those of the whole clip if `pictures` holds all that `wanted` needs.
        """
        needed = self.needs(wanted)
        skipped, stop = (max(index - first_index, 0) for index in (needed.start, needed.stop))
        numbered = islice(enumerate(pictures, first_index), skipped, stop)
        frames: Iterator[FrameRecord] = (FrameRecord(index, picture) for index, picture in numbered)
        if not self.stages and not self.repairs:
            yield from _within(wanted, frames)
            return
        with one_blas_thread():
            if self._scans:
                frames = _within(self._needs_scanned(wanted), scan.with_scan(frames, self.layout))
            if self.repairs:
                repair = partial(self._repair, wanted=self._needs_repaired(wanted), workers=workers)
                # Repairs spend much time in Python, which the method's kernels can overlap.
                overlaps = self.stages and workers.count > 1
                frames = (
                    in_background(repair, frames, _REPAIRED_AHEAD) if overlaps else repair(frames)
                )
            if not self.stages:
                yield from (replace(frame, motion=None) for frame in frames)
                return
            for frame in self._filter(frames, wanted, workers):
                yield replace(frame, stored=self._rounded(frame, workers), planes=(), motion=None)

    def _repair(
        self, frames: Iterator[FrameRecord], wanted: range, workers: Workers
    ) -> Iterator[FrameRecord]:
        # Sorted by its light, strong flicker would pass for flashes.
        mend = partial(self._run_stages, self.repairs, workers)
        repaired = (
            map_shots(run, self.layout, wanted, mend, by_field=by_field, sorts_light=False)
            for by_field, run in self._by_scan(frames)
        )
        for frame in chain.from_iterable(repaired):
            picture, count = frame.stored.picture, len(frame.planes)
            if frame.findings and frame.planes[0].dtype == np.uint8:
                picture = (*frame.planes, *picture[count:])
            elif frame.findings:
                silence, shares = (PlaneNoise(0.0),) * count, (1.0,) * count
                picture = to_picture(frame.planes, picture, self.layout, silence, shares, workers)
            yield replace(frame, stored=replace(frame.stored, picture=picture), planes=())

    def _by_scan(
        self, frames: Iterator[FrameRecord]
    ) -> Iterator[tuple[bool, Iterator[FrameRecord]]]:
        """Group the frames by whether they have fields."""
        return groupby(frames, partial(has_fields, layout=self.layout))

    def _filter(
        self, frames: Iterator[FrameRecord], wanted: range, workers: Workers
    ) -> Iterator[FrameRecord]:
        def through(
            stages: tuple[Stage, ...], side: Iterator[FrameRecord], *, by_field: bool
        ) -> Iterator[FrameRecord]:
            def filter_shot(shot: Iterator[FrameRecord], own: range) -> Iterator[FrameRecord]:
                return map(_as_floats, self._run_stages(stages, workers, shot, own))

            return map_shots(side, self.layout, wanted, filter_shot, by_field=by_field)

        for is_interlaced, run in self._by_scan(frames):
            if not (is_interlaced and self.frame_stages):
                yield from through(self.stages, run, by_field=is_interlaced)
                continue
            first, second = fork(run)
            as_fields = through(self.field_stages, first, by_field=True)
            as_frames = through(self.frame_stages, second, by_field=False)
            for fields, frame in zip(as_fields, as_frames, strict=True):
                planes = blend(fields.planes, frame.planes, fields.noise, workers)
                yield replace(fields, planes=planes)

    def _run_stages(
        self,
        stages: tuple[Stage, ...],
        workers: Workers,
        shot: Iterator[FrameRecord],
        wanted: range,
    ) -> Iterator[FrameRecord]:
        needed, *wanted_of_each = _ranges(stages, wanted)
        frames: Iterator[FrameRecord] = (
            replace(frame, planes=to_levels_or_bytes(samples_of(frame), self.layout, workers))
            for frame in _within(needed, shot)
        )
        for stage, own in zip(stages, wanted_of_each, strict=True):
            frames = stage.run(
                frames if stage.takes_bytes() else map(_as_floats, frames), own, workers
            )
        return frames

    def _rounded(self, frame: FrameRecord, workers: Workers) -> TimedPicture:
        """Grain is mixed back here, since the bias of clipping shows only in the clean planes."""
        if not self.shares:
            return frame.stored
        original = frame.stored.picture
        picture = to_picture(frame.planes, original, self.layout, frame.noise, self.shares, workers)
        removed = (
            Removed(original, self.synthesized, frame.starts_shot) if self.synthesized else None
        )
        return replace(frame.stored, picture=picture, removed=removed)


def _ranges(stages: tuple[Stage, ...], wanted: range) -> list[range]:
    """Return the frames that each stage must be given, and last `wanted`."""
    ranges = [wanted]
    for stage in reversed(stages):
        ranges.insert(0, stage.needs(ranges[0]))
    return ranges


def _as_floats(frame: FrameRecord) -> FrameRecord:
    return replace(
        frame, planes=tuple(each.astype(np.float32, copy=False) for each in frame.planes)
    )


def _within(wanted: range, frames: Iterable[FrameRecord]) -> Iterator[FrameRecord]:
    return (frame for frame in frames if frame.index in wanted)
