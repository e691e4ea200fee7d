"""Pictures of a few thousand cells, in which most noise has averaged out, and how alike two are."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vdenoise.core.frame import Array, Picture
from vdenoise.core.layout import Layout

SMALLEST = 12
"""The fewest rows and columns in which `similarity` can tell a match from chance."""
MATCH = 0.53
"""The similarity above which two pictures show the same scene."""

_CELLS = 2000
_BLOCKS = 3
_REACH = 0.25
"""The longest motion that is followed, as a share of the picture's side."""


def thumbnail(picture: Picture, layout: Layout) -> Array:
    """Return the mean brightness of square cells, in 8-bit levels."""
    plane = picture[1 if layout.colour == "rgb" else 0]
    side = max(min(round((plane.size / _CELLS) ** 0.5), min(plane.shape) // SMALLEST), 1)
    rows, columns = (length // side for length in plane.shape)
    # In large cells a part of the rows averages the noise well enough.
    bands = plane[: rows * side].reshape(rows, side, -1)[:, :: max(side // 8, 1), : columns * side]
    sums = bands.sum(axis=1, dtype=np.float32).reshape(rows, columns, side).sum(axis=2)
    return sums / np.float32(bands.shape[1] * side * layout.level_size)


def mean_change(first: Array, second: Array) -> float:
    return float(np.mean(np.abs(first - second)))


def similarity(first: Array, second: Array) -> float:
    """Return the correlation of the detail of two thumbnails, following motion block by block.

    Brightness and contrast do not count. Unrelated pictures reach about 0.4 by chance.
    """
    first, second = map(_detail, _without_bars(first, second))
    reach = [round(_REACH * length) for length in first.shape]
    height, width = (length // _BLOCKS for length in first.shape)
    padded = np.pad(second, [(each, each) for each in reach])
    windows = sliding_window_view(padded, (height, width))
    energies = _box_sums(padded**2, height, width)
    total = weights = 1e-9
    for top in range(0, _BLOCKS * height, height):
        for left in range(0, _BLOCKS * width, width):
            block = first[top : top + height, left : left + width]
            near = np.s_[top : top + 2 * reach[0] + 1, left : left + 2 * reach[1] + 1]
            products = np.einsum("yxij,ij->yx", windows[near], block)
            total += np.max(products / np.sqrt(energies[near] + 1e-3))
            weights += np.sqrt(np.sum(block**2) + 1e-3)
    return float(total / weights)


def _without_bars(first: Array, second: Array) -> tuple[Array, Array]:
    """Crop flat borders that both share: their edges would match across any cut."""
    for _ in range(2):
        pair = np.hstack([first, second])
        live = np.flatnonzero(pair.std(axis=1) > 0.2 * pair.std())
        if len(live) > SMALLEST + 2:
            # The cell beside a bar may be partly bar.
            rows = slice(live[0] + (live[0] > 0), live[-1] + (live[-1] == len(pair) - 1))
            first, second = first[rows], second[rows]
        first, second = first.T, second.T
    return first, second


def _detail(cells: Array) -> Array:
    """Keep the middle frequencies, and tame the strongest edges, such as those of a caption."""
    detail = _box_sums(np.pad(cells, (0, 1), "edge"), 2, 2) / 4
    detail -= _box_sums(np.pad(cells, (2, 3), "edge"), 6, 6) / 36
    limit = 2 * np.mean(np.abs(detail))
    return np.clip(detail, -limit, limit).astype(np.float32)


def _box_sums(cells: Array, height: int, width: int) -> Array:
    table = np.pad(cells.astype(np.float64).cumsum(axis=0).cumsum(axis=1), (1, 0))
    bands = table[height:] - table[:-height]
    return bands[:, width:] - bands[:, :-width]
