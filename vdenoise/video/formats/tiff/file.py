"""An open TIFF file, and those of its pages whose claims fit its size."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Array
from vdenoise.video.formats.limits import can_decompress_to
from vdenoise.video.formats.pages import DamagedFileError
from vdenoise.video.formats.tiff.decoding import decode
from vdenoise.video.formats.tiff.ifd import Ifd, IfdFile
from vdenoise.video.info import check_size

_USUAL_RATIO, _USUAL_PLANES = 64, 4
"""A compressed page that claims more than these is believed only once it has been decoded."""
_PADDING_BYTES = 16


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
    ifds: list[Ifd]
    """The chain, up to the last page that is whole."""
    cut_short: bool
    """Whether the chain broke off, or the file ends before something that a tag points to."""

    def __init__(self, path: Path) -> None:
        self.path, self._file = path, path.open("rb")
        self._keyframes: dict[bytes, Any] = {}
        self._pages: dict[int, Any] = {}
        self.sub_ifds: list[Ifd] = []
        try:
            self._open()
        except Exception as error:  # tifffile raises every kind of exception on bad data.
            self._file.close()
            if isinstance(error, VdenoiseError | OSError):
                raise
            raise DamagedFileError("not a TIFF file, or too damaged to open", path) from error

    def _open(self) -> None:
        self.structure = IfdFile(self._file, self.path)
        self.size = self.structure.size
        self.ifds, is_whole = self.structure.chain()
        self.structure.claim(self.ifds[0].value_bytes)
        self.tiff = parse(self._file, may_walk_chain=is_whole)
        self.first = self.tiff.pages.first
        fault = self.fault_of(self.first) if self.ifds[0].format else "lacks tags that it needs"
        if fault:
            raise DamagedFileError(f"it is cut short or damaged: its first page {fault}", self.path)
        check_size(self.first.imagewidth, self.first.imagelength, str(self.path))
        self._keyframes[self.ifds[0].format] = self._pages[self.ifds[0].offset] = self.first
        self.imagej = self.tiff.imagej_metadata or {}
        while self.page(self.ifds[-1]) is None:
            del self.ifds[-1]
            is_whole = False
        self.cut_short = not is_whole or any(self.ifds[n].dangling_tags for n in (0, -1))

    def page(self, ifd: Ifd) -> Any:
        """Return tifffile's page or frame, or None if its tags are damaged."""
        if ifd.offset not in self._pages:
            try:
                page = self._parse_page(ifd) if ifd.format else None
            except (VdenoiseError, OSError):
                raise
            except Exception:
                page = None
            self._pages[ifd.offset] = page
        return self._pages[ifd.offset]

    def sub_page(self, offset: int) -> Any:
        """Return the page of a SubIFD, or None if it is damaged."""
        if (ifd := self.structure.ifd_at(offset)) is None:
            return None
        self.sub_ifds.append(ifd)
        return self.page(ifd)

    def with_all_tags(self, ifd: Ifd) -> Any:
        """Parse a page in full. A frame has only its offsets, and shares its other tags."""
        self._file.seek(ifd.offset)
        return tifffile.TiffPage(self.tiff, 1)

    def raw_page(self, offset: int, keyframe: Any) -> Any:
        """Return a frame for uncompressed samples whose IFD is not at hand."""
        sizes = (keyframe.nbytes,) + (0,) * (len(keyframe.dataoffsets) - 1)
        offsets = (offset,) * len(sizes)
        return tifffile.TiffFrame(
            self.tiff, 1, keyframe=keyframe, dataoffsets=offsets, databytecounts=sizes
        )

    def raw_pages_from(self, page: Any) -> int:
        """Count the pages like this one that fit from its samples to the next IFD or the end."""
        if not page.is_final:
            return 0
        start, offsets = page.dataoffsets[0], self._sorted_offsets
        following = offsets[np.searchsorted(offsets, min(start, self.size))]
        return int(max(int(following) - start, 0) // page.nbytes)

    @cached_property
    def has_unclaimed_tail(self) -> bool:
        """Whether bytes follow all that the IFDs refer to."""
        ends = [each.values_end for each in self.ifds]
        pages = (page for page in map(self.page, self.ifds) if page is not None)
        ends += (sum(each) for page in pages for each in extents(page))
        return self.size - max(ends) > _PADDING_BYTES

    def holds(self, page: Any) -> bool:
        """Whether each strip or tile is in the file. Only a tile may be left out, as blank."""
        return all(
            (offset > 0 < size and offset + size <= self.size)
            or (offset == size == 0 and page.keyframe.is_tiled)
            for offset, size in extents(page)
        )

    def fault_of(self, page: Any) -> str | None:
        """Say why the first page of a format cannot be believed."""
        if min(page.shaped) < 1 or len(page.dataoffsets) < math.prod(page.chunked):
            return f"claims a shape, {page.shape}, that its strips or tiles do not have"
        if page.samplesperpixel > 1 and page.planarconfig not in (1, 2):
            return "has no valid PlanarConfiguration"
        if not self.holds(page):
            return "lies past the end of the file, or has strips of no size"
        bits = int(np.min(page.bitspersample))
        claimed = max(math.prod(page.shaped), math.prod(page.chunks)) * bits // 8
        stored = sum(size for _, size in extents(page))
        is_raw = page.compression == 1 and not (page.is_tiled or page.is_subsampled)
        too_large = f"claims {claimed} bytes of samples, which its {stored} bytes do not hold"
        if claimed > self.size if is_raw else not can_decompress_to(claimed, self.size):
            return too_large
        planes = page.samplesperpixel * page.imagedepth
        if not page.is_contiguous and (claimed > _USUAL_RATIO * stored or planes > _USUAL_PLANES):
            try:
                decode(page)
            except Exception:
                return too_large
        return None

    def read_raw(self, offset: int, count: int, dtype: np.dtype) -> Array:
        return read_raw(self.tiff, offset, count, dtype)

    def close(self) -> None:
        self.tiff.close()
        self._file.close()

    @cached_property
    def _sorted_offsets(self) -> Array:
        unreadable = min(self.ifds[-1].next, self.size)
        return np.sort([*(each.offset for each in self.ifds), unreadable, self.size])

    def _parse_page(self, ifd: Ifd) -> Any:
        self.structure.claim(ifd.table_bytes)
        keyframe = self._keyframes.get(ifd.format)
        if keyframe is not None:
            page = tifffile.TiffFrame(self.tiff, 1, offset=ifd.offset, keyframe=keyframe)
            # tifffile takes a frame's strips to lie in one piece if those of its keyframe do.
            if keyframe.is_contiguous and _strip_steps(page) != _strip_steps(keyframe):
                page = self.with_all_tags(ifd)
            if not self.holds(page):
                return None
        else:
            self.structure.claim(ifd.value_bytes)
            page = self.with_all_tags(ifd)
            if self.fault_of(page):
                return None
            self._keyframes[ifd.format] = page
        self.structure.claim(sum(size for _, size in extents(page)))
        return page


def parse(file: Any, *, may_walk_chain: bool = False, size: int | None = None) -> Any:
    """Have tifffile parse the first page. For some vendors it would go on through all others."""
    flags: Any = {} if may_walk_chain else {"is_lsm": False, "is_ndpi": False}
    file.seek(0)
    return tifffile.TiffFile(file, size=size, is_scanimage=False, **flags)


def extents(page: Any) -> list[tuple[int, int]]:
    """Return the offset and size of each piece of the file that is read to decode a page."""
    if page.keyframe.is_contiguous:
        return [(page.dataoffsets[0], page.keyframe.nbytes)]
    return list(zip(page.dataoffsets, page.databytecounts, strict=True))


def _strip_steps(page: Any) -> list[int]:
    return [each - page.dataoffsets[0] for each in page.dataoffsets]


def read_raw(tiff: Any, offset: int, count: int, dtype: np.dtype) -> Array:
    samples = np.empty(count, dtype.newbyteorder(tiff.byteorder))
    tiff.filehandle.seek(offset)
    rest = samples.view(np.uint8).data
    while rest:  # One read gives at most 2 GB.
        if not (size := tiff.filehandle.readinto(rest)):
            raise EOFError("the file ends inside a picture")
        rest = rest[size:]
    return samples.astype(dtype, copy=False)
