"""Replacing the samples in a copy of a TIFF file, so that every tag and every page stays."""

import io
import math
import shutil
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from vdenoise.core.frame import Array
from vdenoise.video.formats.output_file import OutputFile
from vdenoise.video.formats.tiff.decoding import decode
from vdenoise.video.formats.tiff.encoding import encode
from vdenoise.video.formats.tiff.file import OpenTiff, extents, parse, read_raw
from vdenoise.video.formats.tiff.ifd import IfdFile
from vdenoise.video.formats.tiff.metadata import ome
from vdenoise.video.formats.tiff.series import Series
from vdenoise.video.formats.tiff.tags import is_packed

_ENDLESS = 2**62
_JPEG_TAGS = {347, *range(512, 522)}
"""JPEGTables, and the tags of old-style JPEG."""


class TiffEditor:
    """`all_series` are those to be written. If `target` exists, it is an earlier editor's."""

    def __init__(self, source: OpenTiff, all_series: Sequence[Series], target: Path) -> None:
        is_new = not target.exists()
        if is_new:
            shutil.copyfile(source.path, target)
        self._source, self._target = source, target
        self._file = OutputFile(target, "r+")
        self._structure = IfdFile(self._file, target)
        pages = [page for each in all_series for page in each.pages.values() if page is not None]
        self._in_place = not _overlap(_all_extents(source, all_series, pages))
        self._reserved, end = _room_to_unpack(pages, source.size)
        if is_new:
            self._file.truncate(end)
            self._close_off_damage()
        # tifffile notes the size only once, and would take what is appended for free room.
        self._tiff = parse(self._file, size=_ENDLESS)

    def read_block(self, series: Series, block: int) -> Array:
        """Return what the copy holds by now. A damaged page counts as blank."""
        shape, key = series.block_shape, series.keyframe
        if series.offset is not None:
            offset = series.block_offset(block)
            return read_raw(self._tiff, offset, math.prod(shape), key.dtype).reshape(shape)
        pages = np.zeros((series.pages_per_block, key.size), key.dtype)
        for samples, page in zip(pages, series.pages_of(block), strict=True):
            if page is None:
                continue
            if self._stays_raw(page):
                samples[:] = read_raw(self._tiff, page.dataoffsets[0], key.size, key.dtype)
                continue
            try:
                samples[:] = decode(self._in_copy(page)).ravel()
            except (OSError, MemoryError):
                raise
            except Exception:  # The reader has reported it.
                continue
        return pages.reshape(shape)

    def write_block(self, series: Series, block: int, samples: Array) -> None:
        """A page whose tags are damaged stays as it is. The reader has reported it."""
        if series.offset is not None:
            return self._write_raw(series.block_offset(block), samples)
        pages = series.pages_of(block)
        for own, page in zip(samples.reshape(len(pages), -1), pages, strict=True):
            if page is None:
                continue
            if self._stays_raw(page):
                self._write_raw(page.dataoffsets[0], own)
            else:
                try:
                    self._write_segments(page, own)
                except struct.error:
                    raise OSError("it outgrows the 4 GB of a classic TIFF; use a BigTIFF") from None

    def close(self) -> None:
        self._rename_in_ome_xml()
        self._file.close()

    def _close_off_damage(self) -> None:
        """Leave no offset that points past the source's end, where new strips may come to lie."""
        source = self._source
        for ifd in (*source.ifds, *source.sub_ifds):
            if ifd.dangling_tags and ifd.format:
                self._structure.edit(ifd.offset, {}, ifd.dangling_tags)
        if source.cut_short:
            self._structure.end_chain_at(source.ifds[-1].offset)

    def _stays_raw(self, page: Any) -> bool:
        return bool(self._in_place and page.is_final)

    def _in_copy(self, page: Any) -> Any:
        """Return a page of the source with its tags as they now are in the copy."""
        self._file.seek(page.offset)
        return tifffile.TiffPage(self._tiff, 0)

    def _write_raw(self, offset: int, samples: Array) -> None:
        stored = samples.astype(samples.dtype.newbyteorder(self._tiff.byteorder), copy=False)
        self._file.seek(offset)
        self._file.write(stored.ravel().view(np.uint8).data)

    def _write_segments(self, source: Any, samples: Array) -> None:
        page = self._in_copy(source)
        segments, tags = encode(page, samples.reshape(page.shape), self._tiff.byteorder)
        free = _merged(extents(source) if self._in_place else ())
        if source.offset in self._reserved:
            self._erase(free)
            free = _merged([self._reserved[source.offset]])
        else:  # With what the channels before have appended.
            free += _merged(each for each in extents(page) if each[0] >= self._source.size)
        offsets = [self._write_segment(segment, free) for segment in segments]
        self._erase(free)
        kind = "Tile" if "TileOffsets" in page.tags else "Strip"
        if not all(f"{kind}{each}" in page.tags for each in ("Offsets", "ByteCounts")):
            raise ValueError(f"a page lacks {kind}Offsets or {kind}ByteCounts")
        tags |= {f"{kind}Offsets": offsets, f"{kind}ByteCounts": list(map(len, segments))}
        changed = {}
        for name, value in tags.items():
            if (tag := page.tags.get(name)) is not None:
                values = value if isinstance(value, list) else [int(value)] * tag.count
                if not np.array_equal(np.ravel(tag.value), values):
                    changed[tag.code] = values
        self._structure.edit(page.offset, changed, _JPEG_TAGS)

    def _write_segment(self, segment: bytes, free: list[list[int]]) -> int:
        """Put a strip or tile into the next free range that holds it, or else at the end."""
        while free and free[0][1] - free[0][0] < len(segment):
            self._erase([free.pop(0)])
        if free:
            offset = self._file.seek(free[0][0])
            free[0][0] += len(segment)
        else:
            offset = self._file.seek(0, io.SEEK_END)
        self._file.write(segment)
        return offset

    def _erase(self, ranges: list[list[int]]) -> None:
        for start, stop in ranges:
            self._file.seek(start)
            self._file.write(bytes(stop - start))

    def _rename_in_ome_xml(self) -> None:
        """Bio-Formats follows the name, and would show the source's planes from beside the copy."""
        first = self._in_copy(self._source.first)
        if first.is_ome:
            tag = first.tags["ImageDescription"]
            self._file.seek(tag.valueoffset)
            xml = self._file.read(tag.count)
            if (new := ome.renamed(xml, self._source.path.name, self._target.name)) != xml:
                tag.overwrite(new)


