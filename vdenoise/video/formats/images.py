"""Numbered images and multi-page TIFF stacks as clips."""

import logging
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Picture, TimedPicture
from vdenoise.core.layout import Layout
from vdenoise.video.damage import Damage
from vdenoise.video.formats.image_files import (
    read_image,
)
from vdenoise.video.formats.tiff import TiffPages
from vdenoise.video.info import DEFAULT_RATE, Colour, VideoInfo
from vdenoise.video.names import STACK_EXTENSIONS, Sequence, extension, is_sequence
from vdenoise.video.signatures import is_animation
from vdenoise.video.source import Source

log = logging.getLogger("vdenoise")


class _Pages(Protocol):
    cut_short: bool

    def __len__(self) -> int: ...

    def read(self, index: int) -> tuple[Picture, Layout]: ...

    def close(self) -> None: ...


class _Files:
    cut_short = False

    def __init__(self, paths: list[Path]) -> None:
        self._paths = paths

    def __len__(self) -> int:
        return len(self._paths)

    def read(self, index: int) -> tuple[Picture, Layout]:
        path = self._paths[index]
        if extension(path.name) not in STACK_EXTENSIONS:
            if is_animation(path):
                raise VdenoiseError("an animation cannot be one image of a sequence", path)
            return read_image(path)
        pages = TiffPages(path)
        try:
            if len(pages) > 1:
                raise VdenoiseError("a stack cannot be one image of a sequence", path)
            return pages.read(0)
        finally:
            pages.close()

    def close(self) -> None:
        pass


class ImageSource(Source):
    def __init__(self, pages: _Pages, numbers: list[int], rate: Fraction, name: str) -> None:
        self._pages, self._numbers, self._name = pages, numbers, name
        self.damage = []
        first = next(filter(None, map(self._read, range(len(pages)))), None)
        if first is None:
            raise VdenoiseError("not an image, or too damaged to open", name)
        picture, layout = first
        height, width = picture[0].shape
        self.info = VideoInfo(
            width,
            height,
            layout,
            rate,
            time_base=1 / rate,
            frame_count=len(pages),
            duration=len(pages) / rate,
            colour=Colour(range="pc"),
            image_numbers=tuple(numbers),
        )

    def frames(self, since: Fraction | None) -> Iterator[TimedPicture]:
        rate, count = self.info.rate, len(self._pages)
        for index in range(min(math.floor((since or 0) * rate), count), count):
            if (image := self._read(index)) is None:
                start, stop = float(index / rate), float((index + 1) / rate)
                self.damage.append(Damage("picture", start, stop, frames_lost=1))
            elif image[1] != self.info.layout:
                kinds = f"{image[1]}, but the first is {self.info.layout}"
                raise VdenoiseError(f"image {self._numbers[index]} is {kinds}", self._name)
            else:
                yield TimedPicture(image[0], index / rate)
        if self._pages.cut_short:
            self.damage.append(Damage("end", float(count / rate), float(count / rate)))

    def close(self) -> None:
        self._pages.close()

    def _read(self, index: int) -> tuple[Picture, Layout] | None:
        try:
            return self._pages.read(index)
        except (VdenoiseError, MemoryError, PermissionError):
            raise
        except Exception as error:  # Image libraries raise every kind of exception on bad data.
            log.debug("image %d: %s", self._numbers[index], error)
            return None


def open_images(name: str, rate: Fraction | None) -> ImageSource | None:
    """Return None for an animation, which has timestamps and so is a video."""
    pages: _Pages
    if is_sequence(name):
        files = Sequence.of(name).files()
        if not files:
            raise VdenoiseError("no image has a name of this pattern", name)
        pages, numbers = _Files(list(files.values())), list(files)
    elif extension(name) in STACK_EXTENSIONS:
        pages = TiffPages(Path(name))
        numbers = list(range(1, len(pages) + 1))
    elif is_animation(Path(name)):
        return None
    else:
        pages, numbers = _Files([Path(name)]), [1]
    try:
        return ImageSource(pages, numbers, rate or DEFAULT_RATE, name)
    except BaseException:
        pages.close()
        raise
