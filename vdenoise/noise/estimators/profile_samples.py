"""Sample blocks along their motion, and take their 3-D DCTs, as evidence of the noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vdenoise.core.frame import Array, Frame, Plane, subsampling
from vdenoise.core.workers import Workers
from vdenoise.motion.tiles.field import measure_field
from vdenoise.motion.tiles.guide import build_guide
from vdenoise.motion.tiles.tracks import Tracks, follow_tiles, nearest_tiles
from vdenoise.noise.live_area import live_area
from vdenoise.transforms.dct import BLOCK
from vdenoise.transforms.dct_basis import dct_matrix
from vdenoise.transforms.shift import FRACTIONS, NO_SHIFT, SHIFTS, SIZE

_FEWEST_TILES, _CHROMA_TILES, _LUMA_TILES = 40, 150, 360
_DCT_2D = np.kron(dct_matrix(BLOCK), dct_matrix(BLOCK)).T.astype(np.float32)


@dataclass(frozen=True)
class Samples:
    """The 8x8 blocks of one plane that carry noise."""

    energies: Array
    """The squared coefficients: (temporal frequencies, blocks, 64 spatial frequencies)."""
    brightness: Array
    """The mean luma at each block."""
    frozen_share: float
    """The share of the sampled blocks that were left out because they never change."""


def sample_blocks(frames: Sequence[Frame], workers: Workers) -> list[Samples]:
    """Sample every plane of a few frames that follow each other."""
    anchor = len(frames) // 2
    luma = frames[anchor].planes[0]
    guides = workers.map(lambda frame: build_guide(frame.planes[0]), frames)
    fields = workers.map(lambda pair: measure_field(*pair, thorough=False), pairwise(guides))
    tracks = follow_tiles(
        [guide[0] for guide in guides], fields, anchor, _grid(luma, _LUMA_TILES), False, workers
    )
    return workers.map(
        lambda plane: _sample([frame.planes[plane] for frame in frames], luma, tracks),
        range(len(frames[0].planes)),
    )


def _grid(plane: Plane, most: int) -> tuple[Array, Array]:
    """Spread tiles over the plane inside its bars. They overlap if it is small."""
    rows, columns = (
        range(side)[live] for side, live in zip(plane.shape, live_area(plane), strict=True)
    )
    area = len(rows) * len(columns)
    # An odd step keeps the blocks off a codec's grid.
    step = int(np.clip(SIZE, np.sqrt(area / most), max(np.sqrt(area / _FEWEST_TILES), 2))) | 1
    tops, lefts = (
        np.arange(side.start, max(side.stop - SIZE, side.start) + 1, step)
        for side in (rows, columns)
    )
    return tops, lefts


def _sample(planes: list[Plane], luma: Plane, tracks: Tracks) -> Samples:
    factors = subsampling(luma.shape, planes[0].shape)
    corners = _grid(
        planes[tracks.anchor], _LUMA_TILES if planes[tracks.anchor] is luma else _CHROMA_TILES
    )
    missing = [(0, max(SIZE - side, 0)) for side in planes[0].shape]
    if np.any(missing):
        planes = [np.pad(plane, missing, "symmetric") for plane in planes]
    last = np.subtract(planes[0].shape, SIZE)[:, None]
    moves = tracks.moves[np.ix_(*map(nearest_tiles, corners, tracks.corners, factors))]
    starts = np.stack(np.meshgrid(*corners, indexing="ij"), axis=-1).reshape(-1, 2, 1)
    places = np.clip(starts + moves.reshape(len(starts), 2, -1) / np.c_[list(factors)], 0, last)
    whole, fraction = np.divmod(np.rint(places * FRACTIONS).astype(int) + NO_SHIFT, FRACTIONS)

    tiles = np.array([_cut(plane, whole[:, :, frame]) for frame, plane in enumerate(planes)])
    frozen = _frozen(planes, whole[:, :, tracks.anchor])
    down, across = (SHIFTS[fraction[:, axis, : len(planes)].T] for axis in (0, 1))
    blocks = _blocks(down @ tiles @ across.swapaxes(2, 3))
    along_time = dct_matrix(len(planes)).astype(np.float32) @ blocks.reshape(len(planes), -1)
    energies = (along_time.reshape(blocks.shape) @ _DCT_2D) ** 2
    brightness = _brightness(luma, starts[:, :, 0], factors)
    return Samples(energies[:, ~frozen], brightness[~frozen], float(frozen.mean()))


def _cut(plane: Plane, corners: Array) -> Array:
    return sliding_window_view(plane, (SIZE, SIZE))[corners[:, 0], corners[:, 1]]


def _frozen(planes: list[Plane], corners: Array) -> Array:
    """Mark the blocks that are largely without noise: overlays, drawings and clipped highlights."""
    first = _cut(planes[0], corners)
    if len(planes) == 1:
        others = [np.roll(first, step, axis) for step in (1, -1) for axis in (1, 2)]
    else:
        others = [_cut(plane, corners) for plane in planes[1::2]]
    unchanged = np.all([other == first for other in others], axis=0)
    # Few frames agree by chance more often.
    return _blocks(unchanged).mean(axis=1) > (0.3 if len(others) > 2 else 0.7)


def _blocks(tiles: Array) -> Array:
    """Split (..., tiles, 16, 16) into (..., blocks, 64)."""
    quarters = tiles.reshape(*tiles.shape[:-2], 2, BLOCK, 2, BLOCK).swapaxes(-3, -2)
    return quarters.reshape(*tiles.shape[:-3], -1, BLOCK * BLOCK)


def _brightness(luma: Plane, starts: Array, factors: tuple[int, int]) -> Array:
    rows, columns = (
        np.minimum((starts[:, axis, None] + np.arange(SIZE)) * factors[axis], luma.shape[axis] - 1)
        for axis in (0, 1)
    )
    return _blocks(luma[rows[:, :, None], columns[:, None]]).mean(axis=1)
