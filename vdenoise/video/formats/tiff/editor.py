"""Replacing the samples in a copy of a TIFF file, so that every tag and every page stays."""

import html
import io
import math
import re
import shutil
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, DATATYPE, PHOTOMETRIC

from vdenoise.core.frame import Array
from vdenoise.video.formats.tiff.file import is_rgb, read_raw
from vdenoise.video.formats.tiff.series import Series

_EXACT = (
    *(COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.LZMA),
    *(COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE, COMPRESSION.ZSTD, COMPRESSION.PNG),
)
_ENDLESS = 2**62
_OWN_UUID = re.compile(r"<(?:\w+:)?OME\b[^>]*\sUUID=.([^\"']+)")
_NAMED_FILE = re.compile(r"<(?:\w+:)?UUID\s+FileName=.([^\"']+).\s*>\s*([^<\s]*)")
_COMPANION = re.compile(r"<(?:\w+:)?BinaryOnly\b[^>]*MetadataFile=.([^\"']+)")


def changes_in_storage(page: Any) -> Iterator[str]:
    """Name how the copy of such a page is stored otherwise."""
    if page.compression not in _EXACT:
        name = getattr(page.compression, "name", page.compression)
        yield f"stored with Deflate in place of {name}, so that the samples are exact"
    if page.bitspersample != 8 * page.dtype.itemsize:
        yield f"stored its {page.bitspersample}-bit samples in {8 * page.dtype.itemsize} bits"


def other_ome_files(description: str) -> list[str]:
    own = _OWN_UUID.search(description)
    named = dict(_NAMED_FILE.findall(description))
    others = [name for name, uuid in named.items() if (uuid != own[1] if own else len(named) > 1)]
    return others + _COMPANION.findall(description)


class TiffEditor:
    def __init__(self, source: Path, target: Path) -> None:
        shutil.copyfile(source, target)
        self._file = target.open("r+b")
        # tifffile notes the size only once, and would take what is appended for free room.
        self._tiff: Any = tifffile.TiffFile(self._file, size=_ENDLESS, is_lsm=False)
        self._names = source.name, target.name

    def read_block(self, series: Series, block: int) -> Array:
        """Return what the copy holds by now. A damaged page counts as blank."""
        shape, key = series.block_shape, series.keyframe
        if series.offset is not None:
            offset = series.block_offset(block)
            return read_raw(self._tiff, offset, math.prod(shape), key.dtype).reshape(shape)
        pages = np.zeros((len(series.pages_of(block)), key.size), key.dtype)
        for samples, page in zip(pages, series.pages_of(block), strict=True):
            try:
                if page.is_final:
                    samples[:] = read_raw(self._tiff, page.dataoffsets[0], key.size, key.dtype)
                else:
                    samples[:] = self._own(page).asarray(maxworkers=1).ravel()
            except OSError:
                raise
            except Exception:  # The reader has told of it.
                continue
        return pages.reshape(shape)

    def write_block(self, series: Series, block: int, samples: Array) -> None:
        if series.offset is not None:
            return self._write_raw(series.block_offset(block), samples)
        pages = series.pages_of(block)
        for own, page in zip(samples.reshape(len(pages), -1), pages, strict=True):
            if page.is_final:
                self._write_raw(page.dataoffsets[0], own)
            else:
                try:
                    self._write_segments(page, own)
                except struct.error:
                    raise OSError("it outgrows the 4 GB of a classic TIFF; use a BigTIFF") from None

    def close(self) -> None:
        self._rename_in_ome_xml()
        self._file.close()

    def _own(self, page: Any) -> Any:
        """Return the copy's twin of a page of the source, with its tags as they are now."""
        self._file.seek(page.offset)
        return tifffile.TiffPage(self._tiff, 0)

    def _write_raw(self, offset: int, samples: Array) -> None:
        stored = samples.astype(samples.dtype.newbyteorder(self._tiff.byteorder), copy=False)
        self._file.seek(offset)
        self._file.write(stored.ravel().view(np.uint8).data)

    def _write_segments(self, source: Any, samples: Array) -> None:
        """Strips or tiles go where the source had its own, and what does not fit to the end."""
        page = self._own(source)
        segments, tags = _encoded(page, samples.reshape(page.shape), self._tiff.byteorder)
        free, offsets = _extents(source, page), []
        for segment in segments:
            while free and free[0][1] - free[0][0] < len(segment):
                self._erase(*free.pop(0))
            if free:
                offsets.append(self._file.seek(free[0][0]))
                free[0][0] += len(segment)
            else:
                offsets.append(self._file.seek(0, io.SEEK_END))
            self._file.write(segment)
        for start, stop in free:
            self._erase(start, stop)
        kind = "Tile" if "TileOffsets" in page.tags else "Strip"
        wide = DATATYPE.LONG8 if self._tiff.is_bigtiff else DATATYPE.LONG
        page.tags[f"{kind}Offsets"].overwrite(offsets, dtype=wide)
        page.tags[f"{kind}ByteCounts"].overwrite(list(map(len, segments)), dtype=wide)
        for name, value in tags.items():
            if (tag := page.tags.get(name)) is not None and np.any(np.not_equal(tag.value, value)):
                tag.overwrite([int(value)] * tag.count, erase=False)  # Pages may share a value.

    def _erase(self, start: int, stop: int) -> None:
        self._file.seek(start)
        self._file.write(bytes(stop - start))

    def _rename_in_ome_xml(self) -> None:
        """Bio-Formats follows the name, and would show the source's planes from beside the copy."""
        old, new = (f'FileName="{html.escape(name, quote=False)}"' for name in self._names)
        first = self._own(self._tiff.pages.first)
        if old != new and first.is_ome and old in first.description:
            xml = first.description.replace(old, new).encode(errors="replace")
            self._file.flush()
            first.tags["ImageDescription"].overwrite(xml + b"\0")


