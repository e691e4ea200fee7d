"""The weighted mean of a plane's noise, over probes, fields or frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.noise.model import PlaneNoise, cells_under


@dataclass
class WeightedMean:
    """Each shape counts by its deviation too, so noise of zero has no say in it."""

    _weight: float = 0.0
    _sigma: float = 0.0
    _persistence: float = 0.0
    _by_brightness: Any = 0.0
    _power: Any = 0.0
    _by_place: Array | None = None

    def add(self, noise: PlaneNoise, weight: float) -> None:
        say = float(noise.sigma) * float(weight)
        if noise.depends_on_place or self._by_place is not None:
            so_far = np.full((1, 1), self._sigma) if self._by_place is None else self._by_place
            self._by_place = _add_grids(so_far, say * noise.by_place.astype(float))
        self._weight += float(weight)
        self._sigma += say
        self._persistence += say * float(noise.persistence)
        self._by_brightness += say * noise.by_brightness.astype(float)
        self._power += say * (noise.by_frequency**2).astype(float)

    def mean(self) -> PlaneNoise:
        if not self._sigma:
            return PlaneNoise(0.0)
        return PlaneNoise(
            self._sigma / self._weight,
            self._by_brightness / self._sigma,
            np.sqrt(self._power / self._sigma),
            self._persistence / self._sigma,
            np.ones((1, 1)) if self._by_place is None else self._by_place / self._sigma,
        )


def blend(noises: Sequence[PlaneNoise], weights: Sequence[float] | Array) -> PlaneNoise:
    total = WeightedMean()
    for noise, weight in zip(noises, weights, strict=True):
        total.add(noise, weight)
    return total.mean()


def _add_grids(first: Array, second: Array) -> Array:
    """Add two grids over one picture, at the finer one's cells."""
    shape = np.maximum(first.shape, second.shape)

    def refined(grid: Array) -> Array:
        places = ((np.arange(count) + 0.5) / count for count in shape)
        return grid[np.ix_(*map(cells_under, places, grid.shape))]

    return refined(first) + refined(second)
