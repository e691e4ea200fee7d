"""The residual check for repairs that change the whole picture, such as flicker and row offsets.

Such a flaw is no part of the scene, so removing it must not make a frame differ more from its
motion-compensated neighbour. With the mean squared difference of each cell before and after the
repair, the evidence is the Gaussian log-likelihood ratio

    mean over cells of log(before / after)

in which well-matched cells count most. Where motion does not explain a pair of frames, as across a
missed cut or in jumping text, their difference shows no flaw, and any change counts against it.
"""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.stages.repairs.cells import compare_cells

FLASH = 0.3
"""A step of this share of the brightness, or more, is a flash and no flaw."""

_TOLERANCE = 0.02
"""Removing a pattern that never changes neither helps nor hurts the match."""
_LEAST_VARIANCE = 1e-5
"""As a share of the picture's range, squared. It covers the rounding of a repair's result."""
_UNEXPLAINED = 0.5
"""The spread of the cells' change, over that of their brightness. Unrelated frames have 2."""


def is_improvement(
    before: Sequence[Plane], after: Sequence[Plane], vectors: Sequence[Array], contrast: float
) -> bool:
    """Judge consecutive luma planes. `vectors[n]` leads from plane n + 1 to plane n."""
    evidence = []
    for number, field in enumerate(vectors):
        old, new = (
            compare_cells(each[number + 1], each[number], field, (1, 1)) for each in (before, after)
        )
        is_inside = old[2] >= 0
        if is_inside.any():
            floor = _LEAST_VARIANCE * contrast**2 + 1e-12
            errors = [(variance + mean**2)[is_inside] + floor for _, mean, variance in (old, new)]
            ratio = float(np.mean(np.log(errors[0] / errors[1])))
            evidence.append(ratio if is_explained(new) else -abs(ratio))
    return sum(evidence) >= -_TOLERANCE * len(evidence)


def is_explained(cells: Array) -> bool:
    """Tell whether two frames show one scene in one light, given the result of `compare_cells`."""
    brightness, change, variance = cells[:, cells[2] >= 0]
    if not len(change):
        return False
    usual_change, usual_brightness = np.median([change, brightness], axis=1)
    if abs(usual_change) > FLASH * usual_brightness:
        return False
    spread = np.median(np.abs(change - usual_change))
    picture = np.mean(np.abs(brightness - usual_brightness))
    sigma = np.sqrt(np.sort(variance)[len(variance) // 10] / 2)
    return bool(spread <= _UNEXPLAINED * max(picture, sigma))
