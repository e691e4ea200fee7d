"""Guides, matching and the smoothing of tracks in plain NumPy: the twins of their kernels."""

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.motion.tiles import smoothing
from vdenoise.motion.tiles.guide import MARGIN, SCALE, Guide
from vdenoise.motion.tiles.matching import SIDE


def build_guide(luma: Plane) -> Guide:
    """Return the first three levels."""
    padded = np.pad(luma, 1, "edge")
    columns = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    smooth = (columns[:, :-2] + 2 * columns[:, 1:-1] + columns[:, 2:]) * SCALE / 16
    levels = [np.clip(smooth, 0, 65535).astype(int)]
    for _ in range(2):
        even = np.pad(levels[-1], [(0, side % 2) for side in levels[-1].shape], "edge")
        levels.append(even.reshape(len(even) // 2, 2, -1, 2).sum(axis=(1, 3)) // 4)
    return [np.pad(level, MARGIN, "edge") for level in levels]


def match(
    first: Array, second: Array, y: float, x: float, damping: float
) -> tuple[float, float, float, float]:
    """Match the block of `first` at the whole part of (y, x) in `second`.

    Return the place after one Lucas-Kanade step, the cost at (y, x), and that at its whole part.
    """

    def block(level: Array, down: int = 0, across: int = 0) -> Array:
        return level[int(y) + down :, int(x) + across :][:SIDE, :SIDE].ravel().astype(float)

    shares = np.outer((1 - y % 1, y % 1), (1 - x % 1, x % 1))
    between = sum(share * block(second, *corner) for corner, share in np.ndenumerate(shares))
    down = (block(first, 1, 0) - block(first, -1, 0)) / 2
    across = (block(first, 0, 1) - block(first, 0, -1)) / 2
    moments = np.cov([down, across, between - block(first)], bias=True)
    cost = moments[2, 2]
    step = np.linalg.solve(moments[:2, :2] + (damping * cost + 1) * np.eye(2), moments[:2, 2])
    new_y, new_x = (y, x) - np.clip(step, -1, 1)
    return new_y, new_x, cost, float(np.var(block(second) - block(first)))


def smooth_tracks(moves: Array, costs: Array, tensors: Array) -> Array:
    certainty = tensors[:, :, None] / np.maximum(costs, smoothing.LEAST_COST)[..., None]
    yy, xx = (
        np.maximum(certainty[..., i] - smoothing.NOISE_TEXTURE, 0) + smoothing.LEAST_CERTAINTY
        for i in (0, 2)
    )
    most = np.sqrt(yy * xx) * smoothing.MOST_COUPLING
    xy = np.clip(certainty[..., 1], -most, most)
    own = np.stack([yy, xy, xy, xx], axis=-1).reshape(*costs.shape, 2, 2)
    measured = moves.swapaxes(2, 3)[..., None].astype(float)
    alive = np.pad(costs < smoothing.ENDED / 2, ((1, 1), (1, 1), (0, 0)))[..., None, None]
    colours = np.indices(costs.shape[:2]).sum(axis=0) % 2
    smooth = measured.copy()
    for half_sweep in range(2 * smoothing.SWEEPS):
        padded = np.pad(smooth, ((1, 1), (1, 1), (0, 0), (0, 0), (0, 0)))
        stiffness, force = own, own @ measured
        for side in (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:]):
            apart = np.sum((padded[side] - smooth) ** 2, axis=3, keepdims=True)
            pull = alive[side] * smoothing.PULL / (1 + apart / smoothing.TOLERANCE**2)
            stiffness, force = stiffness + pull * np.eye(2), force + pull * padded[side]
        turn = colours == half_sweep % 2
        smooth[turn] = np.linalg.solve(stiffness, force)[turn]
    return smooth[..., 0].swapaxes(2, 3)
