"""Measuring the noise of a clip."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from vdenoise.core.errors import UsageError, VdenoiseError
from vdenoise.core.frame import TimedPicture
from vdenoise.core.keywords import takes_settings
from vdenoise.core.workers import Workers
from vdenoise.jobs.io.output import Name, atomic_output
from vdenoise.jobs.noise_history import NoiseHistory
from vdenoise.jobs.part import Part
from vdenoise.jobs.sampling import can_sample, stretches
from vdenoise.noise.estimators.registry import DEFAULT_ESTIMATOR
from vdenoise.noise.model import NoiseModel
from vdenoise.noise.profile_file import PLANE_NAMES, NoiseProfile
from vdenoise.quality.display import Display, check_png_name
from vdenoise.quality.noise_plot import Curves, check_can_plot, plot_noise
from vdenoise.stages.measure import Measure
from vdenoise.stream.arrays import UserFrame, read_arrays
from vdenoise.stream.pipeline import Pipeline
from vdenoise.stream.samples.levels import noise_gain
from vdenoise.stream.settings import Threads
from vdenoise.stream.summary import MeanNoise
from vdenoise.video.damage import Damage, describe

log = logging.getLogger("vdenoise")

LONGEST_READ_WHOLE = 256
STRETCHES, STRETCH_FRAMES = 8, 16

Sigmas = dict[str, float]
OnFrame = Callable[[int, float, Sigmas], None]
"""Takes a frame's number, its time in seconds and its noise."""


@dataclass(frozen=True)
class NoiseEstimate:
    """What `estimate_noise` found. Deviations are by plane name, on the scale of `sigma=`."""

    sigma: Sigmas
    """The mean over the measured frames that have any noise."""
    estimator: str
    frames: int
    """How many were measured."""
    per_frame: tuple[Sigmas, ...]
    """Empty unless asked for."""
    damage: tuple[str, ...]
    _profile: NoiseProfile = field(repr=False, compare=False)
    _history: NoiseHistory = field(repr=False, compare=False)

    def save_profile(self, path: Name, *, overwrite: bool = False) -> None:
        """Write the JSON that `noise_profile=` and `--noise-profile` read."""
        with atomic_output(path, overwrite=overwrite) as draft:
            draft.write_text(self._profile.as_json(), "utf-8")

    def save_plot(self, path: Name, *, title: str = "", overwrite: bool = False) -> None:
        """Draw the noise against brightness and frequency as a PNG. Needs `vdenoise[plot]`."""
        check_can_plot(path)
        curves = {
            name: Curves(
                each.sigma,
                each.brightnesses,
                each.sigma * each.by_brightness,
                each.sigma * each.by_frequency,
            )
            for name, each in zip(PLANE_NAMES, self._profile.planes, strict=False)
        }
        with atomic_output(path, overwrite=overwrite) as draft:
            draft.write_bytes(plot_noise(curves, title))

    def save_map(self, path: Name, *, title: str = "", overwrite: bool = False) -> None:
        """Draw where in the picture, and when, the noise is, as a PNG."""
        check_png_name(path, "map")
        with atomic_output(path, overwrite=overwrite) as draft:
            draft.write_bytes(self._history.as_png(title))


@takes_settings(Part.declared() | Threads.declared())
def estimate_noise(
    source: str | os.PathLike[str] | Iterable[UserFrame],
    *,
    estimator: str = DEFAULT_ESTIMATOR,
    per_frame: bool = False,
    bit_depth: int | None = None,
    **options: Any,
) -> NoiseEstimate:
    """Measure the noise of a clip, as `vdenoise estimate-noise` does.

    Args:
        source: A file, or frames in any form that `denoise_frames` takes.
        estimator: profile, which also measures how the noise varies, or one for white noise.
        per_frame: Keep every frame's figures. Otherwise a long file is sampled in a few places.
        bit_depth: For arrays, how many bits of uint16 are in use. Default: all.
        {settings}

    Raises:
        VdenoiseError: The file cannot be read, or an option does not fit the source.

    Example:
        >>> noise = estimate_noise("noisy.mkv", duration=0.4)
        >>> list(noise.sigma), noise.frames
        (['y', 'u', 'v'], 10)
    """
    part, threads, found = Part.take(options), Threads.take(options).threads, []

    def keep(_number: int, _time: float, sigmas: Sigmas) -> None:
        found.append(sigmas)

    if isinstance(source, str | os.PathLike):
        if bit_depth is not None:
            raise UsageError("bit_depth is for arrays; a file states its own")
        estimate = estimate_file(source, estimator, part, threads, keep if per_frame else None)
    else:
        if part.start is not None or part.duration is not None:
            raise UsageError("start and duration are for files; slice the frames instead")
        clip = read_arrays(source, bit_depth, interlaced=part.field_order in ("tff", "bff"))
        if clip is None:
            raise UsageError("there are no frames to measure")
        on_frame = keep if per_frame else None
        estimate = _estimate([clip.pictures], Display(clip.layout), estimator, threads, on_frame)
    return replace(estimate, per_frame=tuple(found))


def estimate_file(
    source: Name, estimator: str, part: Part, threads: int | None, on_frame: OnFrame | None = None
) -> NoiseEstimate:
    """With `on_frame`, measure every frame and report each as soon as it is known."""
    # Looking for jumps of the clock would mean reading the whole file.
    with part.open(os.fspath(source), splices=None if on_frame else {}) as reader:

        def runs() -> Iterator[Iterable[TimedPicture]]:
            is_long = (reader.info.frame_count or 0) > LONGEST_READ_WHOLE
            if on_frame or not is_long or not can_sample(reader):
                yield reader
                damage.update(reader.damage)
                return
            for run in stretches(reader, STRETCHES, STRETCH_FRAMES):
                damage.update(reader.damage)
                yield run

        damage: set[Damage] = set()
        zero = reader.info.start_time
        display = Display(
            reader.layout, rotation=reader.info.rotation, mirrored=reader.info.mirrored
        )
        estimate = _estimate(runs(), display, estimator, threads, on_frame, zero)
        if not estimate.frames:
            raise VdenoiseError("no frame can be found by seeking; try --duration 5", reader.name)
    if lines := describe(damage):
        log.warning("%s: %s", reader.name, "; ".join(lines))
    return replace(estimate, damage=tuple(lines))


def _estimate(
    runs: Iterable[Iterable[TimedPicture]],
    display: Display,
    name: str,
    threads: int | None,
    on_frame: OnFrame | None,
    zero: Fraction = Fraction(0),
) -> NoiseEstimate:
    layout, history = display.layout, NoiseHistory(display)
    pipeline, mean, count = Pipeline(layout, (Measure(name),)), MeanNoise(), 0
    with Workers(threads) as workers:
        for run in runs:
            for frame in pipeline.run(run, workers):
                noise = tuple(plane.scaled(1 / noise_gain(layout)) for plane in frame.noise)
                time = float(frame.stored.time - zero)
                if on_frame:
                    on_frame(count, time, _sigmas(noise))
                history.add(time, frame.stored.picture, noise)
                mean.add(noise)
                count += 1
    profile = NoiseProfile(layout.colour, mean.model())
    return NoiseEstimate(_sigmas(profile.planes), name, count, (), (), profile, history)


def _sigmas(noise: NoiseModel) -> Sigmas:
    return {name: float(plane.sigma) for name, plane in zip(PLANE_NAMES, noise, strict=False)}
