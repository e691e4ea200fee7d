"""How a worker knows that it reads the coordinator's input, and not another file of that name."""

import hashlib
import os
import shutil
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Self

from vdenoise.core.errors import VdenoiseError
from vdenoise.jobs.segments.state import content_hash
from vdenoise.video.names import files_of, size_of

_SAMPLE_BYTES = 2**16
_ROOM = 2
"""Times the input's size. A copy must not take the place that the output needs."""


@dataclass(frozen=True)
class SharedInput:
    """The costlier proofs are added only when a worker needs them."""

    name: str
    size: int
    modified: int
    identity: str
    """Equal only for the very same files, as on a network's disk."""
    content: str | None = None
    """For workers that have files of their own under the name."""
    copy: str | None = None
    """For workers that have not."""

    @classmethod
    def of(cls, name: str) -> Self:
        files = files_of(name)
        return cls(name, size_of(name), _last_change(files), _identity(files))

    def with_content(self) -> Self:
        content = content_hash(self.name)
        self._check_unchanged()
        return replace(self, content=content)

    def with_copy(self, scratch: Path) -> Self | None:
        """Return None if the disk has no room for it."""
        self._check_unchanged()
        if shutil.disk_usage(scratch).free < _ROOM * self.size:
            return None
        folder = scratch / "input"
        folder.mkdir()
        for path in files_of(self.name):
            shutil.copyfile(path, folder / path.name)
        self._check_unchanged()
        return replace(self, copy=str(folder / Path(self.name).name))

    def is_here(self) -> bool | None:
        """Whether this machine has it under its name, or None if that takes `content` to tell."""
        try:
            files = files_of(self.name)
            return bool(files) and _compare(self, _identity([files[0], files[-1]]))
        except OSError:
            return False

    def _check_unchanged(self) -> None:
        if (size_of(self.name), _last_change(files_of(self.name))) != (self.size, self.modified):
            raise VdenoiseError("the file has changed since the job began", self.name)


@lru_cache(maxsize=64)
def _compare(wanted: SharedInput, ends: str) -> bool | None:
    """Not for every segment, but again whenever `ends`, the first and the last file, change."""
    if _identity(files_of(wanted.name)) == wanted.identity:
        return True
    if size_of(wanted.name) != wanted.size:
        return False
    return None if wanted.content is None else content_hash(wanted.name) == wanted.content


def _last_change(files: list[Path]) -> int:
    return max((path.stat().st_mtime_ns for path in files), default=0)


def _identity(files: list[Path]) -> str:
    """No copy can keep the inode and its time of change. A sample covers disks that invent them."""
    digest = hashlib.sha256()
    for path in files:
        status = path.stat()
        facts = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        digest.update(repr(facts).encode())
    for path in files[:1] + files[-1:]:
        with path.open("rb") as file:
            digest.update(file.read(_SAMPLE_BYTES))
            file.seek(max(file.seek(0, os.SEEK_END) - _SAMPLE_BYTES, 0))
            digest.update(file.read())
    return digest.hexdigest()
