"""What a method's small blocks cannot see: coarse noise in colour, and faint, brief events.

A pyramid of the result is compared with one of what was removed, which shows the noise at each
scale. Every frame is treated alone, since the method has already averaged along time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from vdenoise.core.workers import Workers
from vdenoise.methods.strength import Strengths
from vdenoise.stages.scales.colour import clean_colour
from vdenoise.stages.scales.events import restore_events
from vdenoise.stages.scales.pyramid import SMALLEST
from vdenoise.stages.stage import FrameRecord, Stage

_MOST_AT_ONCE = 8


@dataclass(frozen=True)
class RefineScales(Stage):
    strengths: Strengths

    def run(
        self, frames: Iterator[FrameRecord], wanted: range, workers: Workers
    ) -> Iterator[FrameRecord]:
        while batch := list(islice(frames, min(workers.count, _MOST_AT_ONCE))):
            batch = workers.map(self._refined, batch)[::-1]
            while batch:
                yield batch.pop()

    def bytes_per_sample(self) -> int:
        return 20

    def _refined(self, frame: FrameRecord) -> FrameRecord:
        planes, noisy, noise = frame.planes, frame.unfiltered, frame.noise
        if min(planes[-1].shape) >= SMALLEST:
            luma = restore_events(planes, noisy, noise, self.strengths[0])
            planes = (luma, *clean_colour(planes, noisy, noise, self.strengths))
        return replace(frame, planes=planes, unfiltered=())
