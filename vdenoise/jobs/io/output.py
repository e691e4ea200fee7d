"""Outputs that appear whole or not at all, and never at the cost of an input."""

import errno
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from io import FileIO
from pathlib import Path

from vdenoise.core.errors import VdenoiseError
from vdenoise.jobs.io.sequence_swap import JOURNAL, swap, undo
from vdenoise.video.formats.output_file import write_file
from vdenoise.video.names import PIPE, FileName, Sequence, files_of, is_sequence, is_stream

Name = str | os.PathLike[str]

_LONGEST_NAME = 200


def check_target(target: Name, sources: Iterable[Name] = (), *, overwrite: bool = False) -> None:
    """Refuse an output that is an input, that exists without `overwrite`, or has no folder."""
    name = os.fspath(target)
    try:
        inputs = {key for source in sources for key in _identities(os.fspath(source), sys.stdin)}
        if inputs & _identities(name, sys.stdout):
            raise VdenoiseError("is the same file as the input", shown_name(name))
        if is_stream(name):
            return
        if Path(name).is_dir() or name.endswith(os.sep):
            raise VdenoiseError("is a folder; name a file", name)
        exists = os.path.lexists(name) or (files_of(name) and not is_half_published(name))
        if exists and not overwrite:
            raise VdenoiseError("already exists; add -y to replace it", name)
        if not real_path(name).parent.is_dir():
            raise VdenoiseError("its folder does not exist", name)
    except OSError as error:
        raise VdenoiseError(f"cannot be written: {error.strerror}", name) from error


def is_half_published(target: str) -> bool:
    """Whether a run was killed while it moved this sequence into place. The next one undoes it."""
    return any(_drafts_folder(target).glob(f"run-*/{JOURNAL}"))


def _drafts_folder(target: str) -> Path:
    return beside(target, ".", ".partial")


def shown_name(target: str) -> str:
    return "standard output" if target == PIPE else target


def real_path(name: str) -> Path:
    """Return where a file is written: through any link, which then stays a link."""
    return Path(os.path.realpath(name))


def beside(target: str, prefix: str, suffix: str) -> Path:
    """Return a path next to an output and named after it, shortened if need be."""
    path = real_path(target)
    name = os.fsencode(path.name)
    stem = path.name if len(name) <= _LONGEST_NAME else hashlib.sha256(name).hexdigest()[:32]
    return path.with_name(f"{prefix}{stem}{suffix}")


def _identities(name: str, stream: object) -> set[tuple[int, int]]:
    if name == PIPE:  # It may be redirected to or from a file.
        try:
            status = os.fstat(stream.fileno())  # type: ignore[attr-defined]
        except (AttributeError, OSError, ValueError):
            return set()
        statuses = [status] * (status.st_size > 0)
    else:
        statuses = [path.stat() for path in files_of(name)]
    return {(status.st_dev, status.st_ino) for status in statuses}


@dataclass(frozen=True)
class Draft:
    """An output under construction, in a hidden folder beside its place."""

    target: str
    scratch: Path
    overwrite: bool
    dated_like: str | None = None
    """The input whose modification time the output gets."""

    @property
    def path(self) -> Path:
        return self.scratch / "output" / Path(self.target).name

    def publish(self, *, durable: bool = False) -> None:
        """Move it into place. If `durable`, it will survive a power cut."""
        final = real_path(self.target)
        earlier = files_of(self.target)
        if earlier and not self.overwrite:
            raise VdenoiseError("appeared during the run; add -y to replace it", self.target)
        numbered = is_sequence(self.target)
        made = list(Sequence.of(str(self.path)).files().values()) if numbered else [self.path]
        if self.dated_like:
            _copy_dates(self.dated_like, str(self.path))
        for path in made:
            if durable:
                sync(path)
            with suppress(OSError):
                shutil.copymode(final.with_name(path.name) if numbered else final, path)
        if numbered:  # All earlier files go: the rest of a longer sequence would pass for its end.
            swap(made, earlier, final.parent, self.scratch)
        else:
            self.path.replace(final)
        if durable:
            sync(final.parent)


def _copy_dates(source: str, target: str) -> None:
    """An image gets the time of the image of its number, and all else the source's latest."""
    latest = max((path.stat().st_mtime_ns for path in files_of(source)), default=None)
    twins = Sequence.of(source).files() if is_sequence(source) else {}
    made = Sequence.of(target).files() if is_sequence(target) else {-1: Path(target)}
    for number, path in made.items():
        if (time := twins[number].stat().st_mtime_ns if number in twins else latest) is not None:
            os.utime(path, ns=(path.stat().st_atime_ns, time))


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    if path.is_dir() and sys.platform == "win32":
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


@contextmanager
def draft_of(target: str, *, overwrite: bool) -> Iterator[Draft]:
    """Hold the sole right to write `target`, and clear away all drafts of it on leaving."""
    folder = _drafts_folder(target)
    try:
        lock = _lock(folder, target)
    except OSError as error:
        raise VdenoiseError(f"its folder cannot be written: {error.strerror}", target) from error
    try:
        for leftover in folder.glob("run-*"):
            undo(folder.parent, leftover)
            shutil.rmtree(leftover, ignore_errors=True)
        check_target(target, overwrite=overwrite)  # Earlier files may have come back just now.
        # A new name each time: the ffmpeg of a killed run may still be writing to the old one.
        draft = Draft(target, Path(tempfile.mkdtemp(prefix="run-", dir=folder)), overwrite)
        draft.path.parent.mkdir()
        yield draft
    except OSError as error:
        raise VdenoiseError(f"cannot be written: {error.strerror or error}", target) from error
    finally:
        try:
            _clear_away(target, lock)
        except BaseException:  # Ctrl-C may come only now.
            _clear_away(target, lock)
            raise


def _clear_away(target: str, lock: FileIO) -> None:
    folder = _drafts_folder(target)
    if sys.platform == "win32":
        lock.close()
    if not is_half_published(target):  # Else it holds the only copy of the earlier files.
        shutil.rmtree(folder, ignore_errors=True)
    lock.close()
    with suppress(OSError):  # On NFS an open file keeps its folder.
        folder.rmdir()


def _lock(folder: Path, target: str) -> FileIO:
    """Take a lock that ends with this process, however that ends."""
    path = folder / "lock"
    while True:
        folder.mkdir(exist_ok=True)
        try:
            lock = FileIO(path, "a")
        except FileNotFoundError:  # Another run has just cleared the folder away.
            continue
        if not _try_lock(lock):
            lock.close()
            raise VdenoiseError("another run is writing this file", target)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(lock.fileno()), path.stat()):
                return lock
        lock.close()


def _try_lock(file: FileIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network file systems have no locks, which is no reason to refuse all work.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextmanager
def atomic_output(
    target: Name, sources: Iterable[Name] = (), *, overwrite: bool = False
) -> Iterator[Callable[[bytes], None]]:
    """Yield a function that takes the content of one file, which replaces the target on success."""
    name = FileName(os.fspath(target))
    check_target(name, sources, overwrite=overwrite)
    if name == PIPE:
        raise VdenoiseError("this output must be a file", shown_name(name))
    if is_stream(name):
        yield partial(write_file, Path(name))
        return
    with draft_of(name, overwrite=overwrite) as draft:

        def write(content: bytes) -> None:
            write_file(draft.path, content)
            if draft.path.read_bytes() != content:
                raise VdenoiseError("the result is not valid: it reads back otherwise", name)

        yield write
        draft.publish()
