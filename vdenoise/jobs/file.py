"""Denoising one file."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

from vdenoise.core.errors import UsageError
from vdenoise.core.frame import Picture, PictureFormat
from vdenoise.core.parameters import Value
from vdenoise.core.times import Time
from vdenoise.core.workers import Workers
from vdenoise.jobs.io.output import Name
from vdenoise.jobs.io.rewrite import OpenJob, Written, open_job, stream_through
from vdenoise.jobs.memory import check_memory, memory_limit
from vdenoise.jobs.options import Options
from vdenoise.jobs.part import Part
from vdenoise.jobs.progress import Progress, no_progress
from vdenoise.jobs.segments.state import state_folder
from vdenoise.methods.registry import DEFAULT_METHOD, DEFAULT_PRESET
from vdenoise.stream.pipeline import denoise_pictures, memory_needed
from vdenoise.stream.settings import FilterSettings
from vdenoise.stream.summary import NoiseSummary
from vdenoise.video.names import is_stream
from vdenoise.video.write.encoding import Encoding

if TYPE_CHECKING:
    from vdenoise.jobs.segments.cluster import Cluster

log = logging.getLogger("vdenoise")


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
    frames_reused: int = 0
    """How many of the frames an earlier run with `resume` had finished."""


def run_job(
    source: Name,
    target: Name,
    options: Options,
    progress: Progress = no_progress,
    cluster: "Cluster | None" = None,
) -> Result:
    """`cluster` is an open connection to `options.scheduler`, if the caller has one."""
    began = time.monotonic()
    in_segments = options.resume or options.scheduler
    if in_segments:
        _refuse_pipes(os.fspath(source), os.fspath(target), options)
    summary = NoiseSummary()
    with open_job(
        source,
        target,
        options.encoding,
        options.part,
        overwrite=options.overwrite,
        threads=options.threads,
    ) as job:
        info = job.reader.info
        samples = info.layout.samples(info.width, info.height)
        memory = memory_needed(options.settings, job.reader.format, samples)
        if options.scheduler in (None, "local"):
            check_memory(memory, job.reader.name)
        if in_segments:
            written = _in_segments(job, options, summary, progress, cluster, memory)
        else:
            if job.draft and (state := state_folder(job.target)).is_dir():
                log.warning("%s: these segments are used only with --resume", state)
            written = _in_one_stream(job, options, summary, progress)
    return Result(
        written.frames,
        time.monotonic() - began,
        options.settings.method,
        summary.sigma,
        tuple(written.damage_lines),
        tuple(written.warnings),
        written.frames_reused,
    )


def _refuse_pipes(source: str, target: str, options: Options) -> None:
    flag = "--resume" if options.resume else "--scheduler"
    if is_stream(source):
        raise UsageError(f"{flag} cannot read a pipe: segments are found by seeking in the input")
    if is_stream(target):
        raise UsageError(f"{flag} cannot write a pipe: segments are kept beside the output file")


def _in_one_stream(
    job: OpenJob, options: Options, summary: NoiseSummary, progress: Progress
) -> Written:
    with Workers(options.threads) as workers:

        def denoise(pictures: Iterator[Picture], format: PictureFormat) -> Iterator[Picture]:
            return denoise_pictures(pictures, format, options.settings, workers, summary=summary)

        return stream_through(job, denoise, progress)


def _in_segments(
    job: OpenJob,
    options: Options,
    summary: NoiseSummary,
    progress: Progress,
    cluster: "Cluster | None",
    memory: int,
) -> Written:
    from vdenoise.jobs.segments.cluster import Cluster
    from vdenoise.jobs.segments.cluster_run import make_on_cluster
    from vdenoise.jobs.segments.long_job import make_here, run_in_segments

    with ExitStack() as stack:
        if options.scheduler and not cluster:
            room = (memory_limit() or 0) // memory
            cluster = stack.enter_context(Cluster(options.scheduler, options.threads, room))
        make = partial(make_on_cluster, cluster) if cluster else make_here
        return run_in_segments(
            job, options, make, cluster.slots if cluster else None, summary, progress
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
    resume: bool = False,
    scheduler: str | None = None,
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
    options = Options(settings, encoding, part, threads, overwrite, resume, scheduler)
    return run_job(source, target, options, progress or no_progress)
