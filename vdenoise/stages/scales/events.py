"""Give back what was removed from luma where it is too much to be noise.

A cell that lights up for one frame, or a small thing that no track has caught, spreads thinly over
all the frequencies of a stack and is shrunk with the noise. Summed over its area, it stands out.
"""

import numpy as np

from vdenoise.core.frame import Array, Plane, Planes
from vdenoise.noise.map import NoiseMap
from vdenoise.noise.model import NoiseModel
from vdenoise.stages.scales.pyramid import add_doubled, blurred, halve

_CELL = 4
_DOUBTFUL, _SURE = 4.0, 5.2
"""In deviations of the noise at the scale that is tested."""
_OF_WHITE_NOISE = (0.14, 0.083, 0.053)
"""The deviation that is left of white noise at each scale."""
_SPREAD = 6.0
"""An event is wider than the cells in which it is sure."""
_SHARPENING = 0.5
_MAD_TO_DEVIATION = 1.4826


def restore_events(result: Planes, noisy: Planes, noise: NoiseModel, strength: float) -> Plane:
    if not noise[0].sigma:
        return result[0]
    half = halve(result[0])
    brightness = halve(half)
    removed = halve(halve(noisy[0])) - brightness
    rows, columns = ((np.arange(count) + 0.5) * _CELL - 0.5 for count in removed.shape)
    levels = NoiseMap(result, noise).at(0, rows[:, None], columns, brightness)
    scores = _scores(removed / (levels * np.float32(noise[0].sigma)), noise[0].by_frequency[0, 0])
    sureness = np.clip((scores / max(strength, 1) - _DOUBTFUL) / (_SURE - _DOUBTFUL), 0, 1)
    if not sureness.any():
        return result[0]
    restored = removed * np.minimum(np.maximum(_SPREAD * blurred(sureness), sureness), 1)
    # Halving and doubling blur the event, which its peak would pay for.
    restored += _SHARPENING * (restored - blurred(restored))
    return add_doubled(result[0], add_doubled(np.zeros_like(half), restored))


def _scores(removed: Array, coarse_noise: float) -> Array:
    """Return each cell's largest departure at any scale. `removed` is in deviations."""
    scores = np.zeros_like(removed)
    for blurs, of_white in enumerate(_OF_WHITE_NOISE):
        for _ in range(blurs):
            removed = blurred(removed)
        sizes = np.abs(removed)
        # The model of the noise ends at 8 samples, so this frame's own spread counts too.
        measured = _MAD_TO_DEVIATION * np.median(sizes.ravel()[:: sizes.size // 4000 | 1])
        np.maximum(scores, sizes / np.float32(max(measured, of_white * coarse_noise)), out=scores)
    # Repeated edges average fewer samples.
    scores[[0, -1]] *= np.float32(0.75)
    scores[:, [0, -1]] *= np.float32(0.75)
    return scores
