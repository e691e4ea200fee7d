"""The streaming order of one pass: which frames anchor stacks, and when a frame is finished."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

from vdenoise.methods.trajectory.stacks import DEPTH

REACH = DEPTH
"""A frame's result in one pass depends on no frame further away than this."""

_BEFORE = DEPTH // 2


class _Indexed(Protocol):
    @property
    def index(self) -> int: ...


Item = TypeVar("Item", bound=_Indexed)


class Round(NamedTuple, Generic[Item]):
    window: list[Item]
    """Up to `DEPTH` consecutive frames."""
    anchors: list[int]
    """The places in the window of the frames whose tiles are followed."""
    finished: list[Item]
    """The frames to which no later round adds."""


def rounds(frames: Iterable[Item], hop: int) -> Iterator[Round[Item]]:
    """Anchor stacks at multiples of `hop`, and near both ends of the shot.

    A window is centred on its anchor, except at the ends. The last is what is still unfinished.
    """
    window: deque[Item] = deque()
    anchors: deque[int] = deque()

    def take(last_anchor: int, first_unfinished: int) -> Round[Item]:
        first = window[0].index
        due = [anchors.popleft() - first for anchor in list(anchors) if anchor <= last_anchor]
        return Round(list(window), due, [window.popleft() for _ in range(first, first_unfinished)])

    for frame in frames:
        if frame.index % hop == 0 or (not window and -frame.index % hop > 1):
            anchors.append(frame.index)
        window.append(frame)
        if len(window) == DEPTH:
            middle = window[_BEFORE].index
            yield take(middle, (middle // hop + 1) * hop - _BEFORE)
    if window:
        last = window[-1].index
        if not anchors or anchors[-1] < last - 1:
            anchors.append(last)
        yield take(last, last + 1)
