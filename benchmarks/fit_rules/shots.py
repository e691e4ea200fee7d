"""Clean shots to fit on: excerpts of videos, and photographs set in motion."""

from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
import skimage.data
from scipy import ndimage

from vdenoise.core.frame import Array

LENGTH = 24
PHOTOGRAPHS = (
    "astronaut",
    "brick",
    "camera",
    "chelsea",
    "coffee",
    "coins",
    "grass",
    "gravel",
    "rocket",
)
_SIZE = (160, 224)


def excerpts(path: Path, random: np.random.Generator) -> Iterator[Array]:
    """Yield crops of a video's luma. Scaling down removes its own noise and coding errors."""
    for width in (400, 520, 680):
        with av.open(str(path)) as container:
            video = container.streams.video[0]
            height = width * video.height // video.width
            frames = np.array(
                [
                    frame.reformat(width, height, "gray", interpolation="LANCZOS").to_ndarray()
                    for frame in container.decode(video)
                ]
            )
        for _ in range(5):
            quickened = frames[:: random.integers(1, min(len(frames) // LENGTH, 3) + 1)]
            room = np.subtract(quickened.shape, (LENGTH, *_SIZE))
            start, top, left = random.integers(room + 1)
            crop = quickened[start : start + LENGTH, top : top + _SIZE[0], left : left + _SIZE[1]]
            yield crop.astype(np.float32)


def moving_photographs(random: np.random.Generator) -> Iterator[Array]:
    """Yield photographs that pan, zoom and bend, some of them behind others, some flickering."""
    pictures = [getattr(skimage.data, name)() for name in PHOTOGRAPHS]
    pictures = [
        picture @ (0.3, 0.59, 0.11) if picture.ndim == 3 else picture for picture in pictures
    ]
    for picture in pictures * 3:
        shot = _set_in_motion(picture, random)
        if random.random() < 0.6:
            shot = _behind_objects(shot, pictures[random.integers(len(pictures))], random)
        if random.random() < 0.2:
            shot *= random.uniform(0.93, 1.05, (LENGTH, 1, 1))
        yield np.clip(shot, 0, 255)


def _behind_objects(shot: Array, picture: Array, random: np.random.Generator) -> Array:
    """Cover part of a shot with large slow shapes, or with small quick ones."""
    size, rarity, pace = (14, 0.3, 1) if random.random() < 0.6 else (3, 1.9, 4)
    blobs = ndimage.gaussian_filter(random.normal(size=(256, 256)), size)
    mask = np.clip(size * (_set_in_motion(blobs / blobs.std(), random, pace) - rarity), 0, 1)
    return shot + mask * (_set_in_motion(picture, random, pace) - shot)


def _set_in_motion(picture: Array, random: np.random.Generator, pace: float = 1) -> Array:
    grid = np.indices(_SIZE, dtype=float)
    pans, zooms, bends = random.random(3) < (0.7, 0.5, 0.5)
    speed = pans * random.normal(0, 1.5 * pace, (2, 1, 1))
    speed = speed + zooms * np.tensordot(random.normal(0, 0.004, (2, 2)), grid, 1)
    speed += bends * ndimage.zoom(random.normal(0, 0.3, (2, 4, 4)), (1, _SIZE[0] / 4, _SIZE[1] / 4))
    origin, scale = random.uniform(0, 100, (2, 1, 1)), random.uniform(0.7, 1.4)
    spline = ndimage.spline_filter(picture, mode="mirror")
    places = (origin + scale * (grid + time * speed) for time in np.arange(LENGTH) - LENGTH / 2)
    frames = [ndimage.map_coordinates(spline, at, prefilter=False, mode="mirror") for at in places]
    return np.array(frames, np.float32)
