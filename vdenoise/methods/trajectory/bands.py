"""Share stacks among threads, so that no two add to the same samples at once."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.workers import Workers, strips
from vdenoise.methods.trajectory.stacks import TILE, Stacks, whole_samples

_BANDS = 24
_COLUMNS = 8


class Band(NamedTuple):
    stacks: Stacks
    members: Array
    """Which of those are this band's, in the order of work."""
    phase: int
    """Bands of one phase have no samples in common."""
    meets: list[int]
    """The numbers of the bands that have some with this one."""


def bands(stacks: Stacks, per_row: int, step: int) -> Iterator[Band]:
    """Split stacks into bands of rows. Of two that meet, that of the lower phase must go first.

    The phases follow from the tracks alone, so sums add up in one order at any thread count.
    """
    rows = max(len(stacks) // per_row // _BANDS, 2 * TILE // step)
    bounds = strips(len(stacks), rows * per_row)
    highest, lowest = (
        whole_samples(np.array([extreme(stacks.places[slice(*each)], axis=0) for each in bounds]))
        for extreme in (np.min, np.max)
    )
    highest, lowest = highest[..., 0], lowest[..., 0] + TILE
    meet: Array = ((highest[:, None] < lowest) & (highest < lowest[:, None])).sum(axis=2)
    phases: list[int] = []
    for band, (start, stop) in enumerate(bounds):
        taken = {phases[other] for other in np.flatnonzero(meet[band, :band])}
        phases.append(min(set(range(band + 1)) - taken))
        # A few columns at a time, so that rows which overlap are still in the cache.
        members = np.arange(start, stop)
        members = members[np.argsort(members % per_row // _COLUMNS, kind="stable")]
        yield Band(stacks, members, phases[-1], np.flatnonzero(meet[band]).tolist())


def filter_bands(
    planes: Sequence[tuple[Callable[[Stacks], None], list[Band]]], workers: Workers
) -> None:
    """Run each plane's filter on its bands. No thread waits for a whole phase to end."""
    order = sorted(
        (band.phase, plane, n)
        for plane, (_, own) in enumerate(planes)
        for n, band in enumerate(own)
    )
    places = {(plane, n): place for place, (_, plane, n) in enumerate(order)}
    tasks, after = [], []
    for place, (_, plane, n) in enumerate(order):
        run, own = planes[plane]
        tasks.append(partial(_filter_band, run, own[n]))
        after.append(
            [places[plane, other] for other in own[n].meets if places[plane, other] < place]
        )
    workers.run_in_order(tasks, after)


def _filter_band(run: Callable[[Stacks], None], band: Band) -> None:
    run(band.stacks[band.members])
