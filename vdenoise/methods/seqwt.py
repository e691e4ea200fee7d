"""Wavelet shrinkage of each frame, then a recursive average wherever nothing moves.

Pizurica, Zlokolica and Philips, "Noise Reduction in Video Sequences Using Wavelet-Domain and
Temporal Filtering". Section 2 is in `shrinkage/`, and section 3 is here.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array, Plane, Planes
from vdenoise.core.parameters import parameter
from vdenoise.core.window import since_restart
from vdenoise.core.workers import Workers
from vdenoise.methods.method import Method
from vdenoise.methods.recursion import Recursion
from vdenoise.methods.shrinkage.batch import WaveletFilter, bytes_per_sample
from vdenoise.methods.shrinkage.filter import ShrinkageParameters
from vdenoise.methods.shrinkage.noise import NoisyPlane, bounded_sigma, noisy_planes
from vdenoise.methods.strength import Strengths, weakened
from vdenoise.noise.model import NoisyFrame
from vdenoise.simd.kernel import kernel

WARM_UP = 16

NOMINAL_SIGMA = 20
"""The noise at which `motion_threshold` holds as given."""


@dataclass(frozen=True)
class Parameters(ShrinkageParameters):
    alpha: float = parameter(
        0.6, "Weight of the new frame where nothing moves; 1 is spatial only.", limits=(0.2, 1)
    )
    motion_threshold: float = parameter(
        23.0, "The change of a sample, in 8-bit levels, that counts as motion.", limits=(0, 255)
    )
    scale_threshold: bool = parameter(
        True, f"Scale motion_threshold by the noise's deviation over {NOMINAL_SIGMA}."
    )


def average_still_reference(
    current: Plane, previous: Plane, thresholds: Array, alpha: float
) -> Array:
    """Equations 15 and 16."""
    moving = np.abs(current - previous) >= thresholds
    return np.where(moving, current, alpha * current + (1 - alpha) * previous)


@kernel
def average_still(current: Plane, previous: Plane, thresholds: Array, alpha: float) -> Plane:
    result = np.empty(current.shape, np.float32)
    memory = np.float32(1 - alpha)
    for y in range(len(current)):
        limits = thresholds[min(y, len(thresholds) - 1)]
        for x in range(current.shape[1]):
            change = previous[y, x] - current[y, x]
            weight = memory if abs(change) < limits[x] else np.float32(0)
            result[y, x] = current[y, x] + weight * change
    return result


def _thresholds(parameters: Parameters, noisy: NoisyPlane) -> Array:
    """Return the motion threshold of each sample, or one row for all."""
    threshold = parameters.motion_threshold if noisy.noise.sigma else 0.0
    if parameters.scale_threshold:
        threshold *= bounded_sigma(noisy.noise.sigma) / NOMINAL_SIGMA
        if noisy.levels is not None:
            return threshold * noisy.levels
    return np.full((1, noisy.samples.shape[1]), threshold, np.float32)


def denoise(
    frames: Iterable[NoisyFrame],
    parameters: Parameters,
    workers: Workers,
    wanted: range,
    strengths: Strengths,
) -> Iterator[Planes]:
    def average(previous: Planes | None, new: tuple[list[NoisyPlane], Planes]) -> Planes:
        if previous is None:
            return new[1]
        return tuple(
            average_still(shrunk, old, _thresholds(parameters, noisy), parameters.alpha)
            for noisy, shrunk, old in zip(*new, previous, strict=True)
        )

    shrink, recursion = WaveletFilter(parameters, workers), Recursion(average, wanted, WARM_UP)
    for batch in shrink.batches(recursion.needed(frames)):
        noisy = [noisy_planes(frame) for frame in batch]
        for frame, planes, shrunk in zip(batch, noisy, shrink(noisy, strengths), strict=True):
            if result := recursion.feed(frame.index, (planes, shrunk)):
                yield tuple(map(weakened, result, shrunk, strengths))


METHOD = Method(
    summary="Wavelet shrinkage, then a recursive average where nothing moves. Quick and light, "
    "with no motion search: for a fixed camera, or motion too wild to follow.",
    presets={
        "fast": Parameters(transform="orthogonal"),
        "balanced": Parameters(),
        "best": Parameters(levels=5, window=7, independence=0.04, signal_threshold=1.1),
    },
    denoise=denoise,
    needs=lambda parameters, frames: since_restart(frames, WARM_UP),
    bytes_per_sample=lambda parameters: 40 + bytes_per_sample(parameters),
)
