"""Preserve the mean intensity: what a filter took from an area, over a run of frames, goes back.

Each sample gets a share by how far the filter moved it. So the noise of a highlight is not given to
the shadow beside it, and what no filter moved stays exact. The share is capped below the usual
change nearby, or the samples that had the most noise would take it all and stand out as specks.
"""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.workers import Workers
from vdenoise.stream.samples.changes import strips_of

LONGEST_RUN = 32

_MOST_SAMPLES_HELD = 2**25
_SHORTEST_RUN = 4
_ROUNDS = 2
_CAP = 0.3
"""As a share of the mean change nearby."""
_TINY = np.finfo(np.float32).tiny
_BLUR = 0.7
"""In samples, for the longest run. What comes back is noise too, so shorter runs spread it more."""


def run_length(frame_samples: int) -> int:
    """Return a power of two, so that runs fit the grid of segments."""
    fitting = max(_MOST_SAMPLES_HELD // frame_samples, _SHORTEST_RUN)
    return min(1 << fitting.bit_length() - 1, LONGEST_RUN)


def balance(changes: Sequence[Array], workers: Workers) -> None:
    """Alter the changes of one plane in a run of frames, so that they sum to nothing nearby."""
    net, moved = np.zeros_like(changes[0]), np.zeros_like(changes[0])
    sigma = _BLUR * (LONGEST_RUN / len(changes)) ** 0.5

    def add_up(rows: slice) -> None:
        for change in changes:
            net[rows] += change[rows]
            moved[rows] += np.abs(change[rows])

    def add_up_weights(rows: slice) -> None:
        for change in changes:
            weights[rows] += np.minimum(np.abs(change[rows]), cap[rows])

    def give_back(rows: slice) -> None:
        for change in changes:
            change[rows] -= share[rows] * np.minimum(np.abs(change[rows]), cap[rows])

    workers.map(add_up, strips_of(net))
    cap, weights = _blurred(moved, sigma) * np.float32(_CAP / len(changes)), np.zeros_like(net)
    workers.map(add_up_weights, strips_of(net))
    weights_nearby, share = np.maximum(_blurred(weights, sigma), _TINY), np.zeros_like(net)
    for _ in range(_ROUNDS):
        share += _blurred(_blurred(net - share * weights, sigma) / weights_nearby, sigma)
    workers.map(give_back, strips_of(net))


def _blurred(plane: Array, sigma: float) -> Array:
    """Mirrored at the edges, so that the sum stays. SciPy's takes longer to load than this runs."""
    reach = int(3 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    weights = (taps / taps.sum()).astype(plane.dtype)
    padded, (height, width) = np.pad(plane, reach, "symmetric"), plane.shape
    rows = np.asarray(sum(weight * padded[at : at + height] for at, weight in enumerate(weights)))
    return np.asarray(sum(weight * rows[:, at : at + width] for at, weight in enumerate(weights)))
