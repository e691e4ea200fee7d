"""Find what shows in one frame and not in the frames beside it."""

from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.motion.tiles.field import CELL
from vdenoise.stages.repairs.dust.kernels import grow_blobs, soft_difference, survey_cells
from vdenoise.stages.repairs.stretch import range_of

_STARTS, _JOINS = 5.0, 2.0
"""In times the mean gap between the witnesses nearby, which is 0.8 deviations of their noise."""
_FAINTEST = 0.05
"""As a share of the picture's range."""
_RIM = 3
"""How far outside a blob the frames must agree."""
_ABOVE_RIM = 3.5
_STANDS_OUT = 0.4
"""The share of its height in time that a speck must have in space."""
_LARGEST = 0.02
"""As a share of the picture."""


@dataclass(frozen=True)
class Specks:
    """The arrays up to `owners` have one entry for each blob."""

    centres: Array
    masses: Array
    """The summed difference from the witnesses, with its sign."""
    boxes: Array
    is_clear: Array
    """Whether it stands alone, on a picture that the witnesses match."""
    owners: Array
    """The blob of each sample in `members`."""
    members: Array
    fills: Array
    """What the witnesses show there."""


def _middle_of_three(cells: Array, step: int) -> Array:
    """Take the median of each cell and those `step` away: down, and then across."""
    for _ in range(2):
        own, last = np.arange(len(cells)), len(cells) - 1
        before, after = (
            cells[np.clip(last - abs(last - abs(own + n)), 0, last)] for n in (-step, step)
        )
        cells = np.clip(cells, np.minimum(before, after), np.maximum(before, after)).T
    return cells


def find_specks(plane: Plane, witnesses: list[Plane]) -> Specks:
    """The witnesses are two other frames, moved onto this one."""
    first, second = (soft_difference(plane, each) for each in witnesses)
    *means, gaps, highest, lowest = survey_cells(first, second)
    offsets = [_middle_of_three(each, 3) for each in means]
    gaps, faintest = _middle_of_three(gaps, 1), _FAINTEST * range_of(plane) + 1e-3
    starts, peaks = np.maximum(_STARTS * gaps, faintest), np.maximum(highest, -lowest)
    joins = np.minimum(np.maximum(_JOINS / _STARTS * starts, 0.15 * peaks), starts)
    limits = np.array([*offsets, starts, joins], np.float32, order="C")
    members, ends, signs = grow_blobs(first, second, limits, np.flatnonzero(peaks > starts))

    areas = np.diff(ends, prepend=0)
    owners, firsts = np.repeat(np.arange(len(ends)), areas), ends - areas
    rows, columns = places = np.array(np.divmod(members, plane.shape[1]))
    sense = 3.0 - 2 * signs.take(members[firsts])
    cells = rows // CELL * limits.shape[2] + columns // CELL
    offset = limits[:2].reshape(2, -1).take(cells, axis=1)
    heights = (sense[owners] * ([first.take(members), second.take(members)] - offset)).min(axis=0)
    masses, tops = np.add.reduceat(heights, firsts), np.maximum.reduceat(heights, firsts)
    fills = 0.5 * (offset.sum(axis=0) + witnesses[0].take(members) + witnesses[1].take(members))

    rim = np.concatenate(
        [np.clip(rows + n, 0, len(plane) - 1) * plane.shape[1] + columns for n in (-_RIM, _RIM)]
        + [
            rows * plane.shape[1] + np.clip(columns + n, 0, plane.shape[1] - 1)
            for n in (-_RIM, _RIM)
        ]
    )
    outside = np.flatnonzero(signs.take(rim) == 0)
    rim, source = rim[outside], outside % max(len(members), 1)

    def on_rim(values: Array) -> Array:
        counts = np.bincount(owners[source], minlength=len(ends))
        return np.bincount(owners[source], values, len(ends)) / np.maximum(counts, 1)

    mismatches = [
        on_rim((each.take(rim) - own[source]) ** 2)
        for each, own in zip((first, second), offset, strict=True)
    ]
    core = np.add.reduceat(heights**2 * plane.take(members), firsts) / np.add.reduceat(
        heights**2, firsts
    )
    is_clear = (
        (tops > _ABOVE_RIM * np.sqrt(np.maximum(*mismatches)))
        & (sense * (core - on_rim(plane.take(rim))) > _STANDS_OUT * masses / areas)
        & (areas < max(_LARGEST * plane.size, CELL**2))
    )
    centres = np.add.reduceat(places * heights, firsts, axis=1) / masses
    boxes = np.vstack(
        [np.minimum.reduceat(places, firsts, 1), np.maximum.reduceat(places, firsts, 1) + 1]
    )
    return Specks(centres.T, sense * masses, boxes.T, is_clear, owners, members, fills)
