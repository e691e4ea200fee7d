"""The profile estimator: noise by plane, frame, place, brightness, frequency and persistence.

Each frame is read by itself. Readings of like frames are pooled into a shape, anew for each group
of frames and at each step of the noise. A frame's noise is that shape times its own gain.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from vdenoise.core.frame import Frame
from vdenoise.core.workers import Workers
from vdenoise.noise.estimators.profile.groups import GROUP, read_groups
from vdenoise.noise.estimators.profile.reading import Reading
from vdenoise.noise.estimators.profile.shape import MEMORY, pool
from vdenoise.noise.model import Estimator, NoisyFrame, PlaneNoise

_SILENCE = PlaneNoise(0.0)
_STEP = 0.25
"""A frame whose gain has a larger logarithm has noise of another kind, and gets a new shape."""


def measure(frames: Iterable[Frame], workers: Workers) -> Iterator[NoisyFrame]:
    history: deque[tuple[Reading, ...]] = deque(maxlen=MEMORY + GROUP)
    for group in read_groups(frames, workers):
        history.extend(each.readings for each in group)
        # A short group must not leave room for older frames than a whole one does.
        planes = [each[-MEMORY - len(group) :] for each in zip(*history, strict=True)]
        noises = [list(_follow(readings, len(group))) for readings in planes]
        for noise in zip(*noises, strict=True):
            frame, motion, _ = group.popleft()
            yield NoisyFrame(frame.index, frame.planes, noise, motion)


def _follow(readings: tuple[Reading, ...], count: int) -> Iterator[PlaneNoise]:
    """Yield one plane's noise in the last `count` of these frames."""
    first, shape = len(readings) - count, None
    for now, reading in enumerate(readings[first:], first):
        gain = shape.gain(reading) if shape else 0.0
        if now == first or abs(gain) > _STEP or (shape is None and reading.live_share):
            shape = pool(readings, now)
            gain = shape.gain(reading) if shape else 0.0
        noise = shape.noise if shape else _SILENCE
        yield noise.scaled(math.exp(gain)) if gain else noise


def needs(frames: range) -> range:
    first, last = (index // GROUP * GROUP for index in (frames.start, frames.stop - 1))
    return range(max(first - MEMORY - 1, 0), last + GROUP + 2)


ESTIMATOR = Estimator(measure, needs)
