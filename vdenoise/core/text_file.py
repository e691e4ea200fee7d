"""Small text files as people save them: with a byte-order mark, in UTF-16, with any line ends."""

import codecs
import os
from pathlib import Path

from vdenoise.core.errors import VdenoiseError

SIZE_LIMIT = 2**20
"""Bytes. Real configs and profiles are a hundred times smaller."""

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_text(path: str | os.PathLike[str], kind: str) -> str:
    """Return a file's text with plain line ends. `kind` names what it should be, for errors."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(SIZE_LIMIT + 1)
    except OSError as error:
        raise VdenoiseError(f"cannot read the {kind}: {error.strerror}", path) from None
    if len(data) > SIZE_LIMIT:
        raise VdenoiseError(f"too large for a {kind}; the limit is {SIZE_LIMIT >> 20} MiB", path)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"line {line} of the {kind} is not UTF-8 or UTF-16 text; save it as UTF-8"
        raise VdenoiseError(cause, path) from None
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def plain_key(key: str) -> str:
    """Return a key without the differences that do not matter: case, dashes and spaces."""
    return key.strip().lstrip("-").lower().replace("-", "_").replace(" ", "_")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of the first character, which is ASCII.
    if data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
