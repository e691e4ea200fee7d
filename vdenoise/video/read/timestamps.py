"""Giving every decoded frame a time that is later than the one before."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import TypeVar

Item = TypeVar("Item")


def increasing(
    stamped: Iterable[tuple[Item, int | None]], period: float, latest: float
) -> Iterator[tuple[Item, int]]:
    """Keep sound timestamps, and repair missing, repeated and stray ones without lasting drift.

    `period` is a frame's usual length, and no timestamp can be past `latest`. All are in ticks.
    """
    previous: float | None = None
    for (item, time), (_, following) in pairwise(chain(stamped, [(None, None)])):
        if time is not None and time > latest:
            time = None
        if previous is None:
            previous = time or 0
        elif time is None:
            previous += max(period, 1)
        elif following is not None and previous + 1 < following < time:
            previous = (round(previous) + following) // 2
        elif time > round(previous):
            previous = time
        else:
            # Half steps catch up with a clock that stalled. One that went far back is left behind.
            previous += max(period if previous - time > 8 * period else period / 2, 1)
        yield item, round(previous)  # type: ignore[misc]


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