def _all_extents(
    source: OpenTiff, all_series: Sequence[Series], pages: Sequence[Any]
) -> Iterator[tuple[int, int]]:
    yield from ((ifd.offset, ifd.end - ifd.offset) for ifd in (*source.ifds, *source.sub_ifds))
    yield from (each for page in pages for each in extents(page))
    for series in all_series:
        if series.offset is not None:
            yield series.offset, series.page_count * series.keyframe.nbytes


def _overlap(all_extents: Iterator[tuple[int, int]]) -> bool:
    """Some writers store equal strips once. New samples must then go elsewhere."""
    table = np.fromiter(all_extents, (np.int64, 2))
    table = table[table[:, 1] > 0]
    starts, sizes = table[np.argsort(table[:, 0])].T
    return bool(np.any(starts[:-1] + sizes[:-1] > starts[1:]))


def _room_to_unpack(pages: Sequence[Any], end: int) -> tuple[dict[int, tuple[int, int]], int]:
    """Reserve an extent past `end` for each uncompressed page that grows, and return the new end.

    ImageJ reads uncompressed pages only if each lies in one piece, and all in the file's order.
    """
    reserved = {}
    for page in sorted(pages, key=lambda page: page.offset):
        key = page.keyframe
        if key.compression == COMPRESSION.NONE and is_packed(key) and not key.is_tiled:
            end += end % 2 * (key.dtype.itemsize > 1)
            reserved[page.offset] = end, key.nbytes
            end += key.nbytes
    return reserved, end


def _merged(pieces: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Turn offsets and sizes into the start and stop of each unbroken range."""
    ranges: list[list[int]] = []
    for start, size in sorted(pieces):
        if ranges and start <= ranges[-1][1]:
            ranges[-1][1] = max(ranges[-1][1], start + size)
        elif start and size:
            ranges.append([start, start + size])
    return ranges
