"""The two fields of interlaced pictures.

The even rows and the odd rows each form a clip of their own, in which still detail stays in
place from frame to frame. Field order does not matter to that.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from vdenoise.core.frame import Array, Picture, subsampling
from vdenoise.core.layout import Layout
from vdenoise.stages.stage import FrameRecord

Item = TypeVar("Item")


def has_fields(picture: Picture, layout: Layout) -> bool:
    return layout.interlaced and all(len(plane) >= 2 for plane in picture)


def field_of(picture: Picture, parity: int) -> Picture:
    """Return the even rows (0) or the odd rows (1), with the subsampling of the whole."""
    luma_rows = len(picture[0][parity::2])

    def rows_of(plane: Array) -> Array:
        field = plane[parity::2]
        # In 4:2:0 with 486 rows, say, the odd field is one row of chroma short.
        missing = -(-luma_rows // subsampling(picture[0].shape, plane.shape)[0]) - len(field)
        return np.pad(field, ((0, missing), (0, 0)), "edge") if missing > 0 else field

    return tuple(map(rows_of, picture))


def samples_of(frame: FrameRecord) -> Picture:
    """Return the stored samples that a record's planes stand for."""
    whole = frame.stored.picture
    return whole if frame.field is None else field_of(whole, frame.field)


def weave(even: Picture, odd: Picture, heights: Iterable[int]) -> Picture:
    """Undo `field_of`, given the number of rows of each plane."""
    planes = []
    for upper, lower, height in zip(even, odd, heights, strict=True):
        plane = np.empty((height, upper.shape[1]), upper.dtype)
        plane[0::2], plane[1::2] = upper[: (height + 1) // 2], lower[: height // 2]
        planes.append(plane)
    return tuple(planes)


def fork(items: Iterable[Item]) -> tuple[Iterator[Item], Iterator[Item]]:
    """Like `itertools.tee`, which would keep dozens of pictures that both sides have passed."""
    source = iter(items)
    queues: tuple[deque[Item], ...] = (deque(), deque())

    def branch(own: deque[Item], other: deque[Item]) -> Iterator[Item]:
        while True:
            if own:
                yield own.popleft()
                continue
            try:
                other.append(next(source))
            except StopIteration:
                return
            yield other[-1]

    return branch(*queues), branch(*reversed(queues))
