"""Writing numbered images and TIFF stacks."""

from pathlib import Path

import imageio.v3 as iio

from vdenoise.core.errors import UsageError
from vdenoise.core.frame import TimedPicture
from vdenoise.video.formats.image_files import tiff_options, to_array, write_image
from vdenoise.video.names import STACK_EXTENSIONS, Sequence, extension, is_sequence
from vdenoise.video.write.plan import OutputPlan

_CLASSIC_TIFF_BYTES = 2**32 - 2**28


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
