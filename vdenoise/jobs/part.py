"""Which part of an input to read, and what to believe about it."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, get_args

from vdenoise.core.errors import UsageError, unknown
from vdenoise.core.times import Time, parse_time
from vdenoise.video.info import FieldOrder, Splices
from vdenoise.video.names import is_image
from vdenoise.video.read.reader import VideoReader, open_video

_RATES = (Fraction(1, 1000), 1000)


@dataclass(frozen=True)
class Part:
    """The input flags, checked on construction."""

    start: Time | None = None
    duration: Time | None = None
    field_order: str | None = None
    frame_rate: Fraction | float | str | None = None

    def __post_init__(self) -> None:
        orders = ("auto", *get_args(FieldOrder))
        if self.field_order not in (None, *orders):
            raise UsageError(unknown("field order", str(self.field_order), orders))
        checked = {
            "start": None if self.start is None else parse_time("start", self.start),
            "duration": None if self.duration is None else parse_time("duration", self.duration),
            "field_order": None if self.field_order == "auto" else self.field_order,
            "frame_rate": None if self.frame_rate is None else _parse_rate(self.frame_rate),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def fingerprint(self) -> dict[str, Any]:
        """Return the settings by flag name, as JSON holds them."""
        return {
            name.replace("_", "-"): str(value) if value else None
            for name, value in vars(self).items()
        }

    def open(self, source: str, splices: Splices | None = None) -> VideoReader:
        """Open the input. If its clock may jump, find out where, unless `splices` says so."""
        if self.frame_rate and not is_image(source):
            raise UsageError("--frame-rate is for images; a video states its own", source)
        return open_video(source, **vars(self), splices="find" if splices is None else splices)


def _parse_rate(given: Fraction | float | str) -> Fraction:
    text = str(given)
    try:
        if "e" not in text.lower() and _RATES[0] <= Fraction(text) <= _RATES[1]:
            return Fraction(text).limit_denominator(10000)
    except (ValueError, ZeroDivisionError):
        pass
    raise UsageError(f"frame-rate must be a number or a ratio from 0.001 to 1000, not {given!r}")
