"""For commands that print a result for each of several clips."""

import logging
from collections.abc import Callable, Iterable, Mapping

from vdenoise.cli.reporting import DAMAGED_INPUT
from vdenoise.core.errors import VdenoiseError

log = logging.getLogger("vdenoise")


def for_each_clip(clips: Iterable[str], work: Callable[[str], bool]) -> int:
    """Go on after a bad clip, and return the exit status. `work` tells whether it met damage."""
    failure, damaged = 0, False
    for clip in clips:
        try:
            damaged |= work(clip)
        except VdenoiseError as error:
            log.error("%s", error)
            failure = failure or error.exit_status
    return failure or DAMAGED_INPUT * damaged


def rounded(by_plane: Mapping[str, float], digits: int) -> dict[str, float]:
    return {name: round(value, digits) for name, value in by_plane.items()}
