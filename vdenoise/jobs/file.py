"""Denoising one file."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from vdenoise.core.errors import UsageError
from vdenoise.core.frame import Picture, PictureFormat
from vdenoise.core.parameters import Value
from vdenoise.core.times import Time
from vdenoise.core.workers import Workers
from vdenoise.jobs.memory import check_memory
from vdenoise.jobs.output import Name
from vdenoise.jobs.part import Part
from vdenoise.jobs.progress import Progress, no_progress
from vdenoise.jobs.rewrite import open_job, stream_through
from vdenoise.methods.registry import DEFAULT_METHOD, DEFAULT_PRESET
from vdenoise.stream.pipeline import denoise_pictures, memory_needed
from vdenoise.stream.settings import FilterSettings
from vdenoise.stream.summary import NoiseSummary
from vdenoise.video.encoding import Encoding


@dataclass(frozen=True)
class Options:
    """Everything about a job but its two names."""

    settings: FilterSettings
    encoding: Encoding = field(default_factory=Encoding)
    part: Part = field(default_factory=Part)
    threads: int | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.threads is not None and not (isinstance(self.threads, int) and self.threads > 0):
            raise UsageError(f"threads must be a whole number of 1 or more, not {self.threads!r}")


@dataclass(frozen=True)
class Result:
    """What `denoise_file` did."""

    frames: int
    seconds: float
    method: str
    sigma: dict[str, float]
    """The mean noise by plane name, in 8-bit levels. Empty if nothing was filtered."""
    damage: tuple[str, ...]
    """What was wrong with the input, and where. Empty if it was whole."""
    warnings: tuple[str, ...]
    """What the output could not hold."""


def run_job(
    source: Name, target: Name, options: Options, progress: Progress = no_progress
) -> Result:
    began = time.monotonic()
    settings, summary = options.settings, NoiseSummary()
    with (
        open_job(
            source,
            target,
            options.encoding,
            options.part,
            overwrite=options.overwrite,
            threads=options.threads,
        ) as job,
        Workers(options.threads) as workers,
    ):
        info = job.reader.info
        samples = info.layout.samples(info.width, info.height)
        check_memory(memory_needed(settings, samples), job.reader.name)

        def denoise(pictures: Iterator[Picture], format: PictureFormat) -> Iterator[Picture]:
            return denoise_pictures(pictures, format, settings, workers, summary=summary)

        written = stream_through(job, denoise, progress)
    return Result(
        written.frames,
        time.monotonic() - began,
        settings.method,
        summary.sigma,
        tuple(written.damage_lines),
        tuple(written.warnings),
    )


def denoise_file(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    method: str = DEFAULT_METHOD,
    preset: str = DEFAULT_PRESET,
    parameters: Mapping[str, Value] | None = None,
    sigma: float | Sequence[float] | None = None,
    noise_profile: str | os.PathLike[str] | None = None,
    strength: float = 1.0,
    chroma_strength: float | None = None,
    keep_grain: float = 0.0,
    start: Time | None = None,
    duration: Time | None = None,
    field_order: str | None = None,
    frame_rate: Fraction | float | str | None = None,
    codec: str | None = None,
    crf: float | None = None,
    lossless: bool = False,
    bit_depth: int | None = None,
    ffmpeg_args: str | Sequence[str] | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Denoise `source` into `target`, as `vdenoise IN OUT` does.

    The options are the command's flags, with `parameters` for `--set`. `progress` is called with
    the frames done and an estimate of all frames, or None. A failure raises `VdenoiseError` and
    leaves `target` as it was. A damaged input is no failure: see `Result.damage`.
    """
    settings = FilterSettings(
        method=method,
        preset=preset,
        parameters=parameters or {},
        sigma=sigma,
        noise_profile=noise_profile,
        strength=strength,
        chroma_strength=chroma_strength,
        keep_grain=keep_grain,
    )
    encoding = Encoding(codec, crf, lossless, bit_depth, ffmpeg_args)
    part = Part(start, duration, field_order, frame_rate)
    options = Options(settings, encoding, part, threads, overwrite)
    return run_job(source, target, options, progress or no_progress)
