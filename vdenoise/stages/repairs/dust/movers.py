"""Tell which blobs belong to the scene: those that fly along a path, and those that sparkle."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.stages.repairs.dust.specks import Specks

if TYPE_CHECKING:
    from scipy.spatial import KDTree

REACH = 2
"""The frames on each side in which a path is looked for."""

_PATHS = ((-1, 1), (-1, -2), (1, 2))
"""A ball may bounce, or enter, in this very frame."""
_TRIED = 3
_UNLIKE = np.log(3)
_CHANCE = 0.008
"""How often dust as dense as this may line up as well."""
_SLACK, _BEND = 3.0, 0.4
_CROWD, _CROWD_RADIUS = 6, 0.1
"""The blobs that make a sparkle, within this share of the picture's diagonal."""
_SHOWER = 1.5e-3
"""Blobs to a sample. More are rain or snow."""


def _tree(specks: Specks) -> "KDTree":
    from scipy.spatial import KDTree  # Slow to load, and only a blob needs it.

    return KDTree(specks.centres, balanced_tree=False, compact_nodes=False)


def are_dust(by_step: Mapping[int, Specks], shape: tuple[int, ...]) -> Array:
    """Judge the blobs of frame 0, given those of the frames around it."""
    own, area = by_step[0], shape[0] * shape[1]
    is_dust = own.is_clear.copy()
    if not is_dust.any() or is_dust.sum() > max(_SHOWER * area, _CROWD):
        return np.zeros_like(is_dust)
    trees = {step: _tree(each) for step, each in by_step.items() if len(each.masses)}
    is_dust[is_dust] = ~_in_crowd(own.centres[is_dust], trees, shape)
    for near, far in _PATHS:
        if near in trees and far in trees and is_dust.any():
            frames = ((by_step[step], trees[step]) for step in (near, far))
            is_dust[is_dust] = ~_on_path(
                own.centres[is_dust], own.masses[is_dust], *frames, far / near, area
            )
    return is_dust


def _in_crowd(centres: Array, trees: Mapping[int, "KDTree"], shape: tuple[int, ...]) -> Array:
    """Glints gather in one place for frames on end, while dust falls anywhere."""
    others = [tree for step, tree in trees.items() if step]
    radius = _CROWD_RADIUS * np.hypot(*shape) / 2
    expected = sum(tree.n for tree in others) * np.pi * radius**2 / (shape[0] * shape[1])
    counts = np.zeros(len(centres))
    for tree in others:
        counts += tree.query_ball_point(centres, radius, return_length=True)
    return counts > _CROWD + 1.5 * expected + 2 * expected**0.5


def _on_path(
    centres: Array,
    masses: Array,
    near: tuple[Specks, "KDTree"],
    far: tuple[Specks, "KDTree"],
    stride: float,
    area: int,
) -> Array:
    """Look for a like blob in one frame, and for another where that path leads in a second."""

    def are_alike(others: Array, own: Array) -> Array:
        ratios = others / own
        return (ratios > np.exp(-_UNLIKE)) & (ratios < np.exp(_UNLIKE))

    speeds, found = near[1].query(centres, list(range(1, min(_TRIED, near[1].n) + 1)))
    steps = near[0].centres[found] - centres[:, None]
    misses, met = far[1].query(centres[:, None] + stride * steps)
    ends = np.sort(masses[:, None] * np.exp([-_UNLIKE, _UNLIKE]), axis=1)
    density = np.pi * np.diff(np.searchsorted(np.sort(near[0].masses), ends), axis=1) / area
    # The two blobs of the path are not there by chance.
    density = np.maximum(density - np.pi / area, 0)
    chance = density**2 * (speeds**2 + 4) * (misses**2 + 1)
    return np.any(
        are_alike(near[0].masses[found], masses[:, None])
        & are_alike(far[0].masses[met], masses[:, None])
        & (misses < _SLACK + _BEND * speeds)
        & (chance < _CHANCE),
        axis=1,
    )
