"""Denoising one frame of a file, to show what the settings do."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

import numpy as np

from vdenoise.core.errors import UsageError
from vdenoise.core.frame import Array, Picture, PictureFormat, subsampling
from vdenoise.core.times import clock_text
from vdenoise.core.workers import Workers
from vdenoise.jobs.io.output import atomic_output
from vdenoise.jobs.options import Options
from vdenoise.jobs.sampling import can_sample, stretches
from vdenoise.jobs.settings_used import log_settings, settings_used
from vdenoise.noise.estimators.mad import median_sigma
from vdenoise.quality.display import Display
from vdenoise.quality.preview import Variant, preview_page, preview_png
from vdenoise.stream.levels import to_levels
from vdenoise.stream.pipeline import denoise_pictures
from vdenoise.stream.settings import MAX_STRENGTH, FilterSettings
from vdenoise.stream.summary import NoiseSummary
from vdenoise.stream.thumbnails import thumbnail
from vdenoise.video.damage import describe
from vdenoise.video.info import TimedPicture, assumed_matrix
from vdenoise.video.names import extension
from vdenoise.video.read.reader import VideoReader

log = logging.getLogger("vdenoise")

PAST, FUTURE = 8, 7
"""The frames of context around the one that is shown."""
LARGEST, LARGEST_ON_PAGE = (1088, 2048), (720, 1280)
"""Rows and columns. A frame with more samples is shown by its middle, to keep the wait short."""
STRENGTH_FACTORS = (0.7, 1, 1.4, 2)

_CANDIDATES = 6
_ENOUGH_CONTRAST = 30


@dataclass(frozen=True)
class Shown:
    caption: str
    damaged: bool


def write_preview(
    source: str, target: str, options: Options, command_for: Callable[[float], str]
) -> Shown:
    """Write a picture or a page. `command_for` words the command that gives a strength."""
    if extension(target) not in (".png", ".html", ".htm"):
        raise UsageError("the name of a preview must end in .png or .html", target)
    settings, is_page = options.settings, extension(target) != ".png"
    log_settings(settings_used(options))
    start = options.part.start
    part = options.part if start is None else replace(options.part, start=None, duration=None)
    with (
        part.open(source, splices={}) as reader,
        atomic_output(target, [source], overwrite=options.overwrite) as draft,
        Workers(options.threads) as workers,
    ):
        frames, centre = _excerpt(reader, start)
        largest = LARGEST_ON_PAGE if is_page else LARGEST
        pictures = [_middle(frame.picture, largest) for frame in frames]
        strengths = _strengths(settings) if is_page else [settings.plane_strengths[0]]
        chosen, summary = strengths.index(settings.plane_strengths[0]), NoiseSummary()
        results = [
            _denoise(
                pictures, centre, reader.format, replace(settings, strength=each), workers, summary
            )
            for each in strengths
        ]
        before, *afters = map(_display(reader).rgb, [pictures[centre], *results])
        noise = " ".join(f"{name} {sigma:.1f}" for name, sigma in summary.sigma.items())
        gain = _brightening(before, reader.format)
        before, *afters = (gain * image for image in [before, *afters])
        notes = [
            f"at {clock_text(frames[centre].time - reader.info.start_time)}",
            f"{settings.method} {settings.preset}",
            noise and f"noise {noise}",
            "the middle of the frame" * (pictures[centre] is not frames[centre].picture),
            f"shown {gain} times as bright" * (gain > 1),
        ]
        caption = ", ".join(filter(None, notes))
        if is_page:
            variants = list(map(Variant, strengths, afters, map(command_for, strengths)))
            draft.write_bytes(
                preview_page(Path(reader.name).name, caption, before, variants, chosen)
            )
        else:
            draft.write_bytes(preview_png(before, afters[chosen]))
    if reader.damage:
        log.warning("%s: %s", reader.name, "; ".join(describe(reader.damage)))
    return Shown(caption, bool(reader.damage))


def _excerpt(reader: VideoReader, start: Fraction | None) -> tuple[list[TimedPicture], int]:
    """Return the frames around a moment, and the place of the one to show."""
    info, lead = reader.info, PAST / reader.info.rate
    if start is not None:
        moment = info.start_time + start
    elif can_sample(reader) and (info.frame_count or 0) > 4 * (PAST + FUTURE):
        moment = _telling_time(reader) + lead
    else:
        moment = reader.first_time + (info.duration / 2 if info.duration else lead)
    offset = max(moment - lead - info.start_time, Fraction(0))
    frames: Iterator[TimedPicture] = reader.frames_near(offset) if reader.can_seek else iter(reader)
    past: deque[TimedPicture] = deque(maxlen=PAST + 1)
    for frame in frames:
        past.append(frame)
        if frame.time >= moment - 1 / info.rate / 4:
            return [*past, *islice(frames, FUTURE)], len(past) - 1
    if start is not None and not (past and moment < past[-1].time + 1 / info.rate):
        length = f", at {clock_text(info.duration)}" if info.duration else ""
        raise UsageError(f"--start {clock_text(start)} is past the last frame{length}", reader.name)
    # A file that was cut short ends before the length that it states.
    found = list(past or islice(reader.frames_near(Fraction(0)), PAST + 1))
    return found, len(found) - 1


def _telling_time(reader: VideoReader) -> Fraction:
    """Return the time of a frame with much noise and something to see, so no title or black."""

    def interest(frame: TimedPicture) -> float:
        picture = _middle(frame.picture, LARGEST_ON_PAGE)
        contrast = min(float(thumbnail(picture, reader.format).std()), _ENOUGH_CONTRAST)
        return contrast * (1 + median_sigma(to_levels(picture, reader.format, Workers(1))[0]))

    scored = [(interest(frame), -frame.time) for (frame,) in stretches(reader, _CANDIDATES, 1)]
    return -max(scored)[1] if scored else reader.first_time


def _middle(picture: Picture, largest: tuple[int, int]) -> Picture:
    """Crop on a grid of 8, which keeps fields and chroma in step."""
    shape = picture[0].shape
    if picture[0].size <= largest[0] * largest[1]:
        return picture
    if shape[0] > shape[1]:
        largest = largest[::-1]
    margins = [max(length - most, 0) // 16 * 8 for length, most in zip(shape, largest, strict=True)]

    def crop(plane: Array) -> Array:
        spans = zip(margins, largest, subsampling(shape, plane.shape), strict=True)
        return plane[tuple(slice(at // step, (at + most) // step) for at, most, step in spans)]

    return tuple(map(crop, picture))


def _strengths(settings: FilterSettings) -> list[float]:
    given = settings.plane_strengths[0]
    others = (min(factor * (given or 1), MAX_STRENGTH) for factor in STRENGTH_FACTORS)
    return sorted({given, *(float(f"{each:.2g}") for each in others if each != given)})


def _brightening(rgb: Array, format: PictureFormat) -> int:
    """Scientific cameras often fill only the lowest part of a 16-bit range."""
    white = float(np.percentile(rgb[::4, ::4], 99.9))
    return int(255 / white) if format.bit_depth > 8 and 0 < white < 64 else 1


def _denoise(
    pictures: list[Picture],
    centre: int,
    format: PictureFormat,
    settings: FilterSettings,
    workers: Workers,
    summary: NoiseSummary,
) -> Picture:
    wanted = range(centre, centre + 1)
    (result,) = denoise_pictures(
        pictures, format, settings, workers, wanted=wanted, summary=summary
    )
    return result


def _display(reader: VideoReader) -> Display:
    info = reader.info
    limited = info.colour.range == "tv" or (not info.colour.range and info.layout.colour == "yuv")
    return Display(reader.format, limited, assumed_matrix(info), info.rotation, info.mirrored)
