"""Raise the readings of noise that the network has taken partly for picture.

A camera's filters and a codec can leave noise so patchy that it looks like water or leaves. But
those hardly change colour. So where chroma is mostly change in time, and yet reads well below that
change, the noise is of such a kind, in luma too.
"""

import math

import numpy as np

from vdenoise.noise.estimators.profile.reading import Reading

_RESTLESS = (0.42, 0.52)
"""Change over picture, from which it begins to count as noise, and counts fully."""
_SHORT = (0.9, 0.78)
"""Level over change in chroma, likewise."""
_HEARD = (0.4, 0.52)
"""Level over change. Below this the network is sure that the change is picture."""


def made_up(readings: tuple[Reading, ...]) -> tuple[Reading, ...]:
    """Take and return the readings of one frame's planes."""
    if len(readings) == 1:
        return readings
    sign = max(_counts(each) * _ramp(each.heard_share, _SHORT) for each in readings[1:])
    return tuple(_raised(each, sign * _counts(each)) for each in readings)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.clip((value - ends[0]) / (ends[1] - ends[0]), 0, 1))


def _counts(reading: Reading) -> float:
    return _ramp(reading.restlessness, _RESTLESS) * _ramp(reading.heard_share, _HEARD)


def _raised(reading: Reading, share: float) -> Reading:
    if not share or reading.heard_share >= 1:
        return reading
    rise = -share * math.log(reading.heard_share)
    return reading._replace(levels=reading.levels + rise, level=reading.level + rise)
