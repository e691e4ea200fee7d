"""Denoises one tile of one band, for the frames of a group."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.covariance import neighbourhood_covariance
from vdenoise.methods.st_gsm.estimate import Z_COUNT, add_estimates
from vdenoise.methods.st_gsm.layout import Layout, tile_layout
from vdenoise.methods.st_gsm.mixture import fit_mixture
from vdenoise.methods.st_gsm.noise_covariance import NoiseRoot
from vdenoise.methods.st_gsm.parameters import GsmParameters
from vdenoise.methods.st_gsm.tile_kernels import Area
from vdenoise.methods.st_gsm.tiles import Layers, cut, paste, sample_map

_FEWEST_SITES = 1_000
"""A tile that would have fewer sites takes every neighbourhood, whatever the step."""
_LEAST_TILE = 16
"""A smaller tile would have too few sites to tell signal from noise."""
_HIGHEST_LOG_Z = 3.5


def tile_areas(layers: Layers, tile: int) -> list[Area]:
    """Split what the group's frames cover into even areas, of at most about `tile` a side."""
    spans = []
    for length, moves in zip(layers.shape[1:], layers.wanted_shifts.T.tolist(), strict=True):
        start, stop = -max(moves), length - min(moves)
        count = -(-length // max(tile, _LEAST_TILE)) if tile else 1
        spans.append(list(pairwise(start + (stop - start) * k // count for k in range(count + 1))))
    return [(*rows, *columns) for rows in spans[0] for columns in spans[1]]


def denoise_tile(
    layers: Layers,
    orientation: int,
    area: Area,
    noise: NoiseRoot,
    precision: Array | None,
    parameters: GsmParameters,
) -> None:
    """Fill an area of each wanted layer's result.

    `precision` maps one over the relative noise variance of the middle frame, unless that is even.
    """
    layout = _layout(area, parameters)
    corner = area[0] - layout.margin, area[2] - layout.margin
    tile = cut(layers, orientation, corner, layout)
    offsets, targets = layout.places(len(layers.bands), layers.wanted)
    site_precision = (
        layout.even_precision if precision is None else sample_map(precision, corner, layout)
    )
    covariance, count = neighbourhood_covariance(tile, offsets, site_precision)
    mixture = fit_mixture(
        covariance, noise, parameters.significance * (len(offsets) / count) ** 0.5
    )
    estimates = np.zeros(layout.size(len(layers.wanted)), np.float32)
    add_estimates(
        tile, offsets, site_precision, mixture, _z(parameters.lowest_log_z), targets, estimates
    )
    paste(estimates, layout, area, orientation, layers)


@lru_cache(maxsize=4)
def _z(lowest_log_z: float) -> Array:
    return np.exp(np.linspace(lowest_log_z, _HIGHEST_LOG_Z, Z_COUNT))


def _layout(area: Area, parameters: GsmParameters) -> Layout:
    size = area[1] - area[0], area[3] - area[2]
    step = min(parameters.step, parameters.neighbourhood)
    if size[0] * size[1] < _FEWEST_SITES * step**2:
        step = 1
    return tile_layout(size, parameters.neighbourhood, step, parameters.overlap)
