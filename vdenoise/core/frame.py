"""Pictures as files store them, and frames as the filters see them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Plane = NDArray[np.float32]
"""C-contiguous samples in 8-bit levels (0 to 255, with fractions) at any bit depth."""

Planes = tuple[Plane, ...]
"""Luma alone, or luma and two chroma planes, which may be smaller and centre on 128."""

Picture = tuple[Array, ...]
"""Stored samples, uint8 or uint16: grey, Y U V or R G B planes, then alpha if there is any."""


@dataclass(frozen=True)
class PictureFormat:
    """What the planes of a `Picture` mean. Their shapes give the size and the subsampling."""

    colour: Literal["grey", "yuv", "rgb"]
    bit_depth: int = 8
    alpha: bool = False
    interlaced: bool = False


@dataclass(frozen=True)
class Frame:
    """One frame of a shot. Its planes are shared: nothing may write to them."""

    index: int
    """The number in the whole clip, which places the frame on every fixed grid."""
    planes: Planes


def subsampling(luma_shape: tuple[int, ...], plane_shape: tuple[int, ...]) -> tuple[int, int]:
    """Return how many luma rows and columns one sample of a plane covers."""
    rows, columns = (
        next((factor for factor in (1, 2, 4) if -(-full // factor) <= part), 4)
        for full, part in zip(luma_shape, plane_shape, strict=True)
    )
    return rows, columns
