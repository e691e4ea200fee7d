"""The samples of a page as strips or tiles, stored as nearly as can be like the page's own."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from vdenoise.core.frame import Array
from vdenoise.video.formats.tiff.decoding import BYTE_COMPRESSIONS
from vdenoise.video.formats.tiff.tags import is_packed, is_rgb

_EXACT = (*BYTE_COMPRESSIONS, COMPRESSION.PNG)


def changes_in_storage(page: Any) -> Iterator[str]:
    """Name how the copy of such a page is stored otherwise."""
    if page.compression not in _EXACT:
        name = getattr(page.compression, "name", page.compression)
        yield f"stored with Deflate in place of {name}, so that the samples are exact"
    if is_packed(page):
        yield f"stored its {page.bitspersample}-bit samples in {8 * page.dtype.itemsize} bits"


def encode(page: Any, samples: Array, byteorder: Any) -> tuple[list[bytes], dict[str, Any]]:
    """Return the strips or tiles, and the values of the tags that say how they are stored."""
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
    if page.colormap is not None and is_packed(page):  # It needs an entry for every value.
        unused = max(2**made.bitspersample - page.colormap.shape[1], 0)
        tags["ColorMap"] = np.pad(page.colormap, ((0, 0), (0, unused))).ravel().tolist()
    extents = zip(made.dataoffsets, made.databytecounts, strict=True)
    return [data[start : start + count] for start, count in extents], tags
