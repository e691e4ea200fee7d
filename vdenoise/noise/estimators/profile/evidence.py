"""What one frame shows of its noise: each cell's energy, in space and in time, by band."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.addresses import addresses, floats_at
from vdenoise.simd.aligned import aligned_empty
from vdenoise.simd.kernel import inline, kernel, routine
from vdenoise.simd.matrix import multiply
from vdenoise.simd.vector import Pointer, Vector, load, pointer, prefetch, splat, store, total
from vdenoise.transforms.dct_basis import dct_matrix
from vdenoise.transforms.shift import FRACTIONS, NO_SHIFT, SHIFTS
from vdenoise.transforms.shift import SIZE as TILE
from vdenoise.transforms.tiles import AREA, SHIFT_TABLE, cut_tile, locate, shift_tile


class Source(IntEnum):
    """What is transformed. Each is scaled so that fresh noise alone gives its own variance."""

    PICTURE = 0
    TO_FIRST = 1
    """The difference from the first witness."""
    TO_SECOND = 2
    BETWEEN = 3
    """The difference between the witnesses."""
    BEND = 4
    """The difference from their mean, in which steady change cancels."""


BANDS, BLOCKS = 9, 4
"""Low, middle and high frequencies down, by the same across; and the 8x8 blocks of a tile."""

BAND_OF = np.array([0, 0, 1, 1, 1, 2, 2, 2])
"""For each frequency along one side of a block."""

_BLOCK = TILE // 2
_GROUPS = np.array(
    [*(np.arange(3)[:, None] == np.tile(BAND_OF, 2)), *np.eye(2).repeat(_BLOCK, axis=1)]
)
_SHARES = (_GROUPS / _GROUPS.sum(axis=1, keepdims=True)).astype(np.float32)
"""Averages a line of coefficients over each of three bands, and over each of two blocks."""

BAND_SHARES = np.outer(*[_GROUPS[:3].mean(axis=1)] * 2).ravel().astype(np.float32)
"""The share of the frequencies that lies in each band."""

_MIXES = (
    np.array([[1, 0, 0], [1, -1, 0], [1, 0, -1], [0, 1, -1], [2, -1, -1]])
    / np.sqrt([[1], [2], [2], [2], [6]])
).astype(np.float32)
_DCT = np.kron(np.eye(2), dct_matrix(_BLOCK)).astype(np.float32)
_DCT_TRANSPOSED = _DCT.T.copy()
_SOURCES, _BEND = len(Source), int(Source.BEND)


class Evidence(NamedTuple):
    """One row for each cell. Tiles count without their means, so flicker is no evidence."""

    energies: Array
    """The mean square of each `Source` in each band, then in each block: (cells, 5, 13)."""
    spectra: Array
    """That of `Source.BEND` at each frequency: (cells, 64)."""
    moments: Array
    """The mean square, cube and fourth power of the samples about their mean in time."""
    means: Array
    """Of the frame's own tile."""


def gather_reference(planes: Sequence[Plane], places: Array) -> Evidence:
    """`planes` are the frame's and its two witnesses', and `places` is (cells, 3, 2)."""
    tiles = aligned_tiles(planes, places)
    means = tiles[:, 0].mean(axis=(1, 2))
    tiles -= tiles.mean(axis=(2, 3), keepdims=True)
    squares = (_DCT @ np.einsum("sf,cfyx->csyx", _MIXES, tiles) @ _DCT.T) ** 2
    groups = _SHARES @ squares @ _SHARES.T
    parts = (groups[..., :3, :3], groups[..., 3:, 3:])
    apart = tiles - tiles.mean(axis=1, keepdims=True)
    return Evidence(
        np.concatenate([part.reshape(len(tiles), _SOURCES, -1) for part in parts], axis=2),
        squares[:, _BEND].reshape(-1, 2, _BLOCK, 2, _BLOCK).mean(axis=(1, 3)).reshape(-1, 64),
        np.stack([(apart**power).mean(axis=(1, 2, 3)) for power in (2, 3, 4)], axis=1),
        means,
    )


def aligned_tiles(planes: Sequence[Plane], places: Array) -> Array:
    """Return the tiles at `places`, mirrored where they stick out: (cells, frames, 16, 16)."""
    whole, fraction = np.divmod(places + NO_SHIFT, FRACTIONS)
    sides, indices = np.array(planes[0].shape)[:, None], whole[..., None] + np.arange(TILE)
    indices = np.where(indices < 0, -1 - indices, np.minimum(indices, 2 * sides - 1 - indices))
    rows, columns = np.moveaxis(np.clip(indices, 0, sides - 1), 2, 0)
    frames = np.arange(len(planes))[:, None, None]
    tiles = np.array(planes)[frames, rows[..., None], columns[..., None, :]]
    return SHIFTS[fraction[..., 0]] @ tiles @ SHIFTS[fraction[..., 1]].swapaxes(2, 3)


