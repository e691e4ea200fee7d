"""Replacing one numbered sequence by another: all of its files, or none.

No system call renames many files at once. So the earlier files are set aside, and a journal
lets the swap be undone, also by a later run if this one is killed.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from vdenoise.video.formats.output_file import write_file

JOURNAL = "swap.json"
_EARLIER = "earlier"


def swap(made: Sequence[Path], earlier: Sequence[Path], folder: Path, scratch: Path) -> None:
    """Move the files `made` in `scratch` into `folder`, in place of all the `earlier` ones."""
    (scratch / _EARLIER).mkdir()
    draft = scratch / f"{JOURNAL}.draft"
    write_file(draft, json.dumps([str(path.relative_to(scratch)) for path in made]).encode())
    try:
        draft.replace(scratch / JOURNAL)
        for path in earlier:
            path.replace(scratch / _EARLIER / path.name)
        for path in made:
            path.replace(folder / path.name)
        (scratch / JOURNAL).unlink()
    except BaseException:
        undo(folder, scratch)
        raise


def undo(folder: Path, scratch: Path) -> None:
    """Undo a swap that has not ended, if there is one. This may itself be cut off and repeated."""
    journal = scratch / JOURNAL
    if not journal.exists():
        return
    names = json.loads(journal.read_bytes() or "[]")  # A power cut may leave it empty.
    for path in (scratch / name for name in names):
        if not path.exists():
            with suppress(FileNotFoundError):
                (folder / path.name).replace(path)
            path.touch()  # So that a repeat does not take an earlier file for this one.
    for path in list((scratch / _EARLIER).iterdir()):
        path.replace(folder / path.name)
    journal.unlink()
