"""The profile estimator: noise by plane, brightness, spatial frequency and persistence.

It probes the first frames of every stretch on a fixed grid, averages each probe with the one
before if they agree, and fades from one stretch's model to the next.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from vdenoise.core.frame import Frame
from vdenoise.core.workers import Workers
from vdenoise.noise.estimators.profile_fit import fit_noise
from vdenoise.noise.estimators.profile_samples import sample_blocks
from vdenoise.noise.mean import blend
from vdenoise.noise.model import Estimator, NoiseModel, NoisyFrame, PlaneNoise

STRETCH = 32
PROBE = 8
POOLED = 2

_AGREEMENT = 0.15
"""Probes whose deviations differ by this share count much less towards each other."""
_REPEAT = 0.2
"""A frame repeats the one before if it differs by less than this share of what is usual."""
_MOST_PERSISTENCE = 0.95


def measure(frames: Iterable[Frame], workers: Workers) -> Iterator[NoisyFrame]:
    frames = iter(frames)
    probes: deque[NoiseModel] = deque(maxlen=POOLED)
    model: NoiseModel = ()
    ahead: deque[Frame] = deque()
    for frame in _with_lookahead(frames, ahead):
        place = frame.index % STRETCH
        if not model or (place == 0 and len(ahead) == PROBE):
            probes.append(probe(list(ahead), workers))
            pooled = tuple(map(_pool, zip(*probes, strict=True)))
            before, model = model or pooled, pooled
        noise = model
        if place < PROBE and before is not model:
            share = (place + 1) / (PROBE + 1)
            noise = tuple(
                blend(pair, (1 - share, share)) for pair in zip(before, model, strict=True)
            )
        else:
            before = model
        yield NoisyFrame(frame.index, frame.planes, noise)


def _with_lookahead(frames: Iterator[Frame], ahead: deque[Frame]) -> Iterator[Frame]:
    """Yield each frame, first in `ahead`, which is filled only where a probe may start."""
    ahead.extend(islice(frames, PROBE))
    while ahead:
        yield ahead[0]
        wanted = PROBE if (ahead.popleft().index + 1) % STRETCH == 0 else 1
        ahead.extend(islice(frames, max(wanted - len(ahead), 0)))


def needs(frames: range) -> range:
    first = frames.start // STRETCH - POOLED
    return range(max(first, 0) * STRETCH, frames.stop + PROBE - 1)


def probe(frames: Sequence[Frame], workers: Workers) -> NoiseModel:
    """Measure a few frames that follow each other."""
    fresh = _without_repeats(frames)
    samples = sample_blocks(fresh, workers)
    planes = workers.map(lambda n: fit_noise(samples[n], is_luma=n == 0), range(len(samples)))
    renewed = (len(fresh) - 1) / (len(frames) - 1) if len(frames) > 1 else 1
    return tuple(
        replace(plane, persistence=min(1 - renewed * (1 - plane.persistence), _MOST_PERSISTENCE))
        for plane in planes
    )


def _without_repeats(frames: Sequence[Frame]) -> list[Frame]:
    step = max(min(frames[0].planes[0].shape) // 64, 1)
    sparse = [frame.planes[0][::step, ::step] for frame in frames]
    changes = [np.abs(later - earlier).mean() for earlier, later in pairwise(sparse)]
    usual = np.percentile(changes, 80) if changes else 0
    fresh = (
        frame for frame, change in zip(frames[1:], changes, strict=True) if change > _REPEAT * usual
    )
    return [frames[0], *fresh]


def _pool(probes: Sequence[PlaneNoise]) -> PlaneNoise:
    sigmas = np.array([each.sigma for each in probes])
    apart = (sigmas - sigmas[-1]) / (_AGREEMENT * sigmas[-1] + 1e-9)
    return blend(probes, np.exp(-np.minimum(apart**2, 50)))


ESTIMATOR = Estimator(measure, needs)
