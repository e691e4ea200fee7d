"""A track on its way into the output."""

import os
from dataclasses import dataclass

from vdenoise.video.ffmpeg import program
from vdenoise.video.info import SoundForm, Track
from vdenoise.video.write.containers import Container


@dataclass(frozen=True)
class Carried:
    track: Track
    encoder: str = "copy"
    options: tuple[tuple[str, str], ...] = ()
    filters: tuple[str, ...] = ()
    sound: SoundForm | None = None
    """What converted sound should come out as."""
    warnings: tuple[str, ...] = ()


def can_copy(source: list[str], track: Track, container: Container) -> bool:
    """Ask FFmpeg, by letting it copy the track's first moment."""
    trial = program.run(
        *(*source, "-map", f"0:{track.index}", "-c", "copy"),
        *("-map_chapters", "-1", "-t", "0.1", "-f", container.muxer, "-y", f"file:{os.devnull}"),
    )
    return trial.returncode == 0
