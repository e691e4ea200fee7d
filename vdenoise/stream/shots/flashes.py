"""Keep frames of unlike light apart: those of a flash, a strobe or lightning, and the rest.

Filtered together, each kind would spoil the other's tracks and measurements. So around a flash the
frames are sorted by their light, and each kind is filtered as a clip of its own.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.layout import Layout
from vdenoise.core.window import ALL_FRAMES, sliding_window, widen
from vdenoise.stages.stage import FrameRecord
from vdenoise.stream.shots.fields import samples_of
from vdenoise.stream.shots.thumbnails import MATCH, SMALLEST, mean_change, similarity, thumbnail

Process = Callable[[Iterator[FrameRecord], range], Iterator[FrameRecord]]
"""Takes consecutive frames, and yields the results of those in the range."""

BLOCK = 64
"""Frames are sorted within blocks of this many, which bounds the memory and a segment's context."""

_LONGEST = 7
"""The most frames that a flash lasts, or a moment of darkness."""
_BEFORE, _AFTER = 3, 16
"""The frames around the start of one that are sorted. They join a strobe's flashes into one run."""
_UNLIKE = 0.3
"""The logarithm of a ratio of brightness, or of contrast, beyond which frames are kept apart."""


class _Glimpse(NamedTuple):
    cells: Array
    light: Array
    """The logarithms of the brightness and the contrast."""


def needs(wanted: range, context: range) -> range:
    """Return the frames on which `wanted` depends, given those that it needs with no flash."""
    first, stop = wanted.start // BLOCK * BLOCK, -(-wanted.stop // BLOCK) * BLOCK
    spanned = range(min(first, context.start), max(stop, context.stop))
    return widen(spanned, _AFTER, _BEFORE + _LONGEST + 1)


def map_lights(
    frames: Iterable[FrameRecord], layout: Layout, wanted: range, process: Process
) -> Iterator[FrameRecord]:
    """Yield what `process` makes of frames of one size, lazily and in order."""
    for block, run in groupby(_marked(frames, layout), lambda marked: marked[0]):
        if block is None:
            yield from process((frame for _, _, frame in run), wanted)
            continue
        _, lights, held = zip(*run, strict=True)
        if held[0].index < wanted.stop and held[-1].index >= wanted.start:
            results = _by_kind(held, _kinds(lights), process)
            yield from (frame for frame in results if frame.index in wanted)


def _marked(
    frames: Iterable[FrameRecord], layout: Layout
) -> Iterator[tuple[int | None, Array, FrameRecord]]:
    """Yield each frame with its light and, if a flash is near, the number of its block."""
    waiting: deque[FrameRecord] = deque()

    def glimpses() -> Iterator[_Glimpse]:
        for frame in frames:
            waiting.append(frame)
            cells = thumbnail(samples_of(frame), layout)
            yield _Glimpse(cells, np.log(np.array([cells.mean(), cells.std()]) + 1e-3))

    ahead = sliding_window(glimpses(), 0, _LONGEST + 1)
    starts = ((_starts_flash(window), window[0].light) for window, _ in ahead)
    for window, centre in sliding_window(starts, _AFTER, _BEFORE):
        frame, is_near = waiting.popleft(), any(is_start for is_start, _ in window)
        yield frame.index // BLOCK if is_near else None, window[centre][1], frame


def _distance(first: Array, second: Array) -> float:
    return float(np.abs(first - second).max())


def _starts_flash(window: Sequence[_Glimpse]) -> bool:
    """Tell whether the light changes after the first frame, and the same scene soon comes back."""
    first, *later = window
    if not later or _distance(first.light, later[0].light) < _UNLIKE:
        return False
    back = next((each for each in later if _distance(first.light, each.light) < _UNLIKE), None)
    if back is None or min(first.cells.shape) < SMALLEST:
        return False
    if mean_change(first.cells, back.cells) < 0.4 * mean_change(first.cells, later[0].cells):
        return True
    return min(similarity(first.cells, each.cells) for each in (later[0], back)) > MATCH


def _kinds(lights: Sequence[Array]) -> list[int]:
    """Each frame joins the kind whose latest frame is most like it, or starts a new one."""
    latest: dict[int, Array] = {}
    kinds = []
    for light in lights:
        distances = [_distance(light, other) for other in latest.values()]
        kinds.append(int(np.argmin([*distances, _UNLIKE])))
        latest[kinds[-1]] = light
    return kinds


def _by_kind(
    frames: Sequence[FrameRecord], kinds: list[int], process: Process
) -> Iterator[FrameRecord]:
    def results_of(kind: int) -> Iterator[FrameRecord]:
        own = (frame for frame, its_kind in zip(frames, kinds, strict=True) if its_kind == kind)
        # Motion that is known leads from a frame that may be of another kind.
        renumbered = (replace(frame, index=index, motion=None) for index, frame in enumerate(own))
        return process(renumbered, ALL_FRAMES)

    # One kind at a time is in the stages, and the commonest has no results waiting.
    commonest = int(np.bincount(kinds).argmax())
    waiting = {kind: deque(results_of(kind)) for kind in sorted(set(kinds) - {commonest})}
    running = results_of(commonest)
    for frame, kind in zip(frames, kinds, strict=True):
        result = next(running) if kind == commonest else waiting[kind].popleft()
        yield replace(result, index=frame.index)
