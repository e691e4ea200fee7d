"""Numbered images and multi-page TIFF stacks as clips."""

import logging
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import imageio.v3 as iio

from vdenoise.core.errors import UsageError, VdenoiseError
from vdenoise.core.frame import Picture
from vdenoise.video.damage import Damage
from vdenoise.video.formats.image_files import read_image, tiff_options, to_array, write_image
from vdenoise.video.formats.tiff import TiffPages
from vdenoise.video.info import DEFAULT_RATE, Colour, TimedPicture, VideoInfo
from vdenoise.video.layout import Layout
from vdenoise.video.names import STACK_EXTENSIONS, Sequence, extension, is_sequence
from vdenoise.video.write.plan import OutputPlan

log = logging.getLogger("vdenoise")

_CLASSIC_TIFF_BYTES = 2**32 - 2**28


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


class ImageSource:
    def __init__(self, pages: _Pages, numbers: list[int], rate: Fraction, name: str) -> None:
        self._pages, self._numbers, self._name = pages, numbers, name
        self.damage: list[Damage] = []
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
    """Return None for an animated PNG, which has timestamps and so is a video."""
    pages: _Pages
    if is_sequence(name):
        files = Sequence.of(name).files()
        if not files:
            raise VdenoiseError("no image has a name of this pattern", name)
        pages, numbers = _Files(list(files.values())), list(files)
    elif extension(name) in STACK_EXTENSIONS:
        pages = TiffPages(Path(name))
        numbers = list(range(1, len(pages) + 1))
    else:
        with Path(name).open("rb") as file:
            if b"acTL" in file.read(4096).partition(b"IDAT")[0]:
                return None
        pages, numbers = _Files([Path(name)]), [1]
    try:
        return ImageSource(pages, numbers, rate or DEFAULT_RATE, name)
    except BaseException:
        pages.close()
        raise


class _ImageSink:
    """Writes a file a frame. Images that came with numbers keep them, and others count from 1."""

    def __init__(self, plan: OutputPlan, path: Path) -> None:
        self._plan, self._path, self._count = plan, path, 0
        self._sequence = Sequence.of(plan.name) if is_sequence(plan.name) else None

    def write(self, frame: TimedPicture) -> None:
        self._count += 1
        path, source = self._path, self._plan.source
        if self._sequence:
            numbers = source.image_numbers
            number = numbers[round(frame.time * source.rate)] if numbers else self._count
            path = path.with_name(self._sequence.name(number))
        elif self._count > 1:
            hint = f"use a pattern such as %04d{extension(self._plan.name)}, or a .tif stack"
            raise UsageError(f"holds only one frame; {hint}", self._plan.name)
        write_image(path, frame.picture, self._plan.stored.layout)

    def finish(self) -> None:
        pass

    def abort(self) -> None:
        pass


class _StackSink:
    def __init__(self, plan: OutputPlan, path: Path) -> None:
        info = plan.stored
        frame_bytes = info.layout.samples(info.width, info.height) * info.layout.dtype.itemsize
        big = not info.frame_count or info.frame_count * frame_bytes > _CLASSIC_TIFF_BYTES
        self._file = path.open("wb")
        self._stack = iio.imopen(self._file, "w", plugin="tifffile", bigtiff=big)  # type: ignore[call-overload]
        self._options = tiff_options(info.layout)

    def write(self, frame: TimedPicture) -> None:
        self._stack.write(to_array(frame.picture), **self._options)

    def finish(self) -> None:
        self._stack.close()
        self._file.close()

    def abort(self) -> None:
        pass


def image_sink(plan: OutputPlan, path: Path) -> _ImageSink | _StackSink:
    if extension(plan.name) in STACK_EXTENSIONS and not is_sequence(plan.name):
        return _StackSink(plan, path)
    return _ImageSink(plan, path)
