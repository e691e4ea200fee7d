"""Denoises one tile of one band, for the frames of a group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.estimate import add_estimates
from vdenoise.methods.st_gsm.model import NoiseRoot, fit_mixture
from vdenoise.methods.st_gsm.parameters import GsmParameters
from vdenoise.methods.st_gsm.tiles import Layout, collect, cut, paste, tile_layout

MOST_SAMPLES = 12_000
"""Neighbourhoods from which a covariance is taken. More cost time and add little."""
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
    """Split what the group's frames cover into areas of about `tile` x `tile` coefficients."""
    shifts = [layer.shift for layer in layers if layer.result is not None]
    spans = []
    for length, moves in zip(layers[0].bands.shape[1:], zip(*shifts, strict=True), strict=True):
        start, stop = -max(moves), length - min(moves)
        count = max(round(length / tile), 1) if tile else 1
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
    size = len(area[0]), len(area[1])
    step = min(parameters.step, parameters.neighbourhood)
    if size[0] * size[1] < FEWEST_SITES * step**2:
        step = 1
    layout = tile_layout(size, parameters.neighbourhood, step, parameters.overlap)
    top, left = area[0].start - layout.margin, area[1].start - layout.margin
    tile, views = layout.allocate(len(layers))
    for layer, view in zip(layers, views, strict=True):
        down, right = layer.shift
        cut(layer.bands, layer.units[orientation], orientation, top + down, left + right, view)
    offsets = layout.offsets(len(layers))
    site_precision = _at_sites(precision, layout, top, left)
    samples = _samples(tile, offsets, site_precision, layout)
    mixture = fit_mixture(samples, noise, parameters.lowest_log_z, parameters.significance)

    wanted = [index for index, layer in enumerate(layers) if layer.result is not None]
    weighted = np.flatnonzero(layout.weights)
    synthesis = mixture.synthesis.reshape(len(layers), len(layout.weights), -1)
    synthesis = (synthesis[wanted] * layout.weights[:, None])[:, weighted]
    targets = layout.offsets(len(wanted)).reshape(len(wanted), -1)[:, weighted].ravel()
    mixture = replace(mixture, synthesis=np.concatenate(synthesis))
    estimates, views = layout.allocate(len(wanted))
    if len(mixture.analysis):
        add_estimates(tile, offsets, site_precision, mixture, targets, estimates)
    for index, view in zip(wanted, views, strict=True):
        (down, right), result = layers[index].shift, layers[index].result
        assert result is not None
        paste(
            view,
            layout.margin,
            area[0].start + down,
            area[1].start + right,
            size,
            result[orientation],
        )


def _at_sites(precision: Array | None, layout: Layout, top: int, left: int) -> Array:
    sites = np.ones(layout.site_count, np.float32)
    if precision is not None:
        rows, columns = (
            start + layout.side // 2 + layout.step * np.arange(count)
            for start, count in ((top, layout.whole_sites[0]), (left, layout.shape[3]))
        )
        found = precision.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        sites[: found.size] = found.ravel()
    return sites


def _samples(tile: Array, offsets: Array, precision: Array, layout: Layout) -> Array:
    """Return the neighbourhoods of evenly spaced rows, scaled to the same noise level."""
    rows, columns = layout.whole_sites
    count = min(rows, -(-MOST_SAMPLES // columns))
    starts = (2 * np.arange(count) + 1) * rows // (2 * count) * layout.shape[3]
    samples = np.empty((len(offsets), count * columns), np.float32)
    collect(tile, offsets, starts, np.sqrt(precision), samples)
    return samples
