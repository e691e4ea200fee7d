"""The samples of a page, or an error if any are missing."""

import math
from typing import Any

import tifffile
from tifffile import COMPRESSION

from vdenoise.core.frame import Array

BYTE_COMPRESSIONS = (
    *(COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.LZMA),
    *(COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE, COMPRESSION.ZSTD),
)
"""Those that know nothing of images, and give back the bytes of a strip or tile."""


def decode(page: Any) -> Array:
    """Newer versions of tifffile pad a short strip or tile with zeros, and only log that."""
    key = page.keyframe
    is_plain = key.fillorder == 1 and isinstance(key.bitspersample, int) and not key.is_subsampled
    if key.compression in BYTE_COMPRESSIONS and is_plain and not key.is_contiguous:
        extents = zip(page.dataoffsets, page.databytecounts, strict=True)
        for number, (offset, size) in enumerate(extents):
            if size and number < math.prod(key.chunked) and _is_short(key, number, offset, size):
                raise EOFError(f"strip or tile {number} has too few samples")
    samples: Array = page.asarray(maxworkers=1)
    return samples


def _is_short(key: Any, number: int, offset: int, size: int) -> bool:
    _, (_, front, top, left, _), (depth, height, width, samples) = key.decode(None, number)
    if key.compression != COMPRESSION.NONE:
        key.parent.filehandle.seek(offset)
        decompress = tifffile.TIFF.DECOMPRESSORS[key.compression]
        room = depth * height * width * samples * key.dtype.itemsize
        size = len(decompress(key.parent.filehandle.read(size), out=room))
    rows = min(depth, key.imagedepth - front) * min(height, key.imagelength - top)
    # Some writers leave out what a tile has beyond the right edge.
    full, cropped = (
        rows * math.ceil(columns * samples * key.bitspersample / 8)
        for columns in (width, min(width, key.imagewidth - left))
    )
    return bool(size < full and size != cropped)
