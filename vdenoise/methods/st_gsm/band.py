"""Denoises one tile of one band, for the frames of a group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.covariance import neighbourhood_covariance
from vdenoise.methods.st_gsm.estimate import add_estimates
from vdenoise.methods.st_gsm.model import Mixture, NoiseRoot, fit_mixture
from vdenoise.methods.st_gsm.parameters import GsmParameters
from vdenoise.methods.st_gsm.tiles import Layout, cut, paste, tile_layout

FEWEST_SITES = 1_000
"""A tile that would have fewer sites takes every neighbourhood, whatever the step."""

Area = tuple[range, range]


@dataclass(frozen=True)
class Layer:
    """One level of one plane of one frame in the window."""

    bands: Array
    """(orientations, rows, columns), in whole `units`."""
    units: Array
    shift: tuple[int, int]
    """Where the picture lies, relative to the middle frame."""
    result: Array | None
    """Takes the denoised bands, if the frame is in the group."""


def tile_areas(layers: Sequence[Layer], tile: int) -> list[Area]:
    """Split what the group's frames cover into even areas, of at most about `tile` a side."""
    shifts = [layer.shift for layer in layers if layer.result is not None]
    spans = []
    for length, moves in zip(layers[0].bands.shape[1:], zip(*shifts, strict=True), strict=True):
        start, stop = -max(moves), length - min(moves)
        count = -(-length // tile) if tile else 1
        edges = [start + (stop - start) * part // count for part in range(count + 1)]
        spans.append(list(map(range, edges, edges[1:])))
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]


def denoise_tile(
    layers: Sequence[Layer],
    orientation: int,
    area: Area,
    noise: NoiseRoot,
    precision: Array | None,
    parameters: GsmParameters,
) -> None:
    """Fill an area of each layer's result.

    `precision` maps one over the relative noise variance of the middle frame, unless that is even.
    """
    layout = _layout(area, parameters)
    top, left = area[0].start - layout.margin, area[1].start - layout.margin
    tile, views = layout.allocate(len(layers))
    for layer, view in zip(layers, views, strict=True):
        down, right = layer.shift
        cut(layer.bands, layer.units, orientation, top + down, left + right, view)
    offsets = layout.offsets(len(layers)).ravel()
    site_precision = _at_sites(precision, layout, top, left)
    covariance, count = neighbourhood_covariance(tile, offsets, site_precision)
    mixture = fit_mixture(
        covariance, count, noise, parameters.lowest_log_z, parameters.significance
    )

    results = {
        index: layer.result for index, layer in enumerate(layers) if layer.result is not None
    }
    estimates, views = layout.allocate(len(results))
    estimates.fill(0)
    if len(mixture.analysis):
        mixture, targets = _shared_out(mixture, list(results), layout)
        add_estimates(tile, offsets, site_precision, mixture, targets, estimates)
    for (index, result), view in zip(results.items(), views, strict=True):
        down, right = layers[index].shift
        paste(view, top + down, left + right, _bounds(area, layers[index]), result[orientation])


def _layout(area: Area, parameters: GsmParameters) -> Layout:
    size = len(area[0]), len(area[1])
    step = min(parameters.step, parameters.neighbourhood)
    if size[0] * size[1] < FEWEST_SITES * step**2:
        step = 1
    return tile_layout(size, parameters.neighbourhood, step, parameters.overlap)


def _at_sites(precision: Array | None, layout: Layout, top: int, left: int) -> Array:
    if precision is None:
        return layout.even_precision
    rows, columns = (
        start + layout.side // 2 + layout.step * np.arange(count)
        for start, count in zip((top, left), layout.whole_sites, strict=True)
    )
    sites = np.zeros(layout.site_count, np.float32)
    layout.site_grid(sites)[:] = precision.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
    return sites


def _shared_out(mixture: Mixture, wanted: list[int], layout: Layout) -> tuple[Mixture, Array]:
    """Keep the estimates that count for the wanted layers, weighted. Return their places too."""
    used, shares = layout.shares
    by_layer = mixture.synthesis.reshape(-1, layout.side**2, len(mixture.analysis))
    synthesis = (by_layer[wanted][:, used] * shares[:, None]).reshape(-1, len(mixture.analysis))
    targets = layout.offsets(len(wanted))[:, used].ravel()
    return Mixture(mixture.analysis, synthesis, mixture.variances), targets


def _bounds(area: Area, layer: Layer) -> tuple[int, int, int, int]:
    """Return the part of a layer's band that an area covers: top, bottom, left and right."""
    (rows, columns), (down, right), (_, height, width) = area, layer.shift, layer.bands.shape
    return (
        max(rows.start + down, 0),
        min(rows.stop + down, height),
        max(columns.start + right, 0),
        min(columns.stop + right, width),
    )
