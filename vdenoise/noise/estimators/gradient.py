"""White noise from the most frequent spatial or temporal gradient.

Zlokolica, Pizurica and Philips, "Noise Estimation for Video Processing Based on Spatio-Temporal
Gradients", IEEE Signal Processing Letters, 2006. Equation numbers are the paper's.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from vdenoise.core.frame import Array, Frame, Plane
from vdenoise.core.window import sliding_window, widen
from vdenoise.core.workers import Workers
from vdenoise.noise.live_area import live_area
from vdenoise.noise.model import Estimator, NoisyFrame, PlaneNoise

CORRECTION = 0.42
"""C of equation 3."""

SMOOTHING = 0.4
"""The deviation of the Gaussian that smooths a histogram, relative to the place of its peak."""

MEMORY = 8
"""The frames that the recursive average spans. Older ones would weigh under 1% in all."""

_UNSATURATED = (16, 235)
_GOOD_FIT = 0.01
_MOST_SAMPLES = 40_000
_BINS, _BINS_TO_MEDIAN = 512, 48


@dataclass(frozen=True)
class Histogram:
    """What the distribution of gradient magnitudes says."""

    peak: float
    """The most frequent magnitude, gamma."""
    misfit: float
    """The Kolmogorov-Smirnov distance from the best Rayleigh distribution beyond chance, delta."""

    @property
    def sigma(self) -> float:
        """Equation 3, with the root of delta: strong edges raise it far more than the peak."""
        return self.peak * (1 - CORRECTION * math.sqrt(self.misfit))

    @property
    def correction_error(self) -> float:
        """Capital delta. Of two good fits the lower peak wins, as texture too can fit well."""
        return self.peak * (self.misfit + _GOOD_FIT)


@dataclass(frozen=True)
class Reading:
    """The estimate from one plane of one frame."""

    sigma: float
    saw_change: bool
    """False for a lone or a repeated frame, where texture passes for noise more easily."""


def _corners(plane: Array) -> list[Array]:
    """Return the four samples of 2x2 blocks on a grid of bounded size."""
    if min(plane.shape) < 2:
        line = plane.ravel()
        return [line[start : len(line) // 4 * 4 : 4] for start in range(4)]
    # An odd step does not fall in with a codec's blocks.
    step = int(math.sqrt(plane.size / _MOST_SAMPLES) + 0.5) | 1
    rows, columns = plane.shape[0] - 1, plane.shape[1] - 1
    return [
        plane[y : y + rows : step, x : x + columns : step].ravel() for y in (0, 1) for x in (0, 1)
    ]


def _unsaturated(first: Array, second: Array, brightness: Array) -> Array:
    """Return gradient magnitudes away from black and white, unless the picture is mostly there."""
    magnitudes = np.sqrt(first * first + second * second)
    inside = (brightness > _UNSATURATED[0]) & (brightness < _UNSATURATED[1])
    if 4 * np.count_nonzero(inside) >= len(inside):
        return magnitudes[inside]
    unclipped = (brightness > 0) & (brightness < 255)
    return magnitudes[unclipped]


def spatial_gradients(corners: Sequence[Array]) -> Array:
    """Equation 2: the magnitude of the two oriented Haar bands."""
    a, b, c, d = corners
    return _unsaturated((a + b - c - d) / 2, (a + c - b - d) / 2, (a + b + c + d) / 4)


def temporal_gradients(corners: Sequence[Array], others: Sequence[Array]) -> Array:
    """Equation 2: the magnitude of the temporal Haar band at two diagonal neighbours."""
    a, d, other_a, other_d = corners[0], corners[3], others[0], others[3]
    scale = math.sqrt(0.5)
    return _unsaturated(
        (a - other_a) * scale, (d - other_d) * scale, (a + d + other_a + other_d) / 4
    )


def _peak(counts: Array, guess: float) -> float:
    """Return the place of the peak of a smoothed histogram, in bins.

    Mirrored with a change of sign, a Rayleigh density of mode s stays one under a Gaussian of
    deviation h, with mode hypot(s, h). So wide smoothing can be undone, and leaves no bias.
    """
    width = max(SMOOTHING * guess, 1.0)
    reach = int(4 * width)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    mirrored = np.concatenate([-counts[:0:-1], [0], counts[1:]])
    smooth = np.convolve(mirrored, bell)[reach + len(counts) - 1 :]
    top = 1 + int(np.argmax(smooth[1:-1]))
    before, at, after = smooth[top - 1 : top + 2]
    place = top + 0.5 * (after - before) / max(2 * at - before - after, 1e-9)
    return math.sqrt(max(place**2 - width**2, 0))


def analyse(magnitudes: Array) -> Histogram | None:
    """Return the peak and the misfit of some gradients, or None if most of them are zero."""
    # Zeros come from overlays and clipped areas, and noise gives next to none.
    moving = magnitudes[magnitudes > 0]
    if 2 * len(moving) <= len(magnitudes):
        return None
    # Bins follow the data, since 16-bit footage may have all its noise within one 8-bit level.
    bin_width = float(np.median(moving[:: len(moving) // 1000 + 1])) / _BINS_TO_MEDIAN
    scaled = moving / bin_width
    counts = np.bincount(np.minimum(scaled + 0.5, _BINS).astype(np.intp), minlength=_BINS + 1)[:-1]

    peak = _peak(counts, _peak(counts, _BINS_TO_MEDIAN / math.sqrt(math.log(4))))
    edges = np.arange(_BINS) + 0.5
    rayleigh = 1 - np.exp(-(edges**2) / float(np.mean(scaled * scaled)))
    misfit = np.max(np.abs(np.cumsum(counts) / len(moving) - rayleigh))
    by_chance = 0.7 / math.sqrt(len(moving))
    return Histogram(peak * bin_width, max(float(misfit) - by_chance, 0))


def read_plane(plane: Plane, neighbour: Plane | None) -> Reading:
    """Estimate sigma from whichever histogram needs the smaller correction."""
    area = live_area(plane)
    corners = _corners(plane[area])
    spatial, temporal = analyse(spatial_gradients(corners)), None
    if spatial is None:
        return Reading(0.0, saw_change=True)
    if neighbour is not None:
        temporal = analyse(temporal_gradients(corners, _corners(neighbour[area])))
    if temporal is None:
        return Reading(spatial.sigma, saw_change=False)
    best = min(spatial, temporal, key=lambda histogram: histogram.correction_error)
    return Reading(best.sigma, saw_change=True)


def _smoothed(readings: Sequence[Reading]) -> float:
    """Average recursively, from the oldest reading to the newest."""
    trusted = [reading for reading in readings if reading.saw_change] or readings
    return reduce(lambda mean, sigma: (mean + sigma) / 2, (reading.sigma for reading in trusted))


def _measure(frames: Iterable[Frame], workers: Workers) -> Iterator[NoisyFrame]:
    history: deque[list[Reading]] = deque(maxlen=MEMORY)
    for window, centre in sliding_window(frames, 1, 1):
        frame = window.pop(centre)
        neighbours = window[0].planes if window else [None] * len(frame.planes)
        history.append(list(map(read_plane, frame.planes, neighbours)))
        noise = tuple(PlaneNoise(_smoothed(readings)) for readings in zip(*history, strict=True))
        yield NoisyFrame(frame.index, frame.planes, noise)


ESTIMATOR = Estimator(measure=_measure, needs=lambda frames: widen(frames, MEMORY, 1))
