"""Steady each track along time.

A match errs towards wherever the noise agrees with the anchor's, and noise that is lined up stays.
Those errors are new in every frame, while things change speed smoothly, but for the shake of the
camera, which all tiles share. So a track is straightened as far as its texture leaves it in doubt.
"""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.workers import Workers, strips
from vdenoise.motion.tiles.smoothing import ENDED, LEAST_COST, NOISE_TEXTURE
from vdenoise.motion.tiles.tracks import Tracks

_STIFFNESS = 2.0
_TOLERANCES = (0.5, 0.25)
"""In each round, the change of speed, in samples a frame, at which the stiffness has halved."""
_FROM_NEIGHBOURS = 0.2
"""The certainty that the pull of its neighbours has given even a bare tile."""
_WILD, _WILDEST = 0.5, 2.0
"""A squared change of speed times its certainty: the mean that halves a track's stiffness, and the
most that one frame adds to that. Such a thing really does move by jerks."""
_NOISE_COST = 1.3
"""Times the lower quartile of the costs. The rest is a change of the picture, and no doubt."""
_SAMPLED, _TILES_AT_ONCE = 400, 4096


def steady_tracks(tracks: Tracks, workers: Workers) -> None:
    """Change `tracks.moves` in place."""
    depth, anchor = tracks.costs.shape[-1], tracks.anchor
    moves, costs = tracks.moves.reshape(-1, 2, depth), tracks.costs.reshape(-1, depth)
    textures = tracks.tensors.reshape(-1, 3)[:, ::2]

    beside = [frame for frame in (anchor - 1, anchor + 1) if 0 <= frame < depth]
    sample = slice(None, None, len(moves) // _SAMPLED | 1)
    nearest = np.sort(costs[sample, beside].min(axis=1))
    noise_cost = max(_NOISE_COST * float(nearest[len(nearest) // 4]), LEAST_COST)

    def measured(tiles: slice) -> tuple[Array, Array]:
        """Return places and certainties with the frames first: (frames, 2, tiles)."""
        own = costs[tiles].T.copy()
        own[anchor] = own[beside].min(axis=0)  # The anchor's noise moves all the other matches.
        excess = textures[tiles].T / np.clip(own, LEAST_COST, noise_cost)[:, None] - NOISE_TEXTURE
        certainties = (np.maximum(excess, 0) + _FROM_NEIGHBOURS) * (own < ENDED)[:, None]
        return moves[tiles].T.copy(), certainties

    def steady(bounds: tuple[int, int]) -> None:
        places, certainties = measured(slice(*bounds))
        found, reached = places, _all_three(certainties)
        jerks = np.minimum((_bends(places) - shake) ** 2 * certainties[1:-1], _WILDEST)
        wildness = (reached * jerks).sum(axis=(0, 1)) / (reached.sum((0, 1), np.float32) + 1e-3)
        most = reached * (_STIFFNESS / (1 + (wildness / _WILD) ** 2))
        for tolerance in _TOLERANCES:
            stiffness = most / (1 + ((_bends(found) - shake) / tolerance) ** 2)
            found = straightened(places, certainties + (certainties == 0), stiffness, shake)
        moves[slice(*bounds)] = np.where(certainties > 0, found - found[anchor], places).T

    shake = _shared_bends(*measured(sample))
    workers.map(steady, strips(len(moves), _TILES_AT_ONCE))


def _bends(places: Array) -> Array:
    return places[:-2] - 2 * places[1:-1] + places[2:]


def _all_three(certainties: Array) -> Array:
    return np.minimum(np.minimum(certainties[:-2], certainties[1:-1]), certainties[2:]) > 0


def _shared_bends(places: Array, certainties: Array) -> Array:
    """Return the change of speed that most of the sure tiles have: (frames - 2, 2, 1)."""
    bends, reached = _bends(places), _all_three(certainties)
    ordered = np.sort(np.where(reached, bends, np.inf), axis=2)
    counts = reached.sum(axis=2, keepdims=True)
    shared = np.where(counts, np.take_along_axis(ordered, counts // 2, axis=2), 0)
    for _ in range(2):
        weights = reached * np.minimum(certainties[1:-1], 3) / (1 + 4 * (bends - shared) ** 2) ** 2
        pull = (weights * (bends - shared)).sum(axis=2, keepdims=True)
        shared = shared + pull / (weights.sum(axis=2, keepdims=True) + 1e-4)
    return shared


def straightened(places: Array, weights: Array, stiffness: Array, bends: Array) -> Array:
    """Return the least squares fit to `places`, and of its second differences to `bends`.

    All run along the first axis. The system has five diagonals, and is solved by elimination.
    """
    diagonal, right = weights.copy(), weights * places
    beside, beyond = np.zeros_like(places), np.zeros_like(places)
    for offset, tap in enumerate((1, -2, 1)):
        rows = slice(offset, offset + len(stiffness))
        diagonal[rows] += tap * tap * stiffness
        right[rows] += tap * stiffness * bends
    beside[:-2] -= 2 * stiffness
    beside[1:-1] -= 2 * stiffness
    beyond[:-2] = stiffness
    for row in range(len(places) - 1):
        first, second = beside[row] / diagonal[row], beyond[row] / diagonal[row]
        diagonal[row + 1] -= first * beside[row]
        beside[row + 1] -= first * beyond[row]
        right[row + 1] -= first * right[row]
        if row + 2 < len(places):
            diagonal[row + 2] -= second * beyond[row]
            right[row + 2] -= second * right[row]
    for row in reversed(range(len(places))):
        for step, band in enumerate((beside, beyond)[: len(places) - 1 - row], 1):
            right[row] -= band[row] * right[row + step]
        right[row] /= diagonal[row]
    return right
