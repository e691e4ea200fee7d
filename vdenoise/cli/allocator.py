"""Tune the C allocator for a program that makes and drops planes of one size without end."""

import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8


def reuse_freed_memory() -> None:
    """Keep glibc from returning each plane to the kernel, which would fault and clear it anew.

    It holds for the whole process, so the Python interface leaves it alone.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in ((_ARENA_MAX, 1), (_MMAP_MAX, 0), (_TRIM_THRESHOLD, 2**30)):
            mallopt(option, value)
