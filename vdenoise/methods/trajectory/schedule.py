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
    """Up to `DEPTH` consecutive frames. At the end of a shot the first may be finished already."""
    anchors: list[int]
    """The places in the window of the frames whose tiles are followed."""
    finished: list[Item]
    """The frames to which no later round adds."""


def rounds(frames: Iterable[Item], hop: int) -> Iterator[Round[Item]]:
    """Anchor stacks at multiples of `hop`, and near both ends of the shot.

    Windows are centred on their anchors, except at the ends, where they keep their full length.
    """
    window: deque[Item] = deque(maxlen=DEPTH)
    unfinished: deque[Item] = deque()
    anchors: deque[int] = deque()

    def take(last_anchor: int, first_unfinished: int) -> Round[Item]:
        due = [anchors.popleft() for anchor in list(anchors) if anchor <= last_anchor]
        count = min(first_unfinished - unfinished[0].index, len(unfinished))
        return Round(
            list(window),
            [anchor - window[0].index for anchor in due],
            [unfinished.popleft() for _ in range(count)],
        )

    for frame in frames:
        if frame.index % hop == 0 or (not window and -frame.index % hop > 1):
            anchors.append(frame.index)
        window.append(frame)
        unfinished.append(frame)
        if len(window) == DEPTH and anchors[0] <= (middle := window[_BEFORE].index):
            yield take(middle, (middle // hop + 1) * hop - _BEFORE)
    if unfinished:
        last = window[-1].index
        if not anchors or anchors[-1] < last - 1:
            anchors.append(last)
        yield take(last, last + 1)
