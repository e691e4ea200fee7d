"""Cuts motion-compensated tiles out of bands and puts estimates back, tuned and plain."""

from collections.abc import Sequence
from math import prod

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.layout import Layout
from vdenoise.methods.st_gsm.scratch import Scratch, scratch
from vdenoise.methods.st_gsm.tile_kernels import Area, cut_layers, fill_sites, paste_layers
from vdenoise.simd.traced import addresses


class Layers:
    """One level of every frame and plane that shares neighbourhoods, with room for the results."""

    def __init__(
        self,
        bands: Sequence[Array],
        units: Array,
        shifts: Array,
        wanted: tuple[int, ...],
        stored_shape: tuple[int, int],
        room: Scratch,
    ) -> None:
        self.bands = bands
        """Each is int16, (orientations, rows, columns)."""
        self.units = units
        """(layers, orientations): what 1 stands for."""
        self.shifts = shifts
        """(layers, 2): where the middle frame's picture lies."""
        self.wanted = wanted
        self.wanted_shifts = shifts[list(wanted)]
        self.addresses = addresses(bands)
        self.shape = count, rows, columns = bands[0].shape
        shape = len(wanted), count, *stored_shape
        self.results = room("results", prod(shape)).reshape(shape)
        self.results[:, :, rows:] = self.results[:, :, :, columns:] = 0


def cut_reference(
    layers: Layers, orientation: int, corner: tuple[int, int], layout: Layout
) -> Array:
    """Return a flat tile. A band goes on beyond its borders as that of the mirrored frame."""
    count, height, width = layers.shape
    step, _, rows, columns = layout.shape
    parts = []
    for whole, units, shift in zip(layers.bands, layers.units, layers.shifts, strict=True):
        bands = whole * units[:, None, None]
        own = bands[orientation]
        # Filters are odd, so a half turn changes their sign.
        partner = bands[count - orientation] if orientation else -own
        mirrored = np.block([[own, partner[:, ::-1]], [-partner[::-1], -own[::-1, ::-1]]])
        top, left = shift + corner
        y, x = top + np.arange(rows * step), left + np.arange(columns * step)
        area = mirrored[np.ix_(y % (2 * height), x % (2 * width))]
        parts.append(area.reshape(rows, step, columns, step).transpose(1, 3, 0, 2).ravel())
    return np.concatenate([*parts, np.zeros(layout.size(0))])


def cut(layers: Layers, orientation: int, corner: tuple[int, int], layout: Layout) -> Array:
    """The tile lasts until this thread cuts another."""
    tile = scratch("tile", layout.size(len(layers.bands)))
    cut_layers(
        layers.addresses,
        layers.shape,
        layers.units,
        layers.shifts,
        orientation,
        corner,
        layout.shape[2:],
        tile,
        step=layout.step,
    )
    return tile


def paste_reference(
    tile: Array, layout: Layout, area: Area, orientation: int, layers: Layers
) -> None:
    """Write a tile of the wanted layers, without its margin, to their results."""
    step, _, rows, columns = layout.shape
    phases = tile[: -layout.size(0)].reshape(-1, *layout.shape)
    whole = phases.transpose(0, 3, 1, 4, 2).reshape(-1, rows * step, columns * step)
    for values, result, (down, right) in zip(
        whole, layers.results, layers.wanted_shifts, strict=True
    ):
        y, x = np.mgrid[area[0] + down : area[1] + down, area[2] + right : area[3] + right]
        inside = (y >= 0) & (y < layers.shape[1]) & (x >= 0) & (x < layers.shape[2])
        middle = values[layout.margin :, layout.margin :][: y.shape[0], : y.shape[1]]
        result[orientation, y[inside], x[inside]] = middle[inside]


def paste(tile: Array, layout: Layout, area: Area, orientation: int, layers: Layers) -> None:
    paste_layers(
        tile,
        layout.shape[2:],
        layout.margin,
        area,
        layers.wanted_shifts,
        layers.shape[1:],
        orientation,
        layers.results,
        step=layout.step,
    )


def sample_map_reference(values: Array, corner: tuple[int, int], layout: Layout) -> Array:
    """Return the value at the centre of each whole site, or the nearest that there is."""
    rows, columns = (
        start + layout.side // 2 + layout.step * np.arange(count)
        for start, count in zip(corner, layout.whole_sites, strict=True)
    )
    sites = layout.even_precision.copy()
    sites[sites > 0] = values.take(rows, 0, mode="clip").take(columns, 1, mode="clip").ravel()
    return sites


def sample_map(values: Array, corner: tuple[int, int], layout: Layout) -> Array:
    top, left = (start + layout.side // 2 for start in corner)
    sites = np.zeros(layout.site_count, np.float32)
    fill_sites(values, top, left, layout.step, layout.whole_sites, layout.shape[3], sites)
    return sites
