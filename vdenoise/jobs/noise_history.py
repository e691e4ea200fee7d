"""What a map of the noise shows, gathered in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from vdenoise.core.frame import Array, Picture
from vdenoise.core.layout import Layout
from vdenoise.core.workers import Workers
from vdenoise.noise.brightness import cell_means
from vdenoise.noise.map import NoiseMap
from vdenoise.noise.model import NoiseModel
from vdenoise.noise.profile_file import PLANE_NAMES
from vdenoise.quality.display import Display
from vdenoise.quality.noise_map import Snapshot, draw_map
from vdenoise.stream.samples.levels import to_levels

Item = TypeVar("Item")

_SHOWN, _SNAPSHOT_SIDE = 6, 320


@dataclass
class _EvenlySpaced(Generic[Item]):
    """Keeps at most `most` items of a stream of any length, and makes no others."""

    most: int
    items: list[Item] = field(default_factory=list)
    _seen: int = 0
    _stride: int = 1

    def offer(self, make: Callable[[], Item]) -> None:
        if self._seen % self._stride == 0:
            self.items.append(make())
            if len(self.items) > self.most:
                self.items, self._stride = self.items[::2], 2 * self._stride
        self._seen += 1


class NoiseHistory:
    def __init__(self, display: Display) -> None:
        self._display = display
        self._snapshots = _EvenlySpaced[Snapshot](2 * _SHOWN)
        self._sigmas = _EvenlySpaced[list[float]](2000)

    def add(self, time: float, picture: Picture, noise: NoiseModel) -> None:
        """`noise` is on the scale of `--sigma`."""

        def snapshot() -> Snapshot:
            side = -(-max(picture[0].shape) // _SNAPSHOT_SIDE)
            grids = luma_and_noise(picture, self._display.layout, noise, side)
            return Snapshot(time, *map(self._display.upright, grids))

        self._snapshots.offer(snapshot)
        self._sigmas.offer(lambda: [time, *(plane.sigma for plane in noise)])

    def as_png(self, title: str) -> bytes:
        kept = self._snapshots.items
        chosen = np.linspace(0, len(kept) - 1, min(len(kept), _SHOWN)).round().astype(int)
        times, *sigmas = np.array(self._sigmas.items).T
        by_name = dict(zip(PLANE_NAMES, sigmas, strict=False))
        return draw_map([kept[each] for each in chosen], times, by_name, title)


def luma_and_noise(
    picture: Picture, layout: Layout, noise: NoiseModel, side: int = 1
) -> tuple[Array, Array]:
    """Return the brightness and the deviation of luma's noise, in squares of `side` samples."""
    planes = to_levels(picture, layout, Workers(1))
    deviations = noise[0].sigma * NoiseMap(planes, noise).by_sample(0)
    return cell_means(planes[0], side, side), cell_means(deviations, side, side)
