"""Split a clip into shots.

A cut changes the picture more than the steps around it do, which rules out fades and steady fast
motion. It also leaves no detail that matches, which rules out jolts and changes of light.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.layout import Layout
from vdenoise.core.window import sliding_window
from vdenoise.stages.stage import FrameRecord
from vdenoise.stream.shots.fields import samples_of
from vdenoise.stream.shots.thumbnails import MATCH, SMALLEST, mean_change, similarity, thumbnail

CONTEXT = 5
"""How many frames on each side decide whether a frame starts a shot."""

_LEAST_CHANGE = 1.0
_PEAK, _CLEAR_PEAK = 1.2, 2.0
"""Ratios of a step's change to the usual one, for a possible cut and for a likely one."""
_FLASH_RISE = 15.0


@dataclass(frozen=True)
class _Glimpse:
    cells: Array
    change: float
    """The mean absolute difference from the frame before, in 8-bit levels."""


def shots(frames: Iterable[FrameRecord], layout: Layout) -> Iterator[Iterator[FrameRecord]]:
    """Group frames of one size by shot, lazily. Taking a shot drops the rest of the last."""
    waiting: deque[FrameRecord] = deque()

    def glimpses() -> Iterator[_Glimpse]:
        before = None
        for item in frames:
            waiting.append(item)
            cells = thumbnail(samples_of(item), layout)
            yield _Glimpse(cells, 0.0 if before is None else mean_change(before, cells))
            before = cells

    def numbered_by_shot() -> Iterator[tuple[int, FrameRecord]]:
        number = 0
        for window, centre in sliding_window(glimpses(), CONTEXT, CONTEXT - 1):
            starts = _starts_shot(window, centre)
            number += starts
            yield number, replace(waiting.popleft(), starts_shot=starts)

    for _, shot in groupby(numbered_by_shot(), lambda pair: pair[0]):
        yield (item for _, item in shot)


def _starts_shot(window: Sequence[_Glimpse], at: int) -> bool:
    cells, change = [glimpse.cells for glimpse in window], window[at].change
    others = [step for step in range(1, len(window)) if step != at]
    if at == 0 or not others or change < _LEAST_CHANGE or min(cells[at].shape) < SMALLEST:
        return False
    # The largest third may be other cuts, and half may be repeated frames.
    usual = sorted((window[step].change for step in others), reverse=True)[len(others) // 3]
    if change < _PEAK * usual:
        return False
    across = similarity(cells[at - 1], cells[at])
    if across > MATCH or _is_in_flash(cells, at):
        return False
    if change > _CLEAR_PEAK * usual:
        return True
    # In heavy noise or wild motion, frames of one shot match poorly too.
    beside = [step for step in (at - 1, at + 1) if step in others]
    return any(across < 0.75 * similarity(cells[step - 1], cells[step]) for step in beside)


def _is_in_flash(cells: Sequence[Array], at: int) -> bool:
    """Tell whether the step lies in a few bright frames after which the scene is back."""
    for before in range(at):
        for after in range(max(at, before + 2), min(before + CONTEXT + 1, len(cells))):
            lit = np.min(cells[before + 1 : after], axis=0)
            rise = lit - np.minimum(cells[before], cells[after])
            if lit.mean() < max(cells[before].mean(), cells[after].mean()) + _FLASH_RISE:
                continue
            if np.mean(rise < -_FLASH_RISE) < 0.02 and (
                mean_change(cells[before], cells[after]) < 0.25 * rise.mean()
                or similarity(cells[before], cells[after]) > MATCH
            ):
                return True
    return False
