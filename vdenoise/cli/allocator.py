"""Tune memory allocation for a program that makes and drops planes of one size without end."""

import ctypes
import sys
from collections.abc import Callable

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8
_HUGE_PAGE, _WANTS_HUGE_PAGES = 2**21, 14
_KEPT = 2**30


def reuse_freed_memory() -> None:
    """Keep glibc from returning each plane to the kernel, which would fault and clear it anew.

    It holds for the whole process, so the Python interface leaves it alone.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in ((_ARENA_MAX, 1), (_MMAP_MAX, 0), (_TRIM_THRESHOLD, _KEPT)):
            mallopt(option, value)
        ask_for_huge_pages(_KEPT - 2**25)


def ask_for_huge_pages(size: int) -> None:
    """A stack reads some 700 rows at once, each on a page of its own unless pages are huge.

    The advice stays on the addresses of a block that is freed untouched, and later planes get them.
    """
    library = ctypes.CDLL(None)
    library.malloc.restype = ctypes.c_void_p
    if start := library.malloc(ctypes.c_size_t(size)):
        first = start + -start % _HUGE_PAGE
        length = ctypes.c_size_t(start + size - first)
        library.madvise(ctypes.c_void_p(first), length, _WANTS_HUGE_PAGES)
        library.free(ctypes.c_void_p(start))


def with_room_for_calls(function: Callable[[], int]) -> int:
    """Call `function` with one large block for Python's frames.

    CPython maps a new block when one is full, and unmaps it on return. A loop that calls across
    that edge does both each time, which can add a third to the loading of numba. A frame of just
    over half a block's size leaves the other half for all later ones.
    """

    def call() -> int:
        return function()

    call.__code__ = call.__code__.replace(co_stacksize=2**16)
    return call()
