"""The image file directories (IFDs) of a TIFF file, one for each page (TIFF 6.0, section 2).

tifffile believes a file's counts and offsets, and only logs a broken chain of IFDs. So the chain
is walked and checked here, before tifffile parses any page.
"""

import io
import struct
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from vdenoise.core.errors import VdenoiseError

IMAGE_DESCRIPTION = 270

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8}
_SHORT, _LONG, _LONG8 = 3, 4, 16
_FORMAT_TAGS = {254, 256, 257, 258, 259, 262, 266, 277, 278, 284, 317, 322, 323, 338, 339, 530}
_FORMAT_TAGS |= {32997, 32998}
"""Those that say how to decode a page: its size, sample type, compression, strips and tiles."""
_OFFSET_TAGS = {273, 324, 513}
_TABLE_TAGS = {*_OFFSET_TAGS, 279, 325, 330, 347}
"""The offsets and byte counts of strips and tiles, SubIFDs and JPEGTables."""
_MAX_ENTRIES = 4096
_BIGTIFF_VERSION = 43
_MAX_OVERLAP = 16
"""Pages may share values and strips, so together they may refer to this many times the file."""
_SMALL_FILE_BYTES = 2**20


class Ifd(NamedTuple):
    offset: int
    end: int
    """Just past the offset of the next IFD."""
    next: int
    format: bytes
    """Equal for pages that are decoded in the same way. Empty if it describes no image."""
    description: tuple[int, int] | None
    """The offset and size of its ImageDescription."""
    table_bytes: int
    value_bytes: int
    values_end: int
    dangling_tags: tuple[int, ...]
    """Those whose values lie past the end of the file."""
    ends_in_zeros: bool


class IfdFile:
    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file, self._path = file, path
        self.size = file.seek(0, io.SEEK_END)
        self._allowance = _MAX_OVERLAP * max(self.size, _SMALL_FILE_BYTES)
        header = self.read(0, 16)
        self._order = order = ">" if header[:2] == b"MM" else "<"
        is_big = struct.unpack_from(f"{order}H", header, 2)[0] == _BIGTIFF_VERSION
        self._count = struct.Struct(order + ("Q" if is_big else "H"))
        self._entry = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))
        self._pointer = struct.Struct(order + ("Q" if is_big else "I"))
        self._first = self._pointer.unpack_from(header, self._pointer.size)[0]
        self._formats: dict[bytes, bytes] = {}

    def read(self, offset: int, size: int) -> bytes:
        """Return fewer bytes where the file ends."""
        self._file.seek(min(offset, self.size))
        return self._file.read(max(min(size, self.size - offset), 0))

    def claim(self, size: int) -> None:
        """Count bytes that a page refers to. This bounds all work by the size of the file."""
        self._allowance -= size
        if self._allowance < 0:
            cause = f"its pages claim far more data than its {self.size} bytes can hold"
            raise VdenoiseError(cause, self._path)

    def chain(self) -> tuple[list[Ifd], bool]:
        """Return the IFDs that can be reached, and whether the chain ends as it should."""
        found: dict[int, Ifd] = {}
        offset = self._first
        while offset and offset not in found and (ifd := self.ifd_at(offset)):
            found[offset], offset = ifd, ifd.next
        ifds = list(found.values())
        # Zeros over the second half of an IFD look like the end of the chain.
        is_zeroed = [each.ends_in_zeros for each in ifds[-2:]] in ([False, True], [True])
        return ifds, not (offset or is_zeroed)

    def ifd_at(self, offset: int) -> Ifd | None:
        """Return None if there is no whole IFD at this offset."""
        if not (table := self._table(offset)):
            return None
        self.claim(len(table))
        inline, start = self._pointer.size, offset + self._count.size
        entries, end = table[:-inline], start + len(table)
        format_, description, dangling, has_offsets = [], None, [], False
        table_bytes, value_bytes, values_end = 0, 0, end
        for number, (tag, type_, count, value) in enumerate(self._entry.iter_unpack(entries), 1):
            size = count * _TYPE_SIZES.get(type_, 0)  # Readers must skip unknown types.
            position = start + number * self._entry.size - inline
            if size > inline:
                (position,) = self._pointer.unpack(value)
                if position + size > self.size:
                    dangling.append(tag)
                    continue
                value_bytes, values_end = value_bytes + size, max(values_end, position + size)
            if tag in _FORMAT_TAGS:
                if size > inline:
                    self.claim(size)
                    value = self.read(position, size)
                format_.append(b"%d,%d,%d:%b" % (tag, type_, count, value[:size]))
            elif tag in _TABLE_TAGS:
                table_bytes += size
                if tag in _OFFSET_TAGS and size:
                    has_offsets = True
                    format_.append(b"%d,%d" % (tag, count))
            elif tag == IMAGE_DESCRIPTION and not description:
                description = position, size
        is_image = has_offsets and not any(tag in _FORMAT_TAGS | _TABLE_TAGS for tag in dangling)
        key = b" ".join(format_) * is_image
        return Ifd(
            offset,
            end,
            self._pointer.unpack(table[-inline:])[0],
            self._formats.setdefault(key, key),
            description,
            table_bytes,
            value_bytes,
            values_end,
            tuple(dangling),
            not any(entries[-self._entry.size :]),
        )

    def edit(
        self, offset: int, changed: Mapping[int, Sequence[int]], removed: Container[int] = ()
    ) -> None:
        """Give tags of an IFD new values, if it has them, and remove others."""
        table, inline = self._table(offset), self._pointer.size
        entries = [
            self._new_entry(own[0], changed[own[0]]) if own[0] in changed else own
            for own in self._entry.iter_unpack(table[:-inline])
            if own[0] not in removed
        ]
        packed = b"".join(self._entry.pack(*each) for each in entries)
        self._file.seek(offset)
        self._file.write(self._count.pack(len(entries)) + packed + table[-inline:])

    def end_chain_at(self, offset: int) -> None:
        table = self._table(offset)
        self._file.seek(offset + self._count.size + len(table) - self._pointer.size)
        self._file.write(self._pointer.pack(0))

    def _new_entry(self, tag: int, values: Sequence[int]) -> tuple[int, int, int, bytes]:
        """A long value is appended to the file, since other pages may share the old one."""
        type_, code = (_LONG8, "Q") if self._pointer.size == 8 else (_LONG, "I")
        if tag not in _TABLE_TAGS and max(values) < 2**16:
            type_, code = _SHORT, "H"
        value = struct.pack(f"{self._order}{len(values)}{code}", *values)
        if len(value) > self._pointer.size:
            end = self._file.seek(0, io.SEEK_END)
            self._file.write(bytes(end % 2) + value)
            value = self._pointer.pack(end + end % 2)
        return tag, type_, len(values), value

    def _table(self, offset: int) -> bytes:
        """Return an IFD's entries and the offset of the next, or nothing if they are not whole."""
        field = self.read(offset, self._count.size)
        count = self._count.unpack(field)[0] if len(field) == self._count.size else 0
        if not 0 < count <= _MAX_ENTRIES:
            return b""
        size = count * self._entry.size + self._pointer.size
        table = self.read(offset + self._count.size, size)
        return table if len(table) == size else b""