def gather(planes: Sequence[Plane], places: Array) -> Evidence:
    shapes = ((_SOURCES, BANDS + BLOCKS), (_BLOCK * _BLOCK,), (3,), ())
    evidence = Evidence(*(np.empty((len(places), *shape), np.float32) for shape in shapes))
    rows, columns = planes[0].shape
    _gather(
        (addresses(planes), rows, columns),
        places,
        SHIFT_TABLE,
        aligned_empty((4 * AREA,)),
        *evidence,
    )
    return evidence


@routine
def _centre(tile: Pointer) -> np.float32:
    summed = splat(0)
    for y in range(TILE):
        summed += load(tile, TILE * y)
    mean = total(summed) * np.float32(1 / AREA)
    for y in range(TILE):
        store(tile, TILE * y, load(tile, TILE * y) - mean)
    return mean


@routine
def _take_moments(tiles: Pointer, moments: Pointer) -> None:
    squares = cubes = fourths = splat(0)
    for at in range(0, AREA, TILE):
        mean = (load(tiles, at) + load(tiles, AREA + at) + load(tiles, 2 * AREA + at)) * (1 / 3)
        for frame in range(3):
            apart = load(tiles, frame * AREA + at) - mean
            square = apart * apart
            squares += square
            cubes += square * apart
            fourths += square * square
    share = np.float32(1 / (3 * AREA))
    moments[0], moments[1] = total(squares) * share, total(cubes) * share
    moments[2] = total(fourths) * share


@inline
def _mean_of_rows(squares: Pointer, group: int) -> Vector:
    mean = splat(0)
    for y in range(TILE):
        mean += load(squares, TILE * y) * _SHARES[group, y]
    return mean


@routine
def _take_energies(spectra: Pointer, source: int, squares: Pointer, energies: Pointer) -> None:
    for at in range(0, AREA, TILE):
        value = load(spectra, at) * _MIXES[source, 0] + load(spectra, AREA + at) * _MIXES[source, 1]
        value += load(spectra, 2 * AREA + at) * _MIXES[source, 2]
        store(squares, at, value * value)
    for down in range(3):
        line = _mean_of_rows(squares, down)
        for across in range(3):
            energies[3 * down + across] = total(line * load(_SHARES, TILE * across))
    for down in range(2):
        line = _mean_of_rows(squares, 3 + down)
        for across in range(2):
            energies[BANDS + 2 * down + across] = total(line * load(_SHARES, TILE * (3 + across)))


@kernel
def _gather(
    frames: tuple[Array, int, int],
    places: Array,
    shifts: Array,
    memory: Array,
    energies: Array,
    spectra: Array,
    moments: Array,
    means: Array,
) -> None:
    planes, rows, columns = frames
    tiles, spare = pointer(memory, 0), pointer(memory, 3 * AREA)
    for cell in range(len(places)):
        for frame in range(3):
            # Tiles lie far apart, so nothing of the next is in the cache.
            coming = places[min(cell + 1, len(places) - 1), frame]
            corner = locate(coming[0])[0] * columns + locate(coming[1])[0]
            for y in range(TILE):
                prefetch(floats_at(planes[frame]), corner + y * columns)
                prefetch(floats_at(planes[frame]), corner + y * columns + TILE - 1)
            (top, down), (left, across) = (
                locate(places[cell, frame, 0]),
                locate(places[cell, frame, 1]),
            )
            tile = pointer(tiles, frame * AREA)
            cut_tile((floats_at(planes[frame]), rows, columns), top, left, np.float32(0), tile)
            shift_tile(tile, down, across, pointer(shifts, 0), spare)
            mean = _centre(tile)
            if frame == 0:
                means[cell] = mean
        _take_moments(tiles, pointer(moments, 3 * cell))
        for frame in range(3):
            tile = pointer(tiles, frame * AREA)
            multiply((pointer(_DCT, 0), TILE, 1), (tile, TILE), (spare, TILE), TILE, TILE)
            multiply(
                (spare, TILE, 1), (pointer(_DCT_TRANSPOSED, 0), TILE), (tile, TILE), TILE, TILE
            )
        for source in range(_SOURCES):
            at = (cell * _SOURCES + source) * (BANDS + BLOCKS)
            _take_energies(tiles, source, spare, pointer(energies, at))
        # The last source has left its squares behind.
        for u in range(_BLOCK):
            store(spare, TILE * u, load(spare, TILE * u) + load(spare, TILE * (u + _BLOCK)))
            for v in range(_BLOCK):
                both = spare[TILE * u + v] + spare[TILE * u + v + _BLOCK]
                spectra[cell, _BLOCK * u + v] = both * np.float32(1 / BLOCKS)
