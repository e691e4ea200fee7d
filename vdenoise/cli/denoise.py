"""`vdenoise IN OUT`."""

import logging
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from vdenoise.cli.commands import COMMANDS
from vdenoise.cli.options.flags import FILE, SETTINGS, TopicCommand, flags
from vdenoise.cli.options.inputs import input_argument
from vdenoise.cli.options.job import config_option, take_job_options
from vdenoise.cli.reporting import DAMAGED_INPUT, closing_line, progress_bar
from vdenoise.version import __version__

log = logging.getLogger("vdenoise")


class _MainCommand(TopicCommand):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Other commands (vdenoise COMMAND --help)"):
            formatter.write_dl(list(COMMANDS.items()))
        super().format_epilog(ctx, formatter)


def _commands_or_files(_context: Any, _argument: Any, start: str) -> list[CompletionItem]:
    """Shells offer either words or files, so offer commands where no file fits."""
    names = [name for name in COMMANDS if name.startswith(start)]
    if names and not any(path.name.startswith(start) for path in Path().iterdir()):
        return [CompletionItem(name, help=COMMANDS[name]) for name in names]
    return [CompletionItem(start, type="file")]


@click.command(
    cls=_MainCommand,
    no_args_is_help=True,
    epilog="Exit status: 0 done, 1 failed, 2 wrong usage, 3 written but the input was damaged, "
    "130 interrupted.",
)
@input_argument("source", metavar="IN", shell_complete=_commands_or_files)
@click.argument("target", metavar="OUT", type=FILE)
@flags(SETTINGS)
@config_option
@click.version_option(__version__, message="vdenoise %(version)s")
def command(source: str, target: str, **options: Any) -> int:
    """Remove the noise from the video IN, and write it as OUT with all else as it was.

    It measures the noise itself. The container follows the extension of OUT. Either name may be
    - for a y4m pipe, or a pattern such as frames/%04d.png for numbered images.
    """
    job = take_job_options(options)
    from vdenoise.jobs.file import run_job
    from vdenoise.jobs.io.output import shown_name

    with progress_bar() as progress:
        result = run_job(source, target, job, progress)
    log.info("%s", closing_line(shown_name(target), result))
    return DAMAGED_INPUT if result.damage else 0
