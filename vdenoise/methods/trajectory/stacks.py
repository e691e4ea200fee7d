"""A stack is one 16x16 tile of a plane, followed through up to 16 frames."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.motion.tiles.tracks import Tracks, nearest_tiles
from vdenoise.simd.kernel import kernel
from vdenoise.transforms.shift import FRACTIONS, NO_SHIFT

TILE = 16
DEPTH = 16
BLOCKS = 9
"""The 8x8 blocks of a tile: three by three, overlapping by half."""

BLOCK_MIDDLES = np.array([(y, x) for y in (4, 8, 12) for x in (4, 8, 12)])
"""Down and across from the tile's corner."""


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


class LostCosts(NamedTuple):
    """The mismatch that ends a track is `by_track * by_frame + least`."""

    by_track: Array
    by_frame: Array
    least: float


def tile_starts(length: int, step: int, offset: int) -> Array:
    """Return where tiles start along one side, so that they cover it and stay inside it."""
    last = max(length - TILE, 0)
    inner = np.arange(offset % step, last, step)
    return np.unique(np.concatenate(([0], inner, [last]))).astype(np.int64)


def place_stacks(
    tracks: Tracks,
    corners: tuple[Array, Array],
    factors: tuple[int, int],
    lost_costs: LostCosts,
    subpixel: int,
) -> tuple[Array, Array]:
    """Return the places and spans of tiles that follow the nearest luma tracks.

    A stack ends before the first frame that matches worse than its `lost_costs`.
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
        lost_costs,
        grain,
        places,
        spans,
    )
    return places, spans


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
    lost_costs: LostCosts,
    grain: int,
    places: Array,
    spans: Array,
) -> None:
    columns, (by_track, by_frame, least) = len(corners[1]), lost_costs
    scale_y, scale_x = FRACTIONS / (grain * factors[0]), FRACTIONS / (grain * factors[1])
    for stack in range(len(spans)):
        row, column = stack // columns, stack % columns
        r, c = nearest[0][row], nearest[1][column]
        first, stop, own = anchor, anchor + 1, by_track[r, c]
        while first > 0 and costs[r, c, first - 1] < own * by_frame[first - 1] + least:
            first -= 1
        while stop < DEPTH and costs[r, c, stop] < own * by_frame[stop] + least:
            stop += 1
        spans[stack, 0], spans[stack, 1] = first, stop - first
        for frame in range(DEPTH):
            known = frame if first <= frame < stop else anchor
            down, across = moves[r, c, 0, known] * scale_y, moves[r, c, 1, known] * scale_x
            places[stack, frame, 0] = FRACTIONS * corners[0][row] + grain * round(down)
            places[stack, frame, 1] = FRACTIONS * corners[1][column] + grain * round(across)
