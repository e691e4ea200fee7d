"""What is special to GIF: a palette, a number of loops, and a pause on the last frame."""

import re
from pathlib import Path

from vdenoise.video.ffmpeg.av_input import open_input, packets

PALETTE_FILTER = (
    "split[pictures][colours];[colours]palettegen=stats_mode=single[palette];"
    "[pictures][palette]paletteuse=new=1:dither=none"
)
"""A palette for each frame keeps memory bounded. Dither would put noise back."""

_HEADER_BYTES = 2**16
_LOOPS = re.compile(rb"NETSCAPE2\.0\x03\x01(..)", re.DOTALL)


def playback_flags(source: str, *, to_the_end: bool) -> list[str]:
    """Return the flags that make a new GIF play as the GIF `source` does."""
    with Path(source).open("rb") as file:
        loops = _LOOPS.search(file.read(_HEADER_BYTES))
    flags = ["-loop", str(int.from_bytes(loops[1], "little") if loops else -1)]
    if to_the_end:
        with open_input(source) as container:
            hundredths = [packet.duration for packet in packets(container) if packet]
        flags += ["-final_delay", str(hundredths[-1] or -1)]
    return flags
