"""A motion-compensated recursive filter, followed or preceded by wavelet shrinkage.

After the sequel to the seqwt paper, which takes its motion from a video coder. Its section II is
in `shrinkage/`, section III in `temporal.py`, and section IV there and in `motion/block.py`.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from vdenoise.core.frame import Array, Plane, Planes
from vdenoise.core.window import since_restart
from vdenoise.core.workers import Workers
from vdenoise.methods.mcseqwt.parameters import Parameters
from vdenoise.methods.mcseqwt.temporal import Average, Observation, TemporalFilter
from vdenoise.methods.method import Method
from vdenoise.methods.recursion import restarting
from vdenoise.methods.shrinkage.filter import WaveletFilter
from vdenoise.methods.shrinkage.noise import brightness_levels
from vdenoise.motion.block import pyramid
from vdenoise.noise.model import NoisyFrame, PlaneNoise

WARM_UP = 24

LEFT_BY_SHRINKAGE = 0.45
"""The share of the noise's deviation that adaptive weights expect after the spatial filter."""

LEFT_BY_INTERPOLATION = 0.9
"""Motion compensation smooths the noise a little more than the tracked variance says."""


def _observe(frame: NoisyFrame, parameters: Parameters, shrink: WaveletFilter) -> Observation:
    """Do whatever comes before the temporal filter."""
    planes, noise, levels = frame.planes, frame.noise, brightness_levels(frame)
    spatial_first = parameters.order == "spatial-first"
    if spatial_first:
        planes = tuple(map(shrink, planes, noise, levels))
        noise = tuple(each.scaled(LEFT_BY_SHRINKAGE) for each in noise)
    guide = frame.planes[0] if parameters.motion_from == "noisy" else planes[0]
    if parameters.motion_from == "filtered" and not spatial_first:
        guide = shrink(guide, noise[0], levels[0])
    return Observation(planes, noise, levels, pyramid(guide))


def _noise_left(
    noise: PlaneNoise, levels: Array | None, variances: Plane
) -> tuple[PlaneNoise, Array]:
    """Return the noise after adaptive weights. The part that persists does not average out."""
    kept = float(min(max(noise.persistence, 0), 1))
    left = np.sqrt(kept + (1 - kept) * variances if kept else variances)
    return noise.scaled(LEFT_BY_INTERPOLATION), left if levels is None else left * levels


def _finish(
    seen: Observation, average: Average, parameters: Parameters, shrink: WaveletFilter
) -> Planes:
    """Shrink the output of the temporal filter, with the reduced sigma."""
    planes = []
    for plane, noise, levels, variances in zip(
        average.planes, seen.noise, seen.levels, average.variances, strict=True
    ):
        if variances is not None:
            noise, levels = _noise_left(noise, levels, variances)
        elif parameters.weights == "fixed" and average.vectors is not None:
            noise = noise.scaled(parameters.reduced_sigma)
        planes.append(shrink(plane, noise, levels))
    return tuple(planes)


def denoise(
    frames: Iterable[NoisyFrame], parameters: Parameters, workers: Workers, wanted: range
) -> Iterator[Planes]:
    shrink = WaveletFilter(parameters, workers)
    for seen, average in restarting(
        frames,
        wanted,
        WARM_UP,
        lambda frame: _observe(frame, parameters, shrink),
        TemporalFilter(parameters, workers),
    ):
        if parameters.order == "temporal-first":
            yield _finish(seen, average, parameters, shrink)
        else:
            yield average.planes


METHOD = Method(
    summary="A recursive average along block motion, then wavelet shrinkage of what noise is left. "
    "Much cleaner than seqwt on moving pictures, and it too needs no later frames.",
    presets={
        "fast": Parameters(transform="orthogonal"),
        "balanced": Parameters(),
        "best": Parameters(block_spacing=8, window=7, independence=0.06),
    },
    denoise=denoise,
    needs=lambda parameters, frames: since_restart(frames, WARM_UP),
    bytes_per_sample=lambda parameters: 100 + 13 * parameters.levels,
)
