"""The weighted mean of a plane's noise, over fields or frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.noise.model import PlaneNoise, on_one_grid


@dataclass
class WeightedMean:
    """Each shape counts by its deviation too, so noise of zero has no say in it."""

    _weight: float = 0.0
    _sigma: float = 0.0
    _persistence: float = 0.0
    _by_brightness: Any = 0.0
    _power: Any = 0.0
    _by_place: Array | None = None
    _range: tuple[float, float] | None = None
    _unclipped: float = 0.0

    def add(self, noise: PlaneNoise, weight: float) -> None:
        say = float(noise.sigma) * float(weight)
        if noise.depends_on_place or self._by_place is not None:
            so_far = np.full((1, 1), self._sigma) if self._by_place is None else self._by_place
            self._by_place = np.add(*on_one_grid(so_far, say * noise.by_place.astype(float)))
        self._weight += float(weight)
        self._sigma += say
        self._persistence += say * float(noise.persistence)
        self._unclipped += say * (not noise.clipped_at_black)
        if say:
            self._add_curve(noise, say)
        self._power += say * (noise.by_frequency**2).astype(float)

    def _add_curve(self, noise: PlaneNoise, say: float) -> None:
        """The sum spans the brightness of all that it holds."""
        curve, before = noise.by_brightness.astype(float), self._range or noise.brightness_range
        dark, bright = zip(before, noise.brightness_range, strict=True)
        self._range = min(dark), max(bright)
        if before != noise.brightness_range:
            old, new = (np.linspace(*ends, len(curve)) for ends in (before, self._range))
            self._by_brightness = np.interp(new, old, self._by_brightness)
            curve = np.interp(new, noise.brightnesses, curve)
        self._by_brightness += say * curve

    def mean(self) -> PlaneNoise:
        if not self._range:
            return PlaneNoise(0.0)
        return PlaneNoise(
            self._sigma / self._weight,
            self._by_brightness / self._sigma,
            np.sqrt(self._power / self._sigma),
            self._persistence / self._sigma,
            np.ones((1, 1)) if self._by_place is None else self._by_place / self._sigma,
            self._range,
            self._unclipped <= self._sigma / 2,
        )
