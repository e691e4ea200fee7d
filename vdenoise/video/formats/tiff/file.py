"""Opening a TIFF file, and what its tags say of the samples."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Array
from vdenoise.core.layout import Layout

_CFA_SIZE, _CFA_PATTERN = 33421, 33422
_CFA_COLOURS = "rgb"
_SMOOTH_STEP = 2**13
_ALPHAS = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)


class _Complaints(logging.Filter):
    """tifffile logs a broken chain of pages, and goes on as if the file had ended."""

    heard = False

    def filter(self, record: logging.LogRecord) -> bool:
        self.heard |= record.levelno >= logging.ERROR
        return False


@contextmanager
def refusing_bad_tags(path: Path) -> Iterator[None]:
    """Tags that contradict each other make tifffile, and sums on them, fail in every way."""
    try:
        yield
    except (VdenoiseError, OSError, MemoryError):
        raise
    except Exception as error:
        raise VdenoiseError(f"its tags are damaged: {error}", path) from error


class OpenTiff:
    def __init__(self, path: Path, *, alone: bool = False) -> None:
        """If `alone`, other files that its OME-XML names are not opened."""
        self.path, self._complaints = path, _Complaints()
        self._file = path.open("rb")
        logging.getLogger("tifffile").addFilter(self._complaints)
        try:
            self.tiff: Any = tifffile.TiffFile(self._file, _multifile=not alone)
            self.page_count = len(self.tiff.pages)
            self.cut_short = self._complaints.heard
            self.first = self.tiff.pages.first
            self.imagej = self.tiff.imagej_metadata or {}
        except Exception as error:  # It raises every kind of exception on bad data.
            self._release()
            raise VdenoiseError("not a TIFF file, or too damaged to open", path) from error

    def read_raw(self, offset: int, count: int, dtype: np.dtype) -> Array:
        return read_raw(self.tiff, offset, count, dtype)

    def close(self) -> None:
        self.tiff.close()
        self._release()

    def _release(self) -> None:
        logging.getLogger("tifffile").removeFilter(self._complaints)
        self._file.close()


def read_raw(tiff: Any, offset: int, count: int, dtype: np.dtype) -> Array:
    samples = np.empty(count, dtype.newbyteorder(tiff.byteorder))
    tiff.filehandle.seek(offset)
    if tiff.filehandle.readinto(samples.view(np.uint8).data) < samples.nbytes:
        raise EOFError("the file ends inside a picture")
    return samples.astype(dtype, copy=False)


def is_rgb(page: Any) -> bool:
    """Whether tifffile gives red, green and blue."""
    is_jpeg = page.compression in (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)
    from_ycbcr = is_jpeg and page.photometric == tifffile.PHOTOMETRIC.YCBCR
    return page.samplesperpixel >= 3 and (
        page.photometric == tifffile.PHOTOMETRIC.RGB or from_ycbcr
    )


def alpha_samples(page: Any) -> set[int]:
    first = page.samplesperpixel - len(page.extrasamples)
    return {number for number, kind in enumerate(page.extrasamples, first) if kind in _ALPHAS}


def mosaic_of(page: Any) -> str | None:
    pattern = page.tags.valueof(_CFA_PATTERN)
    if page.samplesperpixel > 1 or pattern is None or len(pattern) != 4 or max(pattern) > 2:
        return None
    return "".join(_CFA_COLOURS[each] for each in pattern)


def page_options(layout: Layout, icc_profile: bytes | None = None) -> dict[str, Any]:
    """Return tifffile's arguments for a page of a new file."""
    pattern = [_CFA_COLOURS.index(each) for each in layout.mosaic or ""]
    mosaic_tags = [(_CFA_SIZE, "H", 2, (2, 2), False), (_CFA_PATTERN, "B", 4, pattern, False)]
    return {
        "photometric": "rgb" if layout.colour == "rgb" else "minisblack",
        "planarconfig": "contig" if layout.colour == "rgb" or layout.alpha else None,
        "extrasamples": ["unassalpha"] if layout.alpha else None,
        "extratags": mosaic_tags if pattern else [],
        "metadata": None,
        "iccprofile": icc_profile,
    }


def ramp_end(palette: Array) -> int:
    """Return the last index up to which a palette runs smoothly, as one for intensities does."""
    steps = np.abs(np.diff(palette.astype(int))).max(axis=0)
    jumps = np.flatnonzero(steps > (_SMOOTH_STEP if palette.max() > 255 else _SMOOTH_STEP >> 8))
    return int(jumps[0]) if len(jumps) else len(steps)
