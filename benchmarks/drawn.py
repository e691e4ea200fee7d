"""Turn a clip into a cartoon: flat areas, thin dark lines, and drawings held for a few frames."""

import numpy as np
from scipy import ndimage

from benchmarks import y4m

_TONES = 5
_HOLDS = (2, 2, 3)


def drawn(clip: y4m.Clip) -> y4m.Clip:
    count = len(clip[0])
    starts = np.cumsum([0, *_HOLDS * count])
    held = starts[np.searchsorted(starts, np.arange(count), "right") - 1]
    # Drawn at twice the size and halved, so that the lines are smooth.
    large = ndimage.gaussian_filter(clip[0].repeat(2, 1).repeat(2, 2).astype(np.float32), (0, 5, 5))
    areas = np.digitize(large, np.quantile(large[0], np.arange(1, _TONES) / _TONES))
    is_line = ndimage.morphological_gradient(areas, (1, 2, 2)) > 0
    luma = np.where(is_line, 25, np.linspace(60, 215, _TONES)[areas])
    colours = (128 + 30 * turn(2.0 * areas[:, ::2, ::2]) for turn in (np.sin, np.cos))
    halved = (
        each.reshape(count, each.shape[1] // 2, 2, -1, 2).mean((2, 4)) for each in (luma, *colours)
    )
    return [np.rint(plane[held]).astype(np.uint8) for plane in halved]
