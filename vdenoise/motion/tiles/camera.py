"""Give the camera's own motion to every tile that matches nearly as well along it.

A tile with little texture finds chance matches in the noise. Its track then wanders, which smears
faint detail and makes the noise along it look like picture.
"""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.workers import Workers, strips
from vdenoise.motion.tiles.guide import MARGIN, SCALE
from vdenoise.motion.tiles.matching import SIDE, TEMPLATE_SIZE, cut_template, refine
from vdenoise.motion.tiles.smoothing import ENDED
from vdenoise.motion.tiles.tracks import BAND, OVERHANG, Tracks
from vdenoise.simd.addresses import addresses, uint16s_at
from vdenoise.simd.kernel import kernel
from vdenoise.simd.vector import pointer

CHANCE = 1.25
"""Chance matches lower a track's cost by up to this factor."""

_SAMPLED = 12
_AT_REST = 1.15
"""The camera is at rest unless its path is better by this factor, which interpolation gives."""


def follow_camera(tracks: Tracks, guides: Sequence[Array], workers: Workers) -> None:
    """Change `tracks` in place. `guides` are those on which they were found."""
    path, (tops, lefts) = _camera_path(tracks, guides), tracks.corners

    def offer(band: tuple[int, int]) -> None:
        rows = slice(*band)
        own = tracks.costs[rows]
        costs = costs_along(guides, tracks.anchor, (tops[rows], lefts), path, own, CHANCE)
        is_better = costs[..., tracks.anchor] == 0
        tracks.moves[rows][is_better], own[is_better] = path, costs[is_better]

    workers.map(offer, strips(len(tops), BAND))


def _camera_path(tracks: Tracks, guides: Sequence[Array]) -> Array:
    """Return the median of the tracks, or no motion at all if that does as well: (2, 16)."""
    sample = tuple(slice(None, None, max(len(side) // _SAMPLED, 1)) for side in tracks.corners)
    own = np.ascontiguousarray(tracks.costs[sample])
    moves = np.where(own[:, :, None] < ENDED, tracks.moves[sample], np.inf)
    ordered = np.sort(moves.reshape(-1, *moves.shape[2:]), axis=0)
    reached = np.count_nonzero(own < ENDED, axis=(0, 1))
    median = np.take_along_axis(ordered, reached[None, None] // 2, axis=0)[0]
    paths = np.where(reached, median, 0).astype(np.float32), np.zeros(median.shape, np.float32)
    tops, lefts = (side[part].copy() for side, part in zip(tracks.corners, sample, strict=True))
    costs = np.array(
        [costs_along(guides, tracks.anchor, (tops, lefts), path, own, ENDED) for path in paths]
    )
    moving, resting = np.where(costs.max(axis=0) < ENDED, costs, 0).sum(axis=3) + 1e-9
    return paths[int(np.mean(np.clip(resting / moving, 0.5, 2)) < _AT_REST)]


def costs_along(
    guides: Sequence[Array],
    anchor: int,
    corners: tuple[Array, Array],
    path: Array,
    own: Array,
    factor: float,
) -> Array:
    """Return each tile's costs along `path`, in the form of `Tracks.costs`.

    All are `ENDED`, the anchor's too, where they add up to over `factor` times the tile's `own`,
    in the frames that both reach.
    """
    costs = np.full(own.shape, ENDED, np.float32)
    pictures = (addresses(guides), guides[0].shape[0], guides[0].shape[1])
    scratch = np.empty(TEMPLATE_SIZE, np.float32)
    _costs_along(pictures, anchor, corners, path, own, factor, costs, scratch)
    return costs


@kernel
def _costs_along(
    pictures: tuple[Array, int, int],
    anchor: int,
    corners: tuple[Array, Array],
    path: Array,
    own: Array,
    factor: float,
    costs: Array,
    scratch: Array,
) -> None:
    guides, rows, columns = pictures
    lowest = max(rows - 2 * MARGIN - SIDE, 0) + OVERHANG
    rightmost = max(columns - 2 * MARGIN - SIDE, 0) + OVERHANG
    template, inside = pointer(scratch, 0), np.empty(len(guides), np.bool_)
    for tile in range(len(corners[0]) * len(corners[1])):
        row, column = divmod(tile, len(corners[1]))
        top, left, allowed = corners[0][row], corners[1][column], 0.0
        for frame in range(len(guides)):
            y, x = top + path[0, frame], left + path[1, frame]
            inside[frame] = -OVERHANG <= y <= lowest and -OVERHANG <= x <= rightmost
            if inside[frame] and own[row, column, frame] < ENDED:
                allowed += factor * own[row, column, frame]
        cut_template((uint16s_at(guides[anchor]), rows, columns), top, left, template)
        for frame in range(len(guides)):
            if inside[frame] and allowed >= 0:
                level = (uint16s_at(guides[frame]), rows, columns)
                y, x = top + np.float64(path[0, frame]), left + np.float64(path[1, frame])
                cost = refine(level, y, x, template, 1.0)[2] / SCALE**2 if frame != anchor else 0.0
                costs[row, column, frame] = cost
                allowed -= cost if own[row, column, frame] < ENDED else 0.0
        if allowed < 0:
            costs[row, column] = ENDED