def _extents(*pages: Any) -> list[list[int]]:
    """Return the start and stop of each stretch of the file that holds the pages' samples."""
    places = (
        pair for each in pages for pair in zip(each.dataoffsets, each.databytecounts, strict=True)
    )
    extents: list[list[int]] = []
    for start, count in sorted(places):
        if extents and start <= extents[-1][1]:
            extents[-1][1] = max(extents[-1][1], start + count)
        elif start and count:
            extents.append([start, start + count])
    return extents


def _encoded(page: Any, samples: Array, byteorder: Any) -> tuple[list[bytes], dict[str, int]]:
    """Have tifffile store the samples as `page` does. Return them, and the tags that say how."""
    is_exact = page.compression in _EXACT
    compression = page.compression if is_exact else COMPRESSION.ADOBE_DEFLATE
    predicts = is_exact and compression != COMPRESSION.NONE and page.predictor != 1
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        samples,
        byteorder=byteorder,
        photometric="minisblack",
        planarconfig=page.planarconfig if page.samplesperpixel > 1 else None,
        volumetric=page.imagedepth > 1,
        tile=page.tile,
        rowsperstrip=None if page.is_tiled else page.rowsperstrip,
        compression=compression,
        predictor=predicts,
        metadata=None,
        maxworkers=1,
    )
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        made, data = tiff.pages.first, file.getvalue()
    tags = {
        "Compression": compression,
        "Predictor": made.predictor,
        "BitsPerSample": made.bitspersample,
        "FillOrder": 1,
        "YCbCrSubSampling": 1,
        "PhotometricInterpretation": PHOTOMETRIC.RGB if is_rgb(page) else page.photometric,
    }
    if not page.is_tiled and made.rowsperstrip != page.rowsperstrip:
        tags["RowsPerStrip"] = made.rowsperstrip
    places = zip(made.dataoffsets, made.databytecounts, strict=True)
    return [data[start : start + count] for start, count in places], tags
