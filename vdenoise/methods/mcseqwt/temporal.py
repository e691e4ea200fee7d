"""The motion-compensated recursive filter (sections III and IV of the paper)."""

from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array, Plane, Planes, subsampling
from vdenoise.methods.mcseqwt.blend import blend
from vdenoise.methods.mcseqwt.parameters import Parameters
from vdenoise.methods.shrinkage.noise import NoisyPlane, band_sigmas, bounded_sigma
from vdenoise.motion.blocks.search import (
    Pyramid,
    block_errors,
    compensate,
    estimate_motion,
    pyramid,
    spread,
)


@dataclass(frozen=True)
class Observation:
    """A frame as it enters the temporal filter."""

    planes: list[NoisyPlane]
    guide: Pyramid
    """The luma on which motion is measured."""


@dataclass(frozen=True)
class Average:
    """The state of the recursion."""

    planes: Planes
    variances: list[Plane | None]
    """The share of the noise's variance that is left at each sample, if it is tracked."""
    guide: Pyramid
    vectors: Array | None
    latest: list[NoisyPlane]
    """The last frame that went in."""


def moving_blocks(differences: Array, gamma: float) -> Array:
    """Equation 14 and the decision after it, from the block differences of equation 13."""
    return differences >= gamma * differences.mean()


def fixed_blend(current: Plane, predicted: Plane, weights: Array, cell: tuple[int, int]) -> Plane:
    """Equation 12, given the weight of the new frame in each block."""
    return predicted + spread(weights, cell, current.shape) * (current - predicted)


def adaptive_blend(new: NoisyPlane, predicted: Plane, variances: Plane) -> Plane:
    """Return the new average, and update `variances`."""
    current, noise, levels = new
    sigma = bounded_sigma(noise.sigma)
    scales = 1 / sigma / (np.ones((1, current.shape[1]), np.float32) if levels is None else levels)
    coarse_power = float(np.mean(np.square(band_sigmas(noise, 2)))) / sigma**2
    result = np.empty_like(current)
    blend(current, predicted, variances, scales, coarse_power, result)
    return result


class TemporalFilter:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def __call__(self, previous: Average | None, new: Observation) -> Average:
        if previous is None:
            samples = tuple(plane.samples for plane in new.planes)
            return Average(samples, [None] * len(new.planes), new.guide, None, new.planes)
        vectors, moving = self._motion(previous, new)
        planes, variances = zip(
            *(
                self._average(index, previous, new, vectors, moving)
                for index in range(len(new.planes))
            ),
            strict=True,
        )
        guide = pyramid(planes[0]) if self._parameters.motion_from == "average" else new.guide
        return Average(planes, list(variances), guide, vectors, new.planes)

    def _motion(self, previous: Average, new: Observation) -> tuple[Array, Array]:
        """Return the filtered motion field, and which of its blocks move."""
        spacing = self._parameters.block_spacing
        vectors = estimate_motion(
            new.guide,
            previous.guide,
            previous.vectors,
            spacing=spacing,
            subpixel=self._parameters.subpixel,
        )
        at_rest = np.zeros_like(vectors[:, :, None])
        differences = block_errors(new.guide[0], previous.guide[0], at_rest, spacing, squared=False)
        moving = moving_blocks(differences[:, :, 0], self._parameters.gamma)
        return vectors * moving[:, :, None], moving

    def _average(
        self, index: int, previous: Average, new: Observation, vectors: Array, moving: Array
    ) -> tuple[Plane, Plane | None]:
        """Filter one plane."""
        parameters, (current, noise, _) = self._parameters, new.planes[index]
        if noise.sigma == 0:
            return current, None
        spacing, factors = (
            parameters.block_spacing,
            subsampling(previous.planes[0].shape, current.shape),
        )

        def moved(plane: Plane) -> Plane:
            return compensate(plane, vectors, spacing, factors)

        if parameters.weights == "fixed":
            weights = np.where(moving, np.float32(parameters.beta), np.float32(parameters.alpha))
            cell = (spacing // factors[0], spacing // factors[1])
            return fixed_blend(current, moved(previous.planes[index]), weights, cell), None
        tracked, latest = previous.variances[index], previous.latest[index].samples
        # A repeated frame brings the same noise again, so averaging it in would remove none.
        if np.array_equal(current[::32], latest[::32]) and np.array_equal(current, latest):
            return previous.planes[index], tracked
        predicted = moved(previous.planes[index])
        variances = np.ones_like(current) if tracked is None else moved(tracked)
        return adaptive_blend(new.planes[index], predicted, variances), variances
