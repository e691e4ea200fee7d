"""Traced kernels' machine code on disk: never stale, and never worse than having none."""

import hashlib
import logging
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from vdenoise.simd.stamp import source_stamp
from vdenoise.simd.traced.machine_code import target

log = logging.getLogger("vdenoise")

_SEAL_BYTES = hashlib.sha256().digest_size


def stored_or_made(function: Callable[..., Any], form: object, make: Callable[[], bytes]) -> bytes:
    """Return the code for one form of a kernel's arguments."""
    key = repr((function.__module__, function.__qualname__, form, target())).encode()
    name = f"{function.__name__.strip('_')}-{hashlib.sha256(key).hexdigest()[:16]}.kernel"
    paths = [folder / name for folder in _folders(function.__module__)]

    def seal(code: bytes) -> bytes:
        return hashlib.sha256(key + source_stamp(function.__module__).encode() + code).digest()

    for path in paths:
        with suppress(OSError):
            content = path.read_bytes()
            if content[:_SEAL_BYTES] == seal(content[_SEAL_BYTES:]):
                return content[_SEAL_BYTES:]
    code = make()
    for path in paths:
        try:
            _write(path, seal(code) + code)
            break
        except OSError as error:  # A full disk costs the next run its compile time, no more.
            log.debug("the kernel cache cannot be written: %s", error)
    return code


def _folders(module: str) -> Iterator[Path]:
    """Yield the places where numba would keep it, so that one variable moves all kernels."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "vdenoise")
        return
    yield Path(sys.modules[module].__file__ or "").with_name("__pycache__")
    if shared := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        yield Path(shared, "numba", "vdenoise")
    else:
        with suppress(RuntimeError):  # The user has no home.
            yield Path.home() / ".cache" / "numba" / "vdenoise"


def _write(path: Path, content: bytes) -> None:
    """Other processes see all of the file or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
