"""What the user asks of the output."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from vdenoise.core.errors import UsageError
from vdenoise.video.layout import BIT_DEPTHS

MAX_CRF = 63

_ALIASES = {
    "codec": ("-c:v", "-c:v:0", "-codec:v", "-vcodec"),
    "pixel_format": ("-pix_fmt", "-pix_fmt:v", "-pix_fmt:v:0"),
    "filters": ("-vf", "-filter:v", "-filter:v:0"),
    "tag": ("-tag:v", "-tag:v:0", "-vtag"),
    "movflags": ("-movflags",),
}


@dataclass(frozen=True)
class FfmpegArguments:
    """The user's own flags. Those that must be merged with vdenoise's are picked out."""

    codec: str | None = None
    pixel_format: str | None = None
    filters: str | None = None
    tag: str | None = None
    movflags: str | None = None
    rest: tuple[str, ...] = ()

    @classmethod
    def parse(cls, words: Sequence[str]) -> "FfmpegArguments":
        picked: dict[str, Any] = {}
        rest, remaining = [], list(words)
        while remaining:
            word = remaining.pop(0)
            name = next((name for name, flags in _ALIASES.items() if word in flags), None)
            if name and remaining:
                picked[name] = remaining.pop(0)
            else:
                rest.append(word)
        return cls(**picked, rest=tuple(rest))


@dataclass(frozen=True)
class Encoding:
    """The encoding flags, checked on construction."""

    codec: str | None = None
    crf: float | None = None
    lossless: bool = False
    bit_depth: int | None = None
    ffmpeg_args: str | Sequence[str] | None = None

    arguments: FfmpegArguments = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.crf is not None:
            if not (isinstance(self.crf, int | float) and math.isfinite(self.crf)) or not (
                0 <= self.crf <= MAX_CRF
            ):
                raise UsageError(f"crf must be a number from 0 to {MAX_CRF}, not {self.crf!r}")
            if self.lossless:
                raise UsageError("give either --crf or --lossless, not both")
        if self.bit_depth is not None and self.bit_depth not in BIT_DEPTHS:
            allowed = ", ".join(map(str, BIT_DEPTHS))
            raise UsageError(f"bit-depth must be one of {allowed}, not {self.bit_depth!r}")
        given = self.ffmpeg_args or ()
        try:
            words = tuple(shlex.split(given) if isinstance(given, str) else map(str, given))
        except ValueError as error:
            raise UsageError(f"ffmpeg-args cannot be split into words: {error}") from None
        object.__setattr__(self, "ffmpeg_args", words)
        object.__setattr__(self, "arguments", FfmpegArguments.parse(words))

    def fingerprint(self) -> dict[str, Any]:
        """Return the settings by flag name, as JSON holds them."""
        return {
            "codec": self.codec,
            "crf": self.crf,
            "lossless": self.lossless,
            "bit-depth": self.bit_depth,
            "ffmpeg-args": list(self.ffmpeg_args or ()),
        }
