"""How the noise depends on brightness, and whether black has clipped it."""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.noise.clipping import before_clipping
from vdenoise.noise.estimators.profile.robust import agreement
from vdenoise.noise.model import BRIGHTNESS

_KNOTS = np.linspace(0, 1, len(BRIGHTNESS))
_OFFSETS = ((0, 1), (2, 0), (0, 4), (1, 0), (0, 2), (4, 0))
"""From a cell to the one it is compared with. Frames take them in turn."""
_MOST_PAIRS = 3000
_ROUNDS = 3
_BENDING, _SLOPING = 1.0, 0.1
"""The stiffness of the curve, in pairs of typical weight."""
_NEAR_BLACK, _CLEAR_OF_BLACK, _LEAST_MEAN = 2.0, (3.0, 6.0), 0.55
"""Means, in deviations. Clipped Gaussian noise has one of at least 0.68."""
_MOST_GROWTH = np.log(1.7)


def _stiffness() -> Array:
    """Photon noise, whose variance grows in step with the light, bends this curve nowhere."""
    axis = np.log(_KNOTS + 0.02)
    widths = np.diff(axis)[:, None]
    slopes = np.diff(np.eye(len(axis)), axis=0) / widths
    bends = np.diff(slopes, axis=0) / np.sqrt(widths[1:] + widths[:-1])
    return (
        _BENDING * bends.T @ bends
        + _SLOPING * slopes.T @ (widths * slopes)
        + 1e-6 * np.eye(len(axis))
    )


_STIFFNESS = _stiffness()


class Curve(NamedTuple):
    brightness: Array
    levels: Array
    """Logarithms, with any offset."""

    def at(self, brightness: Array) -> Array:
        return np.interp(brightness, self.brightness, self.levels)


def fit_curve(brightness: Array, levels: Array, doubts: Array, weights: Array) -> Curve:
    """Fit grids of cells, (frames, rows, columns).

    Only differences between near cells count, so that a loud place which happens to be bright does
    not bend the curve.
    """
    live = brightness[weights > 0]
    dark, seen = float(live.min()), float(live.max())
    # The blocks that filters ask about are smaller than cells, so some are brighter than any.
    span = max(
        min(2.5 * (seen - dark), BRIGHTNESS[-1] - dark),
        4 * np.exp(np.average(levels, weights=weights)),
        1e-3,
    )
    first, second = _pairs(weights)
    if not len(first):
        return Curve(dark + span * _KNOTS, np.zeros(len(_KNOTS)))

    def hats(cells: Array) -> Array:
        places = (brightness.ravel()[cells] - dark) * np.float32((len(_KNOTS) - 1) / span)
        return np.maximum(1 - np.abs(places[:, None] - np.arange(len(_KNOTS), dtype=np.float32)), 0)

    basis, rises = hats(first) - hats(second), levels.ravel()[first] - levels.ravel()[second]
    doubt = np.hypot(doubts.ravel()[first], doubts.ravel()[second])
    weight = 1 / (1 / weights.ravel()[first] + 1 / weights.ravel()[second])
    weight *= weight.sum() / (weight @ weight)
    curve = np.zeros(len(_KNOTS))
    for leniency in np.linspace(0.5, 0.05, _ROUNDS):
        misses = rises - basis @ curve.astype(np.float32)
        weighted = basis.T * (weight * agreement(misses, 2 * doubt + np.float32(leniency)))
        curve = np.linalg.solve(weighted @ basis + _STIFFNESS, weighted @ rises)
    return Curve(dark + span * _KNOTS, curve)


def _pairs(weights: Array) -> tuple[Array, Array]:
    """Return the flat indices of near cells that both count."""
    cells = np.arange(weights.size).reshape(weights.shape)
    firsts, seconds = [], []
    for turn, (down, across) in enumerate(_OFFSETS):
        frames = cells[turn % len(cells) :: len(_OFFSETS)]
        later = frames[:, down:, across:]
        firsts.append(later.ravel())
        seconds.append(frames[:, : later.shape[1], : later.shape[2]].ravel())
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    both = np.flatnonzero((weights.ravel()[first] > 0) & (weights.ravel()[second] > 0))
    both = both[:: (len(both) // _MOST_PAIRS + 1) | 1]
    return first[both], second[both]


def is_clipped_at_black(brightness: Array, levels: Array, weights: Array) -> bool:
    """Tell noise that black has cut off from that of a few photons, whose mean is the true light.

    In one cell the two look alike. But photon noise goes on growing where black is out of reach.
    Without such cells nothing is taken away.
    """
    means = brightness * np.exp(-levels)
    near = weights * (means < _NEAR_BLACK)
    clear = weights * (means > _CLEAR_OF_BLACK[0]) * (means < _CLEAR_OF_BLACK[1])
    if not near.any():
        return True
    if not clear.any() or near[means < _LEAST_MEAN].sum() > 0.3 * near.sum():
        return False
    unclipped = before_clipping(brightness, levels, True)
    growth = np.average(levels, weights=clear) - np.average(unclipped, weights=near)
    return bool(growth < _MOST_GROWTH)
