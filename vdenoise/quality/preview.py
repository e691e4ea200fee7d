"""Before, after, what was removed, the noise and the repairs: as one picture, or as a page."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from vdenoise.core.frame import Array
from vdenoise.quality.display import png_bytes, to_image

_LABEL_HEIGHT, _GAP, _NARROWEST_PANEL = 24, 4, 120
_WIDEST_IN_A_ROW = 1000
_GAINS = (16, 8, 4, 2, 1)
_REMOVED_DEVIATION = 40
"""The most that the amplified difference may spread, in levels about mid-grey."""


@dataclass(frozen=True)
class Variant:
    """The frame at one strength."""

    strength: float
    rgb: Array
    command: str


@dataclass(frozen=True)
class View:
    """A further picture of the frame."""

    name: str
    label: str
    rgb: Array


def removed_gain(before: Array, after: Array) -> int:
    deviation = float(np.std(before - after))
    return next((gain for gain in _GAINS if gain * deviation <= _REMOVED_DEVIATION), 1)


def preview_png(before: Array, after: Array, views: Sequence[View]) -> bytes:
    """Return the panels at 1:1: in a row, or in a column if they are wide."""
    gain = removed_gain(before, after)
    panels = {"Before": before, "After": after, f"Removed, x{gain}": 128 + gain * (before - after)}
    panels |= {each.label: each.rgb for each in views}
    height, width = before.shape[0] + _LABEL_HEIGHT, max(before.shape[1], _NARROWEST_PANEL)
    across, down = (0, height) if width > max(_WIDEST_IN_A_ROW, height) else (width + _GAP, 0)
    others = len(panels) - 1
    sheet = Image.new("RGB", (width + others * across, height + others * down), "#1b1d21")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for number, (label, rgb) in enumerate(panels.items()):
        left, top = number * across, number * down
        pen.text((left + 6, top + 3), label, "#e8e8e8", font)
        sheet.paste(to_image(rgb), (left, top + _LABEL_HEIGHT))
    return png_bytes(sheet)


def preview_page(
    name: str,
    caption: str,
    before: Array,
    variants: Sequence[Variant],
    chosen: int,
    views: Sequence[View],
) -> bytes:
    """Return a page that needs no other file. Its script puts all text in as text."""
    data = {
        "name": name,
        "caption": caption,
        "before": _data_url(before),
        "gain": removed_gain(before, variants[chosen].rgb),
        "chosen": chosen,
        "views": [
            {"name": each.name, "label": each.label, "image": _data_url(each.rgb)} for each in views
        ],
        "variants": [
            {"strength": each.strength, "image": _data_url(each.rgb), "command": each.command}
            for each in variants
        ],
    }
    # With no "<" in it, nothing in the data can end its element.
    text = json.dumps(data).replace("<", "\\u003c")
    template = files(__package__).joinpath("preview.html").read_text("utf-8")
    return template.replace("PREVIEW_DATA", text).encode()


def _data_url(rgb: Array) -> str:
    return "data:image/png;base64," + base64.b64encode(png_bytes(to_image(rgb))).decode()
