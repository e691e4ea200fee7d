"""Memory that is used again and again, which spares page faults and keeps it in the cache."""

import threading

from vdenoise.core.frame import Array
from vdenoise.simd.aligned import aligned_empty


class Scratch(threading.local):
    """Each thread gets memory of its own."""

    def __init__(self) -> None:
        self._held: dict[str, Array] = {}

    def __call__(self, purpose: str, size: int) -> Array:
        """Return floats that are not cleared. They last until the purpose is named again."""
        if purpose not in self._held or len(self._held[purpose]) < size:
            self._held[purpose] = aligned_empty((size,))
        return self._held[purpose][:size]


scratch = Scratch()
"""For what has the size of a tile. It lasts as long as the thread."""
