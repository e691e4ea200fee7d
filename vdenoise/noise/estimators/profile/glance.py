"""Choose the frames that are worth reading, by a glance at a few rows."""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array, Frame, Plane

_PERIOD = 4
_CHANGE, _ROUGHER = 0.06, 1.25
_ROWS, _RUN = 24, 32


def worth_reading(frames: Sequence[Frame], places: range) -> dict[int, bool]:
    """Return the first of `places`, those on a fixed grid, and those that look unlike the last.

    With each comes whether a frame beside it is clearly rougher.
    """
    lumas = [frame.planes[0] for frame in frames]
    seen = [
        _glance(luma, lumas[place - 1 if place else min(1, len(lumas) - 1)])
        for place, luma in enumerate(lumas)
    ]
    chosen, last = dict[int, bool](), np.zeros(2)
    for place in places:
        is_due = not chosen or frames[place].index % _PERIOD == 0
        if is_due or np.any(np.abs(seen[place] - last) > _CHANGE * last):
            last = seen[place]
            chosen[place] = any(
                beside[0] > _ROUGHER * last[0] for beside in seen[max(place - 1, 0) : place + 2]
            )
    return chosen


def _glance(luma: Plane, other: Plane) -> Array:
    """Return how rough the calmer half of the picture is, and how rough its change in time."""
    step, run = max(len(luma) // _ROWS, 1), min(_RUN, luma.shape[1] - 1)
    if not run:
        return np.zeros(2)
    rows = luma[step // 2 :: step].astype(np.float32)
    steps = np.abs(np.diff([rows, rows - other[step // 2 :: step]]))
    runs = steps[..., : steps.shape[2] // run * run].reshape(2, -1, run) @ np.ones(run, np.float32)
    # Bars and clipped highlights would otherwise be the calmer half.
    runs = np.sort(runs[:, runs[0] > 0] if runs[0].any() else runs)
    return runs[:, : runs.shape[1] // 2 + 1].mean(axis=1)
