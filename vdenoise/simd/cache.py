"""The cache of compiled kernels on disk: never stale, and never worse than having none.

numba's own is keyed by a kernel's file alone, though routines and constants from other files are
compiled into it, and it trusts whatever bytes it finds.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from vdenoise.simd.stamp import source_stamp

log = logging.getLogger("vdenoise")

_SEAL_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_stamp(function.__module__)
        self._cache_file = _SealedFiles(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:  # A full disk costs the next run its compile time, no more.
            log.debug("the kernel cache cannot be written: %s", error)


class _SealedFiles(IndexDataCacheFile):
    """Each file of machine code has a checksum, and says which sources and types it is for.

    The index cannot vouch for it: the two are written apart, perhaps by several processes at once.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        stamp, stored_key, data = super().load(key) or (None, None, None)
        return data if (stamp, stored_key) == (self._source_stamp, key) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # Unpickling raises every kind of exception on bad data.
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        payload = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(payload).digest() + payload)

    def _load_data(self, name: str) -> Any:
        try:
            content = Path(self._data_path(name)).read_bytes()
        except (TypeError, ValueError):  # A damaged index may hold anything as a name.
            return None
        seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == seal else None
