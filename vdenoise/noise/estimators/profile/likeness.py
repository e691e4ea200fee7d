"""Which frames have the same noise as a given one."""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.noise.estimators.profile.reading import Reading

RISE_LEEWAYS = 2.5
"""A frame is louder than its neighbours only beyond this many of its leeways. Picture that is hard
to follow, or a loud frame beside it, raises a reading far more often than anything lowers one."""

_ALIKE = 0.1
_NEAR = 2


def likeness(readings: Sequence[Reading], now: int) -> Array:
    """Return 1 for each frame whose level agrees with that of the frame `now`, falling to 0."""
    levels, leeways = np.array([(reading.level, reading.leeway) for reading in readings]).T
    # An unsure frame is judged by the surest one beside it that it could agree with.
    rises = (levels[now] - levels) / leeways[now]
    is_near = np.abs(np.arange(len(readings)) - now) <= _NEAR
    model = np.argmin(np.where(is_near & (rises > -1) & (rises < RISE_LEEWAYS), leeways, np.inf))
    apart = np.abs(levels - levels[model]) / (_ALIKE + leeways + leeways[model])
    return np.clip(1.5 - apart, 0, 1)
