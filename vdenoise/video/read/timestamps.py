"""Giving every decoded frame a time that is later than the one before."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")

FAR_BACK = 8
"""Frames. A clock that steps back further has been reset, and is not waited for."""
_LOOK_AHEAD = 12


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
        ahead.extend(islice(rest, max((_LOOK_AHEAD if leaps else 1) - len(ahead), 0)))
        following = ahead[0][1] if ahead else None
        if previous is None:
            previous = time or 0
        elif time is None or (leaps and _is_undone(previous, time, [each for _, each in ahead])):
            previous += max(period, 1)
        elif following is not None and previous + 1 < following < time:
            previous = (round(previous) + following) // 2
        elif time > round(previous):
            previous = time
        else:
            # Half steps catch up with a clock that stalled.
            previous += max(period if previous - time > FAR_BACK * period else period / 2, 1)
        yield item, round(previous)


def _is_undone(previous: float, leap: int, later: list[int | None]) -> bool:
    """Whether the clock soon comes back to go on from where it leapt."""
    back = (each for each in later if each is not None and previous < each < leap)
    return len(list(back)) >= 2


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
