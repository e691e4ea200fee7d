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
from vdenoise.methods.recursion import restarting
from vdenoise.methods.shrinkage.filter import ShrinkageParameters, WaveletFilter
from vdenoise.methods.shrinkage.noise import bounded_sigma, brightness_levels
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


@dataclass(frozen=True)
class _Shrunk:
    """A plane after the spatial filter."""

    plane: Plane
    thresholds: Array
    """The motion threshold of each sample, or one row for all."""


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


def _thresholds(parameters: Parameters, sigma: float, levels: Array | None, columns: int) -> Array:
    threshold = parameters.motion_threshold if sigma else 0.0
    if parameters.scale_threshold:
        threshold *= bounded_sigma(sigma) / NOMINAL_SIGMA
        if levels is not None:
            return threshold * levels
    return np.full((1, columns), threshold, np.float32)


def denoise(
    frames: Iterable[NoisyFrame], parameters: Parameters, workers: Workers, wanted: range
) -> Iterator[Planes]:
    spatial_filter = WaveletFilter(parameters, workers)

    def shrink(frame: NoisyFrame) -> list[_Shrunk]:
        planes = zip(frame.planes, frame.noise, brightness_levels(frame), strict=True)
        return [
            _Shrunk(
                spatial_filter(plane, noise, levels),
                _thresholds(parameters, noise.sigma, levels, plane.shape[1]),
            )
            for plane, noise, levels in planes
        ]

    def average(previous: Planes | None, current: list[_Shrunk]) -> Planes:
        if previous is None:
            return tuple(new.plane for new in current)
        return tuple(
            average_still(new.plane, old, new.thresholds, parameters.alpha)
            for new, old in zip(current, previous, strict=True)
        )

    for _, planes in restarting(frames, wanted, WARM_UP, shrink, average):
        yield planes


METHOD = Method(
    summary="Wavelet shrinkage, then a recursive average where nothing moves. Quick and light, "
    "with no motion search: for a fixed camera, or motion too wild to follow.",
    presets={
        "fast": Parameters(transform="orthogonal"),
        "balanced": Parameters(),
        "best": Parameters(levels=5, window=7, independence=0.06),
    },
    denoise=denoise,
    needs=lambda parameters, frames: since_restart(frames, WARM_UP),
    bytes_per_sample=lambda parameters: 48 + 13 * parameters.levels,
)
