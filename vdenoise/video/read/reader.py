"""Opening any input: a container, a y4m file or pipe, an image sequence or a TIFF stack."""

import os
import stat
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from io import FileIO
from itertools import chain, dropwhile, takewhile
from typing import Literal, Protocol, Self

import numpy as np

from vdenoise.core.errors import UsageError, VdenoiseError
from vdenoise.core.frame import PictureFormat
from vdenoise.core.times import Time, clock_text, parse_time
from vdenoise.video.damage import Damage
from vdenoise.video.formats import y4m
from vdenoise.video.info import FieldOrder, Splices, TimedPicture, VideoInfo
from vdenoise.video.names import PIPE, is_image, is_sequence

_ROUNDING = Fraction(1, 1500)
"""Matroska rounds times to milliseconds. A frame this near to a cut counts as lying on it."""


class Source(Protocol):
    info: VideoInfo

    @property
    def damage(self) -> list[Damage]: ...

    def frames(self, since: Fraction | None) -> Iterator[TimedPicture]:
        """Yield frames to the end, beginning with the one at `since` or an earlier one."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Landmark:
    """A frame as a read from the start gave it, by which to know that a seek was exact."""

    time: Fraction
    checksum: int

    @classmethod
    def of(cls, frame: TimedPicture) -> Self:
        checksum = 0
        for plane in frame.picture:
            checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
        return cls(frame.time, checksum)


class VideoReader:
    """The frames of a file, or of a part of it. Iterate once."""

    def __init__(
        self, source: Source, name: str, start: Fraction | None, duration: Fraction | None
    ) -> None:
        self._source, self.name = source, name
        info = source.info
        self._rounding = min(_ROUNDING, 1 / info.rate / 4)
        frames = self._frames_since(info.start_time + start if start else None)
        first = next(frames, None)
        if first is None:
            if not start:
                raise VdenoiseError("the video has no whole frame", name)
            length = f", at {clock_text(info.duration)}" if info.duration else ""
            raise UsageError(f"--start {clock_text(start)} is past the last frame{length}", name)
        self._frames = chain([first], frames)
        self.first_time = first.time
        self.start = first.time if start else None
        """Where the part begins on the file's clock, if not at the start."""
        self._read_from = self.start
        begin = first.time if start else info.start_time
        self.stop = None if duration is None else begin + duration
        height, width = first.picture[0].shape
        self.info = replace(info, width=width, height=height)
        if start or duration:
            rest = info.duration and max(info.duration - (begin - info.start_time), Fraction(0))
            length_known = min(filter(None, (rest, duration)), default=None)
            count = length_known and round(length_known * (info.mean_rate or info.rate))
            self.info = replace(self.info, duration=length_known, frame_count=count or None)

    @property
    def format(self) -> PictureFormat:
        layout, interlaced = self.info.layout, self.info.field_order != "progressive"
        return PictureFormat(layout.colour, layout.bit_depth, layout.alpha, interlaced)

    @property
    def can_seek(self) -> bool:
        return not isinstance(self._source, y4m.Y4mSource) or self._source.can_seek

    @property
    def damage(self) -> list[Damage]:
        """What was wrong with the frames read so far."""
        zero = self.info.start_time
        start = float("-inf") if self._read_from is None else self._read_from - zero
        stop = float("inf") if self.stop is None else self.stop - zero
        return [each for each in self._source.damage if each.stop >= start and each.start < stop]

    def __iter__(self) -> Iterator[TimedPicture]:
        return self._until_stop(self._frames)

    def frames_near(self, offset: Fraction) -> Iterator[TimedPicture]:
        """Yield frames from the key frame at or before so many seconds into the file.

        If `can_seek`, this may be called again and again; each call ends the one before.
        """
        return self._guarded(self.info.start_time + offset)

    def frames_from(self, landmark: Landmark) -> Iterator[TimedPicture]:
        """Yield the frames from a known one on: by a seek if that finds it, else from the start."""
        self._read_from = landmark.time
        for since in (landmark.time, None):
            frames = dropwhile(lambda frame: frame.time < landmark.time, self._guarded(since))
            first = next(frames, None)
            if first and Landmark.of(first) == landmark:
                yield from self._until_stop(chain([first], frames))
                return
        raise VdenoiseError("the file has changed since the job began", self.name)

    def close(self) -> None:
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _frames_since(self, since: Fraction | None) -> Iterator[TimedPicture]:
        frames = self._guarded(since)
        if since is None:
            return frames
        return dropwhile(lambda frame: frame.time < since - self._rounding, frames)

    def _until_stop(self, frames: Iterator[TimedPicture]) -> Iterator[TimedPicture]:
        if self.stop is None:
            return frames
        last = max(self.stop - self._rounding, self.first_time)
        return takewhile(lambda frame: frame.time <= last, frames)

    def _guarded(self, since: Fraction | None) -> Iterator[TimedPicture]:
        try:
            yield from self._source.frames(since)
        except OSError as error:
            raise VdenoiseError(f"cannot be read: {error.strerror}", self.name) from error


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
        source = _open_source(name, shown, frame_rate, {} if splices == "find" else splices or {})
        if splices == "find" and source.info.has_loose_clock:
            source = _mend_clock(source, name, duration and (start or 0) + duration)
    except FileNotFoundError:
        raise VdenoiseError("no such file", shown) from None
    except OSError as error:
        raise VdenoiseError(f"cannot be read: {error.strerror}", shown) from error
    try:
        if field_order:
            source.info = replace(source.info, field_order=field_order)
        return VideoReader(source, shown, start, duration)
    except BaseException:
        source.close()
        raise


def _mend_clock(source: Source, name: str, until: Fraction | None) -> Source:
    from vdenoise.video.read.decoder import DecodedSource
    from vdenoise.video.read.splices import find_splices

    splices = find_splices(name, source.info.track.index, until)
    if not splices:
        return source
    source.close()
    return DecodedSource(name, splices)


def _open_source(name: str, shown: str, frame_rate: Fraction | None, splices: Splices) -> Source:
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
    # Imported late, so that y4m waits for neither imageio nor PyAV.
    if is_image(name):
        from vdenoise.video.formats.images import open_images

        if images := open_images(name, frame_rate):
            return images
    from vdenoise.video.read.decoder import DecodedSource

    return DecodedSource(name, splices)
