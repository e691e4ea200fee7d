"""Opening any input: a container, a y4m file or pipe, an image sequence or a TIFF stack."""

import os
import stat
import sys
from fractions import Fraction
from io import FileIO
from typing import Literal

from vdenoise.core.errors import UsageError, VdenoiseError
from vdenoise.core.times import Time, parse_time
from vdenoise.video.formats import y4m
from vdenoise.video.info import FieldOrder, Splices
from vdenoise.video.names import (
    IMAGE_EXTENSIONS,
    PIPE,
    Sequence,
    extension,
    has_number,
    is_image,
    is_sequence,
)
from vdenoise.video.read.reader import VideoReader
from vdenoise.video.source import Source


def open_video(
    path: str | os.PathLike[str],
    *,
    start: Time | None = None,
    duration: Time | None = None,
    field_order: FieldOrder | None = None,
    frame_rate: Fraction | None = None,
    splices: Splices | Literal["find"] | None = None,
) -> VideoReader:
    """Open a file, or `-` for standard input, and decode as far as the first wanted frame.

    `field_order` overrides the file's own. `frame_rate` is for images, which state none.
    To "find" the `splices` of a broadcast or disc stream takes a quick pass through it.
    """
    name = os.fspath(path)
    shown = "standard input" if name == PIPE else name
    start = None if start is None else parse_time("start", start)
    duration = None if duration is None else parse_time("duration", duration)
    if duration == 0:
        raise UsageError("duration must be more than 0")
    try:
        source = _open_plain(name, shown, frame_rate)
        if source is None:
            from vdenoise.video.read.coded import CodedSource  # y4m need not wait for PyAV.

            source = CodedSource(name, splices or {}, duration and (start or 0) + duration)
    except FileNotFoundError:
        raise VdenoiseError(_why_missing(name), shown) from None
    except OSError as error:
        raise VdenoiseError(f"cannot be read: {error.strerror}", shown) from error
    try:
        if field_order:
            source.override_fields(field_order)
        return VideoReader(source, shown, start, duration)
    except BaseException:
        source.close()
        raise


def _why_missing(name: str) -> str:
    if has_number(name) and Sequence.of(name).files():
        kinds = ", ".join(IMAGE_EXTENSIONS)
        return f"numbered {extension(name)} files cannot be read as one clip; only {kinds} can"
    return "no such file"


def _open_plain(name: str, shown: str, frame_rate: Fraction | None) -> Source | None:
    """Open what needs no FFmpeg."""
    if name == PIPE:
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("expected a y4m stream, not a terminal", shown)
        return y4m.Y4mSource(FileIO(sys.stdin.fileno(), closefd=False), shown)
    if not is_sequence(name):
        status = os.stat(name)  # noqa: PTH116 - an empty name is not the current folder
        if stat.S_ISDIR(status.st_mode):
            hint = "use `vdenoise batch`, or a pattern such as %04d.png for numbered images"
            raise VdenoiseError(f"a folder, not a video; {hint}", name)
        if not stat.S_ISREG(status.st_mode):
            return y4m.Y4mSource(FileIO(name), name)
        if not status.st_size:
            raise VdenoiseError("the file is empty", name)
        with FileIO(name) as file:
            is_y4m = file.read(len(y4m.MAGIC)) == y4m.MAGIC
        if is_y4m:
            return y4m.Y4mSource(FileIO(name), name)
    if not is_image(name):
        return None
    from vdenoise.video.formats.images import open_images  # Videos need not wait for imageio.

    return open_images(name, frame_rate)
