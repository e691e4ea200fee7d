"""Short stretches from all over a long file, at the cost of a few seeks."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, dropwhile, islice

from vdenoise.core.frame import TimedPicture
from vdenoise.video.read.reader import VideoReader

_LONGEST_DETOUR = 10
"""Seconds to decode and drop, where key frames are too few to keep the stretches apart."""


def can_sample(reader: VideoReader) -> bool:
    return reader.can_seek and bool(reader.info.duration)


def stretches(reader: VideoReader, count: int, length: int) -> Iterator[list[TimedPicture]]:
    """Yield up to `count` runs of `length` frames, spread over the reader's part of the file."""
    info, done = reader.info, reader.first_time
    for number in range(count):
        target = reader.first_time + (info.duration or 0) * Fraction(2 * number + 1, 2 * count)
        frames = reader.frames_near(target - info.start_time)
        if (key := next(frames, None)) is None:
            continue
        begin = key.time if key.time >= done else min(target, done + _LONGEST_DETOUR)
        later = _from(max(begin, done), chain([key], frames))
        run = [each for each in islice(later, length) if not reader.stop or each.time < reader.stop]
        if run:
            done = run[-1].time + Fraction(1, 10**6)
            yield run


def _from(time: Fraction, frames: Iterator[TimedPicture]) -> Iterator[TimedPicture]:
    return dropwhile(lambda frame: frame.time < time, frames)
