"""Running one step of a stream on a thread of its own."""

import sys
import threading
from collections.abc import Callable, Iterator
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_END, _HUNGRY = object(), object()


def in_background(
    change: Callable[[Iterator[Item]], Iterator[Result]], items: Iterator[Item], ahead: int
) -> Iterator[Result]:
    """Yield what `change` does, which meanwhile works on up to `ahead` further items.

    Only the caller's thread reads `items`, so they may come from anywhere.
    """
    inbox, outbox, stopped = SimpleQueue[Any](), SimpleQueue[Any](), threading.Event()

    def given() -> Iterator[Item]:
        while True:
            if inbox.empty():
                outbox.put(_HUNGRY)
            item = inbox.get()
            if stopped.is_set():
                raise GeneratorExit
            if item is _END:
                return
            yield item

    def work() -> None:
        try:
            for result in change(given()):
                outbox.put(result)
            outbox.put(_END)
        except BaseException as error:
            outbox.put(error)

    thread = threading.Thread(target=work, name="vdenoise-ahead", daemon=True)
    thread.start()
    source = _ended(items)
    try:
        while True:
            if outbox.qsize() <= ahead:
                for item in islice(source, max(ahead - inbox.qsize(), 0)):
                    inbox.put(item)
            if (result := outbox.get()) is _END:
                return
            if isinstance(result, BaseException):
                raise result
            if result is not _HUNGRY:
                yield result
    finally:
        stopped.set()
        inbox.put(_END)
        if not sys.is_finalizing():
            thread.join()


def _ended(items: Iterator[Item]) -> Iterator[object]:
    yield from items
    yield _END
