"""Threads with bounded queues, so that decoding, filtering and encoding overlap."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Item = TypeVar("Item")

_DEPTH = 4
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 2.0
"""A thread that waits on a silent pipe cannot be woken, so it is left behind after this long."""
_END = object()


class _Stage:
    """A thread, the queue that joins it to its caller, and the error that ended it."""

    def __init__(self, work: Callable[[], None], name: str) -> None:
        self.items: queue.Queue[Any] = queue.Queue(_DEPTH)
        self.stopped = threading.Event()
        self.error: BaseException | None = None
        self.thread = threading.Thread(target=self._run, args=(work,), name=name, daemon=True)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except BaseException as error:
            self.error = error
        finally:
            self.stopped.set()

    def put(self, item: object) -> bool:
        while not self.stopped.is_set():
            with suppress(queue.Full):
                self.items.put(item, timeout=_POLL_SECONDS)
                return True
        return False

    def stop(self) -> None:
        self.stopped.set()
        with suppress(queue.Empty):
            while True:
                self.items.get_nowait()
        with suppress(queue.Full):
            self.items.put_nowait(_END)

    def check(self) -> None:
        if self.error:
            raise self.error


@contextmanager
def read_ahead(items: Iterable[Item], *, may_block: bool = False) -> Iterator[Iterator[Item]]:
    """Produce the items on another thread, a few ahead of their use.

    On leaving, that thread has ended, unless the items come from a pipe, which `may_block`.
    """

    def produce() -> None:
        try:
            for item in items:
                if not stage.put(item):
                    return
        except BaseException as error:
            stage.error = error
        stage.put(_END)

    def consume() -> Iterator[Item]:
        while (item := stage.items.get()) is not _END:
            yield item
        stage.check()

    stage = _Stage(produce, "vdenoise-read")
    stage.thread.start()
    try:
        yield consume()
    finally:
        stage.stop()
        stage.thread.join(0 if may_block else None)


@contextmanager
def write_behind(
    write: Callable[[Item], None], abort: Callable[[], None]
) -> Iterator[Callable[[Item], None]]:
    """Hand items to `write` on another thread. On any failure, `abort` must unblock it."""

    def consume() -> None:
        while (item := stage.items.get()) is not _END and not stage.stopped.is_set():
            write(item)

    def send(item: Any) -> None:
        if not stage.put(item):
            stage.check()

    stage = _Stage(consume, "vdenoise-write")
    try:
        stage.thread.start()
        yield send
        send(_END)
        stage.thread.join()
        stage.check()
    except BaseException:
        stage.stop()
        abort()
        if stage.thread.is_alive():
            stage.thread.join(_GRACE_SECONDS)
        raise
