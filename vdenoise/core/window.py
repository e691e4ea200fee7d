"""Bounded stretches of a stream: sliding windows, and the grid on which recursions restart."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

RESTART_INTERVAL = 128
"""Whatever is recursive restarts at multiples of this frame number, so segments can stand alone."""

ALL_FRAMES = range(2**62)


def sliding_window(
    items: Iterable[Item], past: int, future: int
) -> Iterator[tuple[list[Item], int]]:
    """Yield, for each item, the items around it and its place among them.

    The window shortens at both ends of the stream.
    """
    window: deque[Item] = deque()
    centre = 0

    def advance() -> None:
        nonlocal centre
        if centre == past:
            window.popleft()
        else:
            centre += 1

    for item in items:
        window.append(item)
        if len(window) > centre + future:
            yield list(window), centre
            advance()
    while centre < len(window):
        yield list(window), centre
        advance()


def widen(frames: range, past: int, future: int) -> range:
    """Return `frames` with context on both sides."""
    return range(max(frames.start - past, 0), frames.stop + future)


def since_restart(frames: range, warm_up: int) -> range:
    """Return the frames that a recursion must see to give `frames` their usual results."""
    restart = frames.start - frames.start % RESTART_INTERVAL
    return widen(range(restart, frames.stop), warm_up, 0)
