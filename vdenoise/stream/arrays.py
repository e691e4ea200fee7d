"""Denoising for Python callers who hold their frames as arrays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from vdenoise.core.errors import UsageError
from vdenoise.core.frame import Array, Picture, TimedPicture, subsampling
from vdenoise.core.keywords import takes_settings
from vdenoise.core.layout import Layout
from vdenoise.core.workers import Workers
from vdenoise.stream.pipeline import Pipeline
from vdenoise.stream.settings import FilterSettings, Threads

UserFrame = Array | Sequence[Array]

_FLOAT_UNIT = 255 * 256
"""Floats travel as 16-bit samples, with 1.0 at level 255."""


@dataclass(frozen=True)
class ArrayClip:
    layout: Layout
    pictures: Iterator[TimedPicture]
    first: UserFrame


@takes_settings(FilterSettings.declared() | Threads.declared())
def denoise_frames(
    frames: Iterable[UserFrame],
    *,
    bit_depth: int | None = None,
    interlaced: bool = False,
    **options: Any,
) -> Iterator[UserFrame]:
    """Yield a denoised frame for each of `frames`, lazily, in the same form and type.

    Args:
        frames: Each is a grey array (rows, columns); an array (rows, columns, channels) of grey,
            grey and alpha, RGB or RGBA; or a tuple of Y, U and V planes, whose chroma may be
            subsampled. Samples are uint8, uint16, or floats from 0 to 1.
        bit_depth: How many bits of uint16 are in use. Default: all.
        interlaced: Whether each frame holds two fields.
        {settings}

    Raises:
        UsageError: For a bad option at once, and for a bad frame on its turn.

    Example:
        >>> noisy = np.random.default_rng(0).normal(100, 10, (8, 48, 64)).astype(np.uint8)
        >>> clean = np.array(list(denoise_frames(noisy, preset="fast")))
        >>> clean.shape, bool(clean.std() < noisy.std() / 4)
        ((8, 48, 64), True)
    """
    settings, threads = FilterSettings.take(options), Threads.take(options).threads

    def results() -> Iterator[UserFrame]:
        if clip := read_arrays(frames, bit_depth, interlaced):
            with Workers(threads) as workers:
                for frame in Pipeline.of(settings, clip.layout).run(clip.pictures, workers):
                    yield _like(clip.first, frame.stored.picture)

    return results()


def read_arrays(
    frames: Iterable[UserFrame], bit_depth: int | None, interlaced: bool
) -> ArrayClip | None:
    """Read as far as the first frame, which sets the format. Return None if there is none."""
    rest = iter(frames)
    first = next(rest, None)
    if first is None:
        return None
    form = _form(first)
    layout = _layout(_planes(first), isinstance(first, np.ndarray), bit_depth, interlaced)

    def pictures() -> Iterator[TimedPicture]:
        for index, frame in enumerate(chain([first], rest)):
            if _form(frame) != form:
                raise UsageError(f"frame {index} differs from the first in its type or its planes")
            yield TimedPicture(tuple(_stored(plane, layout.bit_depth) for plane in _planes(frame)))

    return ArrayClip(layout, pictures(), first)


def _planes(frame: UserFrame) -> Picture:
    if isinstance(frame, np.ndarray):
        planes = tuple(np.moveaxis(frame, 2, 0)) if frame.ndim == 3 else (frame,)
    else:
        planes = tuple(frame) if isinstance(frame, Sequence) else ()
    if not 1 <= len(planes) <= 4 or not all(
        isinstance(plane, np.ndarray) and plane.ndim == 2 and plane.size for plane in planes
    ):
        raise UsageError(
            "a frame must be an array of (rows, columns) or (rows, columns, 1 to 4 channels), "
            "or a tuple of Y, U and V arrays"
        )
    if len(planes) >= 3:
        luma, (u, v) = planes[0].shape, (plane.shape for plane in planes[1:3])
        factors = subsampling(luma, u)
        if u != v or u != (-(-luma[0] // factors[0]), -(-luma[1] // factors[1])):
            raise UsageError(f"chroma planes of {u} and {v} do not fit a luma plane of {luma}")
    return planes


def _form(frame: UserFrame) -> tuple[object, ...]:
    """Return what all frames must have in common. Their size may change."""
    return getattr(frame, "ndim", None), *(plane.dtype for plane in _planes(frame))


def _layout(planes: Picture, interleaved: bool, bit_depth: int | None, interlaced: bool) -> Layout:
    dtype = planes[0].dtype
    if any(plane.dtype != dtype for plane in planes):
        raise UsageError("the planes of a frame must have one type")
    if dtype.kind != "f" and (dtype.kind != "u" or dtype.itemsize > 2):
        raise UsageError(f"samples must be uint8, uint16 or floats from 0 to 1, not {dtype}")
    full_depth = min(8 * dtype.itemsize, 16)
    if bit_depth not in (None, *range(16 if dtype.kind == "f" else 8, full_depth + 1)):
        raise UsageError(f"{dtype} samples cannot have a bit_depth of {bit_depth!r}")
    return Layout(
        "grey" if len(planes) < 3 else "rgb" if interleaved else "yuv",
        bit_depth or full_depth,
        alpha=len(planes) in (2, 4),
        subsampling=subsampling(planes[0].shape, planes[1].shape) if len(planes) > 2 else (1, 1),
        interlaced=interlaced,
    )


def _stored(plane: Array, bit_depth: int) -> Array:
    """Return a copy, because a caller may fill one array again for each frame."""
    if plane.dtype.kind == "f":
        # Added noise may overshoot, but values of 0 to 255 would be clipped to white in silence.
        if not (np.abs(plane) <= 4).all():
            raise UsageError("float samples must be finite and run from 0 to 1")
        return np.rint(np.clip(plane, 0, 1, dtype=np.float32) * _FLOAT_UNIT).astype(np.uint16)
    if bit_depth < 8 * plane.itemsize and plane.max() >> bit_depth:
        raise UsageError(f"a sample of {plane.max()} does not fit a bit_depth of {bit_depth}")
    return np.array(plane, plane.dtype.newbyteorder("="), order="C")


def _like(model: UserFrame, picture: Picture) -> UserFrame:
    dtype = _planes(model)[0].dtype
    if dtype.kind == "f":
        picture = tuple(np.minimum(plane / _FLOAT_UNIT, 1) for plane in picture)
    planes = tuple(plane.astype(dtype, copy=False) for plane in picture)
    if not isinstance(model, np.ndarray):
        return planes
    return np.stack(planes, axis=2, dtype=dtype) if model.ndim == 3 else planes[0]
