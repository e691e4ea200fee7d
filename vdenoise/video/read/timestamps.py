"""Giving every decoded frame a time that is later than the one before."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import median_low
from typing import TypeVar

Item = TypeVar("Item")

FAR_BACK = 8
"""Frames. A clock that steps back further has been reset, and is not waited for."""
_LOOK_AHEAD = 12
_RECENT_FRAMES = 16
_ROOM_AT_AN_END = 1.5
"""Frames assumed between the neighbours of the first or last frame."""


def increasing(
    stamped: Iterable[tuple[Item, int | None]], period: float, latest: float
) -> Iterator[tuple[Item, int]]:
    """Keep sound timestamps, and repair missing, repeated and stray ones without lasting drift.

    `period` is a frame's usual length, and no timestamp can be past `latest`. All are in ticks.
    """
    rest = iter(stamped)
    ahead = deque(islice(rest, 1))
    previous: float | None = None
    while ahead:
        item, time = ahead.popleft()
        if time is not None and time > latest:
            time = None
        leaps = time is not None and previous is not None and time > previous + FAR_BACK * period
        ahead.extend(islice(rest, max((_LOOK_AHEAD if leaps else 2) - len(ahead), 0)))
        later = [each for _, each in ahead]
        following = later[0] if later else None
        if previous is None:
            previous = _first_time(time, later, period)
        elif time is None or (leaps and _is_undone(previous, time, later)):
            previous += max(period, 1)
        elif following is not None and _is_late(previous, time, later, period):
            previous = (round(previous) + following) // 2
        elif time > round(previous):
            previous = time
        elif following is not None and following > previous + 1:
            previous += max(min(period, (following - previous) / 2), 1)
        else:
            # Half steps catch up with a clock that stalled.
            previous += max(period if previous - time > FAR_BACK * period else period / 2, 1)
        yield item, round(previous)


def _first_time(time: int | None, later: list[int | None], period: float) -> float:
    if time is None or len(later) < 2 or later[0] is None or later[1] is None:
        return time or 0
    previous = later[0] - _ROOM_AT_AN_END * period
    is_late = later[0] < later[1] and _is_late(previous, time, later, period)
    return later[0] - max(period, 1) if is_late else time


def _is_late(previous: float, time: int, later: list[int | None], period: float) -> bool:
    """Of two frames out of order, the stray is the one whose neighbours are further apart."""
    following, after_that = [*later, None][:2]
    if following is None or not previous + 1 < following <= time:
        return False
    room = _ROOM_AT_AN_END * period if after_that is None else after_that - time
    return following - previous > room


def _is_undone(previous: float, leap: int, later: list[int | None]) -> bool:
    """Whether the clock soon comes back to go on from where it leapt."""
    back = (each for each in later if each is not None and previous < each < leap)
    return len(list(back)) >= 2


class PresentationTimes:
    """Takes each decoded frame's PTS, or its DTS in a file whose PTS keep running backwards.

    FFmpeg's best-effort timestamp changes to the DTS for good at the first stray PTS, and ignores
    the delay between the two, which puts the video ahead of the audio.
    """

    def __init__(self) -> None:
        self._last_pts: int | None = None
        self._last_dts: int | None = None
        self._faults: deque[int] = deque(maxlen=_RECENT_FRAMES)
        self._delays: deque[int] = deque(maxlen=_RECENT_FRAMES)
        self._delay: int | None = None
        """Set once the DTS has taken over."""

    def next_frame(self, pts: int | None, dts: int | None) -> int | None:
        if self._delay is None:
            self._faults.append(_steps_back(self._last_pts, pts) - _steps_back(self._last_dts, dts))
            self._last_pts, self._last_dts = pts, dts
            if pts is not None and dts is not None:
                self._delays.append(pts - dts)
            if sum(self._faults) > 1 and self._delays:
                self._delay = median_low(self._delays)
        if self._delay is None:
            return dts if pts is None else pts
        return None if dts is None else dts + self._delay


def _steps_back(earlier: int | None, later: int | None) -> bool:
    return earlier is not None and later is not None and later <= earlier


class DecodeOrderTimes:
    """For containers that number packets but give no times for showing them, such as AVI."""

    def __init__(self) -> None:
        self._waiting: list[int] = []

    def packet_decoded(self, dts: int | None) -> None:
        if dts is not None:
            heapq.heappush(self._waiting, dts)

    def next_frame(self) -> int | None:
        return heapq.heappop(self._waiting) if self._waiting else None

    def forget_all_but(self, count: int) -> None:
        """Drop the times of packets that gave no frame, given how many the decoder still holds."""
        while len(self._waiting) > count:
            heapq.heappop(self._waiting)
