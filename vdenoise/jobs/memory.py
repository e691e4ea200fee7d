"""Refusing a job that plainly cannot fit in memory."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from vdenoise.core.errors import VdenoiseError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int | None:
    """Return the least of the machine's memory and the limits on this process, if any is known."""
    limits = []
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=None)


def check_memory(needed: int, name: str) -> None:
    limit = memory_limit()
    if limit and needed > limit:
        sizes = f"about {needed / 1e9:.1f} GB of memory, and there are {limit / 1e9:.1f} GB"
        raise VdenoiseError(f"needs {sizes}; try --preset fast or another method", name)
