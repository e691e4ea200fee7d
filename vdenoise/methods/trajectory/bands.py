"""Share stacks among threads, so that no two add to the same samples at once."""

from collections.abc import Iterator

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.workers import strips
from vdenoise.methods.trajectory.stacks import TILE, Stacks, whole_samples

_BANDS = 24
_COLUMNS = 8


def bands(stacks: Stacks, per_row: int, step: int) -> Iterator[tuple[int, Stacks]]:
    """Split stacks into bands of rows, and give each a phase in which no other meets its samples.

    The phases follow from the tracks alone, so sums add up in one order at any thread count.
    """
    rows = max(len(stacks) // per_row // _BANDS, 2 * TILE // step)
    bounds = strips(len(stacks), rows * per_row)
    tops, starts = whole_samples(stacks.places[:, :, 0]), [start for start, _ in bounds]
    highest, lowest = np.minimum.reduceat(tops, starts), np.maximum.reduceat(tops, starts) + TILE
    meet: Array = ((highest[:, None] < lowest) & (highest < lowest[:, None])).sum(axis=2)
    phases: list[int] = []
    for band, (start, stop) in enumerate(bounds):
        taken = {phases[other] for other in np.flatnonzero(meet[band, :band])}
        phases.append(min(set(range(band + 1)) - taken))
        # A few columns at a time, so that rows which overlap are still in the cache.
        members = np.arange(start, stop)
        yield phases[-1], stacks[members[np.argsort(members % per_row // _COLUMNS, kind="stable")]]
