"""Cuts motion-compensated tiles out of bands, and puts estimates back.

A tile is split into `step` x `step` phases, each holding every `step`th row and column, so that
neighbourhoods `step` apart are next to each other in memory.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.estimate import RUN
from vdenoise.simd.kernel import inline, kernel
from vdenoise.simd.vector import pointer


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
    def weights(self) -> Array:
        """The share of each neighbour's estimate in the result. Shares add up to 1 everywhere."""
        place = np.arange(self.side)
        if self.overlap:
            taper = np.minimum(place + 1, self.side - place)
        else:
            taper = (place - (self.side - self.step) // 2) // self.step == 0
        shares = taper / np.bincount(place % self.step, taper)[place % self.step]
        return np.outer(shares, shares).ravel()

    def offsets(self, layers: int) -> Array:
        """Return where the neighbours of site 0 lie, by layer, row and column."""
        return (np.arange(layers)[:, None] * np.prod(self.shape) + self._layer_offsets).ravel()

    def allocate(self, layers: int) -> tuple[Array, Array]:
        """Return a flat tile of zeros, with room to spare, and a view of its layers."""
        size = layers * self.step**2 * self.shape[2] * self.shape[3]
        flat = np.zeros(size + RUN + self.side, np.float32)
        return flat, flat[:size].reshape(layers, *self.shape)

    @cached_property
    def _layer_offsets(self) -> Array:
        down, across = np.divmod(np.arange(self.side**2), self.side)
        place = down % self.step, across % self.step, down // self.step, across // self.step
        return np.ravel_multi_index(place, self.shape)


tile_layout = lru_cache(maxsize=256)(Layout)


@inline
def _mirror(place: int, length: int) -> tuple[int, bool]:
    folded = place % (2 * length)
    return (folded, False) if folded < length else (2 * length - 1 - folded, True)


@kernel
def cut(bands: Array, unit: float, orientation: int, top: int, left: int, layer: Array) -> None:
    """Fill a layer from a band, which continues beyond its borders as that of the mirrored frame."""
    count, height, width = bands.shape
    step, _, rows, columns = layer.shape
    partner = (count - orientation) % count
    scale = np.float32(unit)
    scale_across = scale if orientation else -scale
    for row in range(rows * step):
        y, flipped = _mirror(top + row, height)
        straight, turned = (partner, orientation) if flipped else (orientation, partner)
        inner, outer = (-scale_across, -scale) if flipped else (scale, scale_across)
        for phase in range(step):
            line = pointer(layer, ((row % step * step + phase) * rows + row // step) * columns)
            start = left + phase
            first = min(max(-(start // step), 0), columns)
            last = min(max(-((start - width) // step), first), columns)
            source = pointer(bands, (straight * height + y) * width + start)
            if step == 2:  # A constant stride lets the compiler use vectors.
                for column in range(first, last):
                    line[column] = source[2 * column] * inner
            else:
                for column in range(first, last):
                    line[column] = source[step * column] * inner
            for outside in range(columns - (last - first)):
                column = outside if outside < first else outside + last - first
                x, mirrored = _mirror(start + step * column, width)
                if mirrored:
                    line[column] = bands[turned, y, x] * outer
                else:
                    line[column] = bands[straight, y, x] * inner


@kernel
def paste(
    layer: Array, margin: int, top: int, left: int, area: tuple[int, int], band: Array
) -> None:
    """Write a layer's area, without its margin, at a place in a band. What falls outside is lost."""
    height, width = band.shape
    step, _, rows, columns = layer.shape
    for y in range(max(top, 0), min(top + area[0], height)):
        row = y - top + margin
        for phase in range(step):
            line = pointer(layer, ((row % step * step + phase) * rows + row // step) * columns)
            start = left - margin + phase
            target = pointer(band, y * width + start)
            first = -((start - max(left, 0)) // step)
            last = -((start - min(left + area[1], width)) // step)
            for column in range(first, last):
                target[step * column] = line[column]


@kernel
def collect(tile: Array, offsets: Array, starts: Array, scales: Array, samples: Array) -> None:
    """Fill the columns of `samples` with scaled neighbourhoods, from equal runs of sites."""
    length = samples.shape[1] // len(starts)
    for neighbour in range(len(offsets)):
        for run in range(len(starts)):
            source = pointer(tile, offsets[neighbour] + starts[run])
            scale = pointer(scales, starts[run])
            target = pointer(samples, neighbour * samples.shape[1] + run * length)
            for site in range(length):
                target[site] = source[site] * scale[site]
