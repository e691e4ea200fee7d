"""Pictures as files store them, and frames as the filters see them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Plane = NDArray[np.float32]
"""C-contiguous samples in 8-bit levels (0 to 255, with fractions) at any bit depth.

Whatever says that it `takes_bytes` may be given uint8 instead.
"""

Planes = tuple[Plane, ...]
"""Luma alone, or luma and two chroma planes, which may be smaller and centre on 128."""

Picture = tuple[Array, ...]
"""Stored samples, as a `Layout` describes them: grey, Y U V or R G B planes, then any alpha."""

SITES = [np.s_[down::2, across::2] for down, across in np.ndindex(2, 2)]
"""The four planes that a Bayer mosaic weaves together."""


@dataclass(frozen=True)
class Removed:
    """What a frame was before it was denoised, for a writer that describes the difference."""

    noisy: Picture
    share: float
    """How much of the difference a player is to put back."""
    starts_shot: bool


@dataclass(frozen=True)
class TimedPicture:
    """A frame as a file holds it. It reaches the encoder as it is, but for its samples."""

    picture: Picture
    time: Fraction = Fraction(0)
    """Seconds on the file's own clock, which need not start at zero. Always increasing."""
    side_data: Mapping[str, bytes] = field(default_factory=dict)
    """What belongs to this frame but is no sample, by kind. Filters pass it on to the writer."""
    removed: Removed | None = None


@dataclass(frozen=True)
class Frame:
    """One frame of a shot. Its planes are shared: nothing may write to them."""

    index: int
    """The number in the whole clip, which places the frame on every fixed grid."""
    planes: Planes
    known_field: Array | None = field(default=None, kw_only=True)
    """The quick motion field from the frame before, if a repair has found it."""


def subsampling(luma_shape: tuple[int, ...], plane_shape: tuple[int, ...]) -> tuple[int, int]:
    """Return how many luma rows and columns one sample of a plane covers."""
    rows, columns = (
        next((factor for factor in (1, 2, 4) if -(-full // factor) <= part), 4)
        for full, part in zip(luma_shape, plane_shape, strict=True)
    )
    return rows, columns
