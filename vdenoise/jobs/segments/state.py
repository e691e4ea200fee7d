"""The folder beside an output in which `--resume` keeps finished segments."""

import hashlib
import json
import logging
import math
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.window import RESTART_INTERVAL
from vdenoise.jobs.io.output import beside, sync
from vdenoise.jobs.segments.key import changes, stored_key
from vdenoise.jobs.segments.receipts import Receipt, write_json
from vdenoise.version import __version__
from vdenoise.video.names import files_of

log = logging.getLogger("vdenoise")

VERSION = 1
_SEGMENTS_ALONE = 64
_SEGMENTS_A_SLOT = 3
_MOST_INTERVALS = 4
_STATE_FILE = "state.json"
_OURS = re.compile(r"state\.json|segment-\d+(\.json|-[0-9a-f]+\.piece)|draft-[0-9a-f]+")


@dataclass
class State:
    folder: Path
    length: int
    """The frames in a segment."""
    job: str = field(default_factory=lambda: secrets.token_hex(8))
    """Tells this job's segments from those of a stray worker of an earlier one."""
    done: dict[int, Receipt] = field(default_factory=dict)

    @property
    def count(self) -> int | None:
        """The number of segments, once the last is done."""
        ends = (each.number + 1 for each in self.done.values() if each.frames < self.length)
        return min(ends, default=None)

    @property
    def frames_done(self) -> int:
        return sum(each.frames for each in list(self.done.values()))

    def first_missing(self) -> int | None:
        number = next(n for n in range(len(self.done) + 1) if n not in self.done)
        return number if (count := self.count) is None or number < count else None

    def remove(self) -> None:
        """Remove our own files only, the state first, so that no half of it is ever believed."""
        (self.folder / _STATE_FILE).unlink(missing_ok=True)
        _clear(self.folder, keep=set())
        with suppress(OSError):
            self.folder.rmdir()


def state_folder(target: str) -> Path:
    return beside(target, "", ".resume")


def segment_length(frame_count: int | None, slots: int | None = None) -> int:
    """Short segments lose little in a crash and share out evenly. Long ones need less context.

    Only a cluster, which runs `slots` at once, pays for every segment's context.
    """
    wanted = _SEGMENTS_ALONE if slots is None else _SEGMENTS_A_SLOT * max(slots, 2)
    intervals = math.ceil((frame_count or 0) / RESTART_INTERVAL) // wanted
    return RESTART_INTERVAL * min(max(intervals, 1), _MOST_INTERVALS)


def open_state(folder: Path, source: str, settings: dict[str, Any], length: int) -> State:
    """Take up the state in `folder`, or begin one with segments of `length`.

    The caller must hold the output's lock.
    """
    wanted = {"input": content_hash(source), "settings": json.loads(json.dumps(settings))}
    record = _read(folder)
    if record and any(folder.glob("segment-*.json")):
        _check_unchanged(record, wanted, folder, source)
        return _take_up(folder, record)
    folder.mkdir(exist_ok=True)
    _clear(folder, keep=set())
    state = State(folder, length)
    record = {"version": VERSION, "vdenoise": __version__, "job": state.job, "length": state.length}
    write_json(folder / _STATE_FILE, record | wanted)
    sync(folder / _STATE_FILE)
    sync(folder)
    return state


def content_hash(source: str) -> str:
    digest = hashlib.sha256()
    for path in files_of(source):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _read(folder: Path) -> dict[str, Any] | None:
    shape = {"vdenoise": str, "job": str, "length": int, "input": str, "settings": dict}
    try:
        record = json.loads((folder / _STATE_FILE).read_bytes())
        if record["version"] > VERSION:
            raise VdenoiseError(
                "made by a newer vdenoise; update, or delete it to start again", folder
            )
        whole = all(isinstance(record[key], kind) for key, kind in shape.items())
        if whole and record["length"] > 0 and record["length"] % RESTART_INTERVAL == 0:
            return record | {"settings": stored_key(record["settings"], record["vdenoise"])}
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    log.warning("%s: the state is damaged; starting again", folder)
    return None


def _check_unchanged(
    record: dict[str, Any], wanted: dict[str, Any], folder: Path, source: str
) -> None:
    found = [f"the input {source} has changed"] * (record["input"] != wanted["input"])
    found += changes(record["settings"], wanted["settings"])
    if found:
        advice = "go back to that, or delete this folder to start again"
        raise VdenoiseError(f"cannot resume: {', '.join(found)}; {advice}", folder)


def _take_up(folder: Path, record: dict[str, Any]) -> State:
    if record["vdenoise"] != __version__:
        log.warning(
            "%s: reusing segments from an earlier version, vdenoise %s, whose pixels may differ",
            folder,
            record["vdenoise"],
        )
    state = State(folder, record["length"], record["job"])
    keep = {_STATE_FILE}
    for path in sorted(folder.glob("segment-*.json")):
        receipt = Receipt.load(path)
        if receipt and receipt.job == state.job:
            state.done[receipt.number] = receipt
            keep |= {path.name, receipt.piece or path.name}
        else:
            log.warning("%s: %s is damaged and will be redone", folder, path.stem.replace("-", " "))
    _clear(folder, keep)
    log.info("resuming: %d frames are done already", state.frames_done)
    return state


def _clear(folder: Path, keep: set[str]) -> None:
    for path in folder.iterdir():
        if _OURS.fullmatch(path.name) and path.name not in keep:
            path.unlink(missing_ok=True)
