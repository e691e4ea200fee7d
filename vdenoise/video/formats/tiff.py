"""The pages of a TIFF file, one at a time."""

import logging
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
import tifffile

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Array, Picture
from vdenoise.core.layout import Layout
from vdenoise.video.formats.image_files import from_array, read_with_ffmpeg
from vdenoise.video.info import check_size

_PLAIN = (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)


class _Complaints(logging.Filter):
    """tifffile logs a broken chain of pages, and goes on as if the file had ended."""

    heard = False

    def filter(self, record: logging.LogRecord) -> bool:
        self.heard |= record.levelno >= logging.ERROR
        return False


class TiffPages:
    """Uses tifffile, the library behind imageio's plugin, for what that does not show of a page."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._complaints = _Complaints()
        logging.getLogger("tifffile").addFilter(self._complaints)
        self._file = path.open("rb")
        try:
            self._tiff = tifffile.TiffFile(self._file)
            self._count = len(self._tiff.pages)
            first = self._tiff.pages.first
            stated = (self._tiff.imagej_metadata or {}).get("images", 1)
        except Exception as error:  # It raises every kind of exception on bad data.
            self.close()
            raise VdenoiseError("not a TIFF file, or too damaged to open", path) from error
        # Past 4 GB, ImageJ describes the first page only, and the others follow it.
        self._bare = self._count == 1 and stated > 1 and first.is_contiguous
        self._count = stated if self._bare else self._count
        self.cut_short = self._complaints.heard
        facts = self._tiff.imagej_metadata or {}
        if sum(facts.get(axis, 1) > 1 for axis in ("channels", "slices", "frames")) > 1:
            self.close()
            raise VdenoiseError("a hyperstack; save each channel and slice as its own stack", path)

    def __len__(self) -> int:
        return self._count

    def read(self, index: int) -> tuple[Picture, Layout]:
        name = str(self._path)
        page: Any = self._tiff.pages[0 if self._bare else index]
        check_size(page.imagewidth, page.imagelength, name)
        if page.imagedepth > 1 or page.samplesperpixel > 4:
            raise VdenoiseError(f"not a grey or RGB image: its shape is {page.shape}", name)
        if self._bare:
            self._file.seek(page.dataoffsets[0] + index * page.nbytes)
            dtype = page.dtype.newbyteorder(self._tiff.byteorder)
            return from_array(
                np.frombuffer(self._file.read(page.nbytes), dtype).reshape(page.shape), name
            )
        if page.photometric in _PLAIN and _has_codec(page):
            samples: Array = page.asarray()
            return from_array(np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else samples, name)
        if page.bitspersample > 8 and page.samplesperpixel > 1:
            if self._count == 1:
                return read_with_ffmpeg(name)
            cause = f"{page.compression.name} stacks of deep colour need the imagecodecs package"
            raise VdenoiseError(cause, name)
        mode = "RGB" if page.photometric == tifffile.PHOTOMETRIC.SEPARATED else None
        with self._path.open("rb") as file:
            return from_array(iio.imread(file, plugin="pillow", index=index, mode=mode), name)

    def close(self) -> None:
        logging.getLogger("tifffile").removeFilter(self._complaints)
        self._file.close()


def _has_codec(page: Any) -> bool:
    whole_bytes = page.bitspersample in (1, 8, 16, 32, 64)
    return whole_bytes and page.compression in tifffile.TIFF.DECOMPRESSORS
