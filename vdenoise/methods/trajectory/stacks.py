"""A stack is one 16x16 tile of a plane, followed through up to 16 frames."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.motion.tiles.guide import MARGIN, SCALE
from vdenoise.motion.tiles.tracks import Tracks, nearest_tiles
from vdenoise.noise.clipping import left_by_clipping
from vdenoise.noise.model import PlaneNoise
from vdenoise.simd.kernel import kernel
from vdenoise.transforms.shift import FRACTIONS, NO_SHIFT

TILE = 16
DEPTH = 16
BLOCKS = 9
"""The 8x8 blocks of a tile: three by three, overlapping by half."""

_BRIGHTNESS = np.arange(256) + 0.5


@dataclass(frozen=True)
class Stacks:
    places: Array
    """The top and left of each stack in each frame, in `FRACTIONS`: (stacks, frames, 2), int32."""
    spans: Array
    """The first frame of each stack, and how many it has: (stacks, 2), int64."""
    sigmas: Array
    """The deviation of the noise in each block: (stacks, BLOCKS), float32."""

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, which: slice | Array) -> Self:
        return type(self)(self.places[which], self.spans[which], self.sigmas[which])


def tile_starts(length: int, step: int, offset: int) -> Array:
    """Return where tiles start along one side, so that they cover it and stay inside it."""
    last = max(length - TILE, 0)
    inner = np.arange(offset % step, last, step)
    return np.unique(np.concatenate(([0], inner, [last]))).astype(np.int64)


def place_stacks(
    tracks: Tracks,
    corners: tuple[Array, Array],
    factors: tuple[int, int],
    lost_cost: float,
    subpixel: int,
) -> tuple[Array, Array]:
    """Return the places and spans of tiles that follow the nearest luma tracks.

    A stack ends before the first frame that matches worse than `lost_cost`.
    """
    count = len(corners[0]) * len(corners[1])
    places = np.empty((count, DEPTH, 2), np.int32)
    spans = np.empty((count, 2), np.int64)
    nearest = tuple(map(nearest_tiles, corners, tracks.corners, factors))
    grain = FRACTIONS // subpixel
    _place(
        tracks.moves,
        tracks.costs,
        tracks.anchor,
        corners,
        nearest,
        factors,
        lost_cost,
        grain,
        places,
        spans,
    )
    return places, spans


def block_sigmas(
    corners: Array, factors: tuple[int, int], brightness: Array, noise: PlaneNoise, *, is_luma: bool
) -> Array:
    """Return the noise of each block of the tiles at `corners`, (stacks, 2) in `FRACTIONS`.

    `brightness` is the guide level of a quarter of the luma's size.
    """
    sigmas = np.full((len(corners), BLOCKS), noise.sigma, np.float32)
    levels = noise.level(_BRIGHTNESS)
    if is_luma:
        levels *= left_by_clipping(_BRIGHTNESS, noise.sigma * levels).astype(np.float32)
    _scale_by_brightness(np.ascontiguousarray(corners), factors, brightness, levels, sigmas)
    return sigmas


def whole_samples(places: Array) -> Array:
    return (places + NO_SHIFT) // FRACTIONS


@kernel
def _place(
    moves: Array,
    costs: Array,
    anchor: int,
    corners: tuple[Array, Array],
    nearest: tuple[Array, ...],
    factors: tuple[int, int],
    lost_cost: float,
    grain: int,
    places: Array,
    spans: Array,
) -> None:
    columns = len(corners[1])
    scale_y, scale_x = FRACTIONS / (grain * factors[0]), FRACTIONS / (grain * factors[1])
    for stack in range(len(spans)):
        row, column = stack // columns, stack % columns
        r, c = nearest[0][row], nearest[1][column]
        first, stop = anchor, anchor + 1
        while first > 0 and costs[r, c, first - 1] < lost_cost:
            first -= 1
        while stop < DEPTH and costs[r, c, stop] < lost_cost:
            stop += 1
        spans[stack, 0], spans[stack, 1] = first, stop - first
        for frame in range(DEPTH):
            known = frame if first <= frame < stop else anchor
            down, across = moves[r, c, 0, known] * scale_y, moves[r, c, 1, known] * scale_x
            places[stack, frame, 0] = FRACTIONS * corners[0][row] + grain * round(down)
            places[stack, frame, 1] = FRACTIONS * corners[1][column] + grain * round(across)


@kernel
def _scale_by_brightness(
    corners: Array, factors: tuple[int, int], brightness: Array, levels: Array, sigmas: Array
) -> None:
    rows, columns = brightness.shape
    for stack in range(len(corners)):
        for block in range(BLOCKS):
            middle_y = (corners[stack, 0] // FRACTIONS + 4 * (block // 3) + 4) * factors[0]
            middle_x = (corners[stack, 1] // FRACTIONS + 4 * (block % 3) + 4) * factors[1]
            y = min(MARGIN + (middle_y + 2) // 4, rows - 1)
            x = min(MARGIN + (middle_x + 2) // 4, columns - 1)
            total = brightness[y - 1, x - 1] + brightness[y - 1, x]
            total += brightness[y, x - 1] + brightness[y, x]
            sigmas[stack, block] *= levels[min(total // (4 * SCALE), 255)]
