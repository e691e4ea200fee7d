"""How a job tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[int, int | None], None]
"""Called with the frames done, and with an estimate of all frames if there is one.

The first call counts those that an earlier run had finished.
"""


def no_progress(done: int, total: int | None) -> None:
    pass
