"""Run a recursive filter so that each result depends on a bounded stretch of frames."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from vdenoise.core.frame import Frame
from vdenoise.core.window import RESTART_INTERVAL, since_restart

Input = TypeVar("Input")
State = TypeVar("State")
AnyFrame = TypeVar("AnyFrame", bound=Frame)


def restarting(
    frames: Iterable[AnyFrame],
    wanted: range,
    warm_up: int,
    prepare: Callable[[AnyFrame], Input],
    advance: Callable[[State | None, Input], State],
) -> Iterator[tuple[Input, State]]:
    """Yield each wanted frame, prepared, with the state of the recursion after it.

    For `warm_up` frames before each restart a fresh recursion runs beside the old one, and then
    takes over. The two share what `prepare` gives, and `advance` must not change its arguments.
    """
    needed = since_restart(wanted, warm_up)
    states: dict[int, State] = {}
    for frame in frames:
        if frame.index >= needed.stop:
            return
        if frame.index < needed.start:
            continue
        prepared = prepare(frame)
        now, soon = ((frame.index + ahead) // RESTART_INTERVAL for ahead in (0, warm_up))
        states = {
            run: advance(states.get(run), prepared)
            for run in {now, soon}
            if wanted.start // RESTART_INTERVAL <= run <= (wanted.stop - 1) // RESTART_INTERVAL
        }
        if frame.index in wanted:
            yield prepared, states[now]
