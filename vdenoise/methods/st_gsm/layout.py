"""How a tile of a band lies in memory.

A tile is split into `step` x `step` phases, each holding every `step`th row and column, so that
neighbourhoods `step` apart are next to each other in memory.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.estimate import RUN, Targets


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
    def even_precision(self) -> Array:
        """1 at every whole site, and 0 at the others."""
        rows, columns = self.whole_sites
        sites = np.zeros(self.site_count, np.float32)
        sites[: rows * self.shape[3]].reshape(rows, -1)[:, :columns] = 1
        return sites

    def size(self, layers: int) -> int:
        """Return the length of a tile, with room for the last run of sites to overshoot."""
        return layers * prod(self.shape) + RUN + self.side

    def places(self, layers: int, wanted: tuple[int, ...]) -> tuple[Array, Targets]:
        """Return where the neighbours of site 0 lie, and where their estimates go."""
        return _places(self, layers, wanted)


tile_layout = lru_cache(maxsize=256)(Layout)


@lru_cache(maxsize=256)
def _places(layout: Layout, layers: int, wanted: tuple[int, ...]) -> tuple[Array, Targets]:
    down, across = np.divmod(np.arange(layout.side**2), layout.side)
    (rows, row_phases), (columns, phases) = (np.divmod(at, layout.step) for at in (down, across))
    within = np.ravel_multi_index((row_phases, phases, rows, columns), layout.shape)
    offsets = np.arange(layers)[:, None] * prod(layout.shape) + within
    shares = _shares(layout.side, layout.step, layout.overlap)
    used = np.flatnonzero(shares)
    return offsets.ravel(), Targets(
        (np.array(wanted)[:, None] * len(shares) + used).ravel(),
        np.tile(shares[used], len(wanted)).astype(np.float32),
        offsets[: len(wanted), used].ravel(),
    )


def _shares(side: int, step: int, overlap: bool) -> Array:
    """Return the weight of each neighbour's estimate. Weights add up to 1 at every coefficient."""
    place = np.arange(side)
    central = (place - (side - step) // 2) // step == 0
    taper = np.minimum(place + 1, side - place) if overlap else central
    shares = taper / np.bincount(place % step, taper)[place % step]
    return np.outer(shares, shares).ravel()
