"""The flags that say what to read, how to encode and how to run, for the commands to share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from vdenoise.cli.filter_options import Command, take_settings
from vdenoise.cli.reporting import set_verbosity
from vdenoise.core.errors import UsageError
from vdenoise.core.times import parse_time

if TYPE_CHECKING:
    from vdenoise.jobs.options import Options
    from vdenoise.jobs.part import Part
    from vdenoise.video.write.encoding import Encoding

FILE = click.Path(readable=False, allow_dash=True)
"""Completes names, and leaves the checks to the job."""

_CODECS = ("h264", "hevc", "vp9", "av1", "prores", "ffv1")
_TOPICS = {
    "Denoising": (
        *("method", "preset", "sigma", "noise_profile", "strength", "chroma_strength"),
        *("keep_grain", "parameters", "config"),
    ),
    "Input": ("start", "duration", "field_order", "frame_rate"),
    "Output": (
        *("output_dir", "extension", "codec", "crf", "lossless", "bit_depth", "ffmpeg_args"),
        "overwrite",
    ),
    "Running": (),
}


class TopicCommand(click.Command):
    """Lists its flags by topic."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {topic: [] for topic in _TOPICS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                topics = (topic for topic, names in _TOPICS.items() if option.name in names)
                rows[next(topics, "Running")].append(row)
        for topic in filter(rows.get, rows):
            with formatter.section(topic):
                formatter.write_dl(rows[topic])


class _Time(click.ParamType):
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return parse_time("it", value)
        except UsageError as error:
            self.fail(error.cause, param, ctx)


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


start_option = click.option(
    "--start", type=_Time(), metavar="T", help="Begin here, in seconds or as [HH:]MM:SS[.fff]."
)
duration_option = click.option(
    "--duration", type=_Time(), metavar="T", help="Take only this much, of every track."
)
field_order_option = click.option(
    "--field-order",
    type=click.Choice(["auto", "progressive", "tff", "bff"], case_sensitive=False),
    metavar="ORDER",
    help="Override wrong or missing interlace tags: progressive, tff (top field first) or bff."
    "  [default: auto]",
)
part_options = _together(
    start_option,
    duration_option,
    field_order_option,
    click.option("--frame-rate", metavar="R", help="Frames a second of images.  [default: 25]"),
)
encoding_options = _together(
    click.option(
        "--codec",
        metavar="C",
        shell_complete=lambda _context, _option, start: [c for c in _CODECS if c.startswith(start)],
        help=f"{', '.join(_CODECS)} or any encoder of ffmpeg.  [default: to suit the file]",
    ),
    click.option(
        "--crf",
        type=click.FloatRange(0, 63),
        metavar="N",
        help="The encoder's quality; lower is better.  [default: 16 for H.264 and HEVC]",
    ),
    click.option("--lossless", is_flag=True, help="Store the denoised pixels exactly."),
    click.option(
        "--bit-depth",
        type=click.Choice([8, 9, 10, 12, 14, 16]),
        metavar="N",
        help="Bits a sample: 8, 9, 10, 12, 14 or 16.  [default: as the input]",
    ),
    click.option("--ffmpeg-args", metavar='"..."', help="More output flags for ffmpeg. They win."),
)
overwrite_option = click.option(
    "-y", "--overwrite", is_flag=True, help="Replace an output that exists."
)
verbosity_options = _together(
    click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
    click.option("-v", "--verbose", is_flag=True, help="Show the ffmpeg command and more."),
)
job_options = _together(
    part_options,
    encoding_options,
    overwrite_option,
    click.option(
        "--resume",
        is_flag=True,
        help="Keep finished segments, so that the same command goes on after a crash.",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run segments on a Dask cluster: tcp://HOST:PORT, or local to start one here.",
    ),
    verbosity_options,
)


def take_verbosity(options: dict[str, Any]) -> None:
    set_verbosity(options.pop("quiet"), options.pop("verbose"))


def take_part(options: dict[str, Any]) -> "Part":
    from vdenoise.jobs.part import Part

    return Part(**_take(options, "start", "duration", "field_order", "frame_rate"))


def take_encoding(options: dict[str, Any]) -> "Encoding":
    from vdenoise.video.write.encoding import Encoding

    return Encoding(**_take(options, "codec", "crf", "lossless", "bit_depth", "ffmpeg_args"))


def take_job_options(options: dict[str, Any]) -> "Options":
    """Turn the values of `filter_options` and `job_options` into a job's options."""
    from vdenoise.jobs.options import Options

    settings = take_settings(options)
    take_verbosity(options)
    return Options(settings, take_encoding(options), take_part(options), **options)


def _take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}
