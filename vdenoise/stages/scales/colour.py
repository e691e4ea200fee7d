"""Clean colour scale by scale, guided by luma."""

from collections.abc import Iterator, Sequence

import numpy as np

from vdenoise.core.frame import Plane, Planes
from vdenoise.methods.strength import Strengths, averaged_share
from vdenoise.noise.map import NoiseMap
from vdenoise.noise.model import NoiseModel
from vdenoise.stages.scales.bands import CELL, Scale, add_weighted, scales_of
from vdenoise.stages.scales.network import (
    Inputs,
    band_weights,
    inputs_from,
    load_weights,
    mixed_sources,
)
from vdenoise.stages.scales.pyramid import add_doubled, halve

_NEGLIGIBLE_SIGMA = 1e-4


def clean_colour(result: Planes, noisy: Planes, noise: NoiseModel, strengths: Strengths) -> Planes:
    """Return the planes after luma, if there are any."""
    planes = list(result)
    used = [n for n in range(1, len(result)) if noise[n].sigma * strengths[n] > _NEGLIGIBLE_SIGMA]
    scales = list(scales_of(result, noisy)) if used else []
    for plane in used:
        inputs = inputs_by_scale(scales, plane, NoiseMap(result, noise), noise, strengths[plane])
        planes[plane] = _mixed(result[plane], plane, scales, list(inputs), strengths[plane])
    return tuple(planes[1:])


def inputs_by_scale(
    scales: Sequence[Scale], plane: int, noise_map: NoiseMap, noise: NoiseModel, strength: float
) -> Iterator[Inputs]:
    brightness = halve(scales[0].coarser_luma)
    rows, columns = ((np.arange(count) + 0.5) * CELL - 0.5 for count in brightness.shape)
    levels = noise_map.at(plane, rows[:, None], columns, brightness)
    sigmas = levels * np.float32(noise[plane].sigma * strength)
    for depth, scale in enumerate(scales):
        yield inputs_from(scale, depth, plane, sigmas, noise[plane])
        sigmas = halve(sigmas)


def _mixed(
    result: Plane, plane: int, scales: Sequence[Scale], inputs: Sequence[Inputs], strength: float
) -> Plane:
    """Sum the changes of all scales, from the coarsest."""
    total = np.zeros_like(scales[-1].coarser_luma)
    for scale, own in zip(scales[::-1], inputs[::-1], strict=True):
        by_cell = band_weights(own, load_weights()) * np.float32(averaged_share(strength))
        blank = np.zeros_like(scale.coarser_luma)
        weights = [
            add_doubled(blank, each) for each in by_cell.reshape(-1, *scale.products.shape[1:])
        ]
        bands = tuple(scale.bands[source] for source in mixed_sources(plane))
        total = add_doubled(result if scale is scales[0] else np.zeros_like(bands[0]), total)
        add_weighted(bands, np.array(weights), total)
    return total
