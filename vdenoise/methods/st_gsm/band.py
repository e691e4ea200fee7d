"""Denoises one tile of one band, for the frames of a group."""

from itertools import pairwise
from typing import NamedTuple

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.covariance import neighbourhood_covariance
from vdenoise.methods.st_gsm.estimate import Targets, add_estimates
from vdenoise.methods.st_gsm.layout import Layout, tile_layout
from vdenoise.methods.st_gsm.mixture import fit_mixture
from vdenoise.methods.st_gsm.noise_covariance import NoiseRoot
from vdenoise.methods.st_gsm.parameters import GsmParameters
from vdenoise.methods.st_gsm.prior import prior_for
from vdenoise.methods.st_gsm.scratch import scratch
from vdenoise.methods.st_gsm.tile_kernels import Area
from vdenoise.methods.st_gsm.tiles import Layers, cut, paste, sample_map

_FEWEST_SITES = 1_000
"""A tile that would have fewer sites takes every neighbourhood, whatever the step."""
_LEAST_TILE = 16
"""A smaller tile would have too few sites to tell signal from noise."""


class Place(NamedTuple):
    """What the tiles of all orientations in one area share."""

    area: Area
    corner: tuple[int, int]
    layout: Layout
    offsets: Array
    targets: Targets
    precision: Array


def tile_areas(layers: Layers, tile: int) -> list[Area]:
    """Split what the group's frames cover into even areas, of at most about `tile` a side."""
    spans = []
    for length, moves in zip(layers.shape[1:], layers.wanted_shifts.T.tolist(), strict=True):
        start, stop = -max(moves), length - min(moves)
        count = -(-length // max(tile, _LEAST_TILE)) if tile else 1
        spans.append(list(pairwise(start + (stop - start) * k // count for k in range(count + 1))))
    return [(*rows, *columns) for rows in spans[0] for columns in spans[1]]


def place_of(
    layers: Layers, area: Area, precision: Array | None, parameters: GsmParameters
) -> Place:
    """`precision` maps one over the relative noise variance of the middle frame, unless even."""
    layout = _layout(area, parameters)
    corner = area[0] - layout.margin, area[2] - layout.margin
    sites = layout.even_precision if precision is None else sample_map(precision, corner, layout)
    return Place(area, corner, layout, *layout.places(len(layers.bands), layers.wanted), sites)


def denoise_tile(
    layers: Layers, orientation: int, place: Place, noise: NoiseRoot, parameters: GsmParameters
) -> None:
    """Fill an area of each wanted layer's result."""
    area, corner, layout, offsets, targets, precision = place
    tile = cut(layers, orientation, corner, layout)
    covariance, count = neighbourhood_covariance(tile, offsets, precision)
    mixture = fit_mixture(
        covariance, noise, parameters.significance * (len(offsets) / count) ** 0.5
    )
    estimates = scratch("estimates", layout.size(len(layers.wanted)))
    estimates.fill(0)
    if variances := mixture.variances.tolist():
        prior = prior_for(parameters.lowest_log_z, max(variances))
        add_estimates(tile, offsets, precision, mixture, prior, targets, estimates)
    paste(estimates, layout, area, orientation, layers)


def _layout(area: Area, parameters: GsmParameters) -> Layout:
    size = area[1] - area[0], area[3] - area[2]
    step = min(parameters.step, parameters.neighbourhood)
    if size[0] * size[1] < _FEWEST_SITES * step**2:
        step = 1
    return tile_layout(size, parameters.neighbourhood, step, parameters.overlap)
