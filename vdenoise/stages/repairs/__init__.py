"""The repairs by name. Each is loaded only when it is asked for."""

from collections.abc import Collection
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vdenoise.stages.stage import Stage

REPAIRS = ("dust", "hot-pixels", "lines", "flicker")

_ORDER = ("hot-pixels", "flicker", "lines", "dust")
"""A hot pixel would pass for dust once the camera moves, and dust is filled from other frames."""


def repair_stages(names: Collection[str]) -> "tuple[Stage, ...]":
    if not names:
        return ()
    from vdenoise.stages.find_motion import FindMotion

    chosen = (name.replace("-", "_") for name in _ORDER if name in names)
    return FindMotion(), *(import_module(f"{__name__}.{name}").REPAIR for name in chosen)
