"""Cuts motion-compensated tiles out of bands, and puts estimates back.

A tile is split into `step` x `step` phases, each holding every `step`th row and column, so that
neighbourhoods `step` apart are next to each other in memory.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.estimate import RUN
from vdenoise.simd.interleave import load_alternate, store_interleaved
from vdenoise.simd.kernel import inline, kernel
from vdenoise.simd.vector import LANES, Pointer, load, pointer, store


@dataclass(frozen=True)
class Layout:
    """Where the coefficients of an area and its margin lie in a flat tile of several layers."""

    area: tuple[int, int]
    side: int
    step: int
    overlap: bool

    @property
    def margin(self) -> int:
        return self.side - 1

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """A layer's phases down and across, and the rows and columns of each."""
        rows, columns = (-(-(length + 2 * self.margin) // self.step) for length in self.area)
        return self.step, self.step, rows, columns

    @cached_property
    def whole_sites(self) -> tuple[int, int]:
        """The rows and columns of sites whose neighbourhoods lie within the tile."""
        reach = self.margin // self.step
        return self.shape[2] - reach, self.shape[3] - reach

    @property
    def site_count(self) -> int:
        return -(-self.whole_sites[0] * self.shape[3] // RUN) * RUN

    @cached_property
    def shares(self) -> tuple[Array, Array]:
        """The neighbours whose estimates count, and their weights, which add up to 1 everywhere."""
        place = np.arange(self.side)
        if self.overlap:
            taper = np.minimum(place + 1, self.side - place)
        else:
            taper = (place - (self.side - self.step) // 2) // self.step == 0
        shares = taper / np.bincount(place % self.step, taper)[place % self.step]
        weights = np.outer(shares, shares).ravel()
        return np.flatnonzero(weights), weights[weights > 0]

    @cached_property
    def even_precision(self) -> Array:
        """1 at every whole site, and 0 at the others."""
        sites = np.zeros(self.site_count, np.float32)
        self.site_grid(sites)[:] = 1
        return sites

    def site_grid(self, sites: Array) -> Array:
        """Return a view of the whole sites, by row and column."""
        rows, columns = self.whole_sites
        return sites[: rows * self.shape[3]].reshape(rows, -1)[:, :columns]

    def offsets(self, layers: int) -> Array:
        """Return where the neighbours of site 0 lie: (layers, neighbours)."""
        return np.arange(layers)[:, None] * prod(self.shape) + self._layer_offsets

    def allocate(self, layers: int) -> tuple[Array, Array]:
        """Return a flat tile with room to spare, and a view of its layers, which is not cleared."""
        size = layers * prod(self.shape)
        flat = np.empty(size + RUN + self.side, np.float32)
        flat[size:] = 0
        return flat, flat[:size].reshape(layers, *self.shape)

    @cached_property
    def _layer_offsets(self) -> Array:
        down, across = np.divmod(np.arange(self.side**2), self.side)
        place = down % self.step, across % self.step, down // self.step, across // self.step
        return np.ravel_multi_index(place, self.shape)


tile_layout = lru_cache(maxsize=256)(Layout)


@inline
def _mirror(place: int, length: int) -> tuple[int, bool]:
    """Fold a place into `range(length)`, and tell whether the picture is mirrored there."""
    mirrored = False
    while not 0 <= place < length:
        place, mirrored = (-1 if place < 0 else 2 * length - 1) - place, not mirrored
    return place, mirrored


@inline
def _columns_within(start: int, stop: int, origin: int, step: int, count: int) -> tuple[int, int]:
    """Return the range of columns for which `start <= origin + step * column < stop`."""
    first = min(max(-((origin - start) // step), 0), count)
    return first, min(max(-((origin - stop) // step), first), count)


@inline
def _take(source: Pointer, step: int, scale: float, line: Pointer, count: int) -> None:
    if step > 2 or count <= LANES:
        for column in range(count):
            line[column] = source[step * column] * scale
        return
    # The last vector overlaps the one before, and stops short so as not to read beyond the row.
    for at in range(0, count - 1, LANES):
        column = min(at, count - 1 - LANES)
        values = load(source, column) if step == 1 else load_alternate(source, 2 * column)
        store(line, column, values * scale)
    line[count - 1] = source[step * (count - 1)] * scale


@kernel
def cut(bands: Array, units: Array, orientation: int, top: int, left: int, layer: Array) -> None:
    """Fill a layer from a band, which goes on beyond its borders as that of the mirrored frame."""
    count, height, width = bands.shape
    step, _, rows, columns = layer.shape
    partner = (count - orientation) % count
    for phase in range(step):
        origin = left + phase
        first, last = _columns_within(0, width, origin, step, columns)
        for row in range(rows):
            for row_phase in range(step):
                y, flipped = _mirror(top + row * step + row_phase, height)
                inside, outside = (partner, orientation) if flipped else (orientation, partner)
                # Filters are odd: a half turn changes their sign.
                sign = np.float32(-1 if flipped and orientation else 1)
                inner = units[inside] * sign
                outer = units[outside] * (sign if orientation and not flipped else np.float32(-1))
                line = pointer(layer, ((row_phase * step + phase) * rows + row) * columns)
                source = pointer(bands, (inside * height + y) * width + origin + step * first)
                _take(source, step, inner, pointer(line, first), last - first)
                for rest in range(columns - (last - first)):
                    column = rest if rest < first else rest + last - first
                    x, mirrored = _mirror(origin + step * column, width)
                    if mirrored:
                        line[column] = bands[outside, y, x] * outer
                    else:
                        line[column] = bands[inside, y, x] * inner


@kernel
def paste(
    layer: Array, top: int, left: int, bounds: tuple[int, int, int, int], band: Array
) -> None:
    """Lay a layer on a band, writing only within `bounds`: top, bottom, left and right."""
    step, _, rows, columns = layer.shape
    start, stop = bounds[2] - left, bounds[3] - left
    for y in range(bounds[0], bounds[1]):
        row, row_phase = divmod(y - top, step)
        phases = pointer(layer, (row_phase * step * rows + row) * columns)
        target = pointer(band, y * band.shape[1] + left)
        if step == 2 and stop - start >= 2 * LANES:
            for at in range(start, stop, 2 * LANES):
                x = min(at, stop - 2 * LANES)
                even = load(phases, (x & 1) * rows * columns + (x >> 1))
                odd = load(phases, (~x & 1) * rows * columns + ((x + 1) >> 1))
                store_interleaved(target, x, even, odd)
            continue
        for phase in range(step):
            first, last = _columns_within(start, stop, phase, step, columns)
            for column in range(first, last):
                target[phase + step * column] = phases[phase * rows * columns + column]
