"""Strength: the user's wish, which is no fact about the noise."""

from collections.abc import Sequence

from vdenoise.core.frame import Plane

Strengths = Sequence[float]
"""For each plane, a factor on the noise that shrinkage assumes. Motion is judged without it."""

AS_MEASURED: Strengths = (1.0, 1.0, 1.0)


def averaged_share(strength: float) -> float:
    """Return how much of an average along time counts.

    Such an average is steered by motion alone, so it would remove as much at any strength.
    """
    return min(strength, 1.0)


def weakened(average: Plane, newest: Plane, strength: float) -> Plane:
    """Return the share of the way from a frame to its average that the strength asks for."""
    share = averaged_share(strength)
    return average if share == 1 else newest + share * (average - newest)
