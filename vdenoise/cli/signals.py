"""Ctrl-C and requests to stop, as an exception, so that every job cleans up in the same way."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STOPPING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_RETRY_SECONDS = 0.05


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        super().__init__("interrupted" if number == signal.SIGINT else "stopped by a signal")
        self.number = number
        self.exit_status = 128 + number


@contextmanager
def signals_as_exceptions() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    raised: list[int] = []

    def interrupt(number: int, _: Any) -> None:
        if not raised:  # A second Ctrl-C must not cut the cleaning short.
            raised.append(number)
            raise Interrupted(number)

    def raise_again(lost: Any) -> None:
        """An exception is dropped if it arises in a callback from C, as while numba compiles."""
        if not isinstance(lost.exc_value, Interrupted):
            return usual_hook(lost)
        raised.clear()
        retry = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [lost.exc_value.number])
        retry.daemon = True
        retry.start()

    usual_hook, sys.unraisablehook = sys.unraisablehook, raise_again
    # nohup ignores SIGHUP on purpose.
    heeded = [
        each
        for each in _STOPPING
        if each == signal.SIGINT or signal.getsignal(each) != signal.SIG_IGN
    ]
    usual = {number: signal.signal(number, interrupt) for number in heeded}
    try:
        yield
    except Exception:
        if raised:  # A library has wrapped it in an error of its own.
            raise Interrupted(raised[0]) from None
        raise
    finally:
        sys.unraisablehook = usual_hook
        for number, handler in usual.items():
            signal.signal(number, handler)
