"""Numbered OpenEXR files. Their main colour is the clip; all else is carried through."""

import io
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Picture
from vdenoise.core.layout import Layout
from vdenoise.video.formats.pages import Copy, Stack
from vdenoise.video.info import Clip, check_size
from vdenoise.video.names import Sequence, is_sequence

_EXACT = ("NO", "RLE", "ZIPS", "ZIP", "PIZ", "HTJ2K256", "HTJ2K32", "ZSTD")
_MAIN_LAYERS = ("", "combined", "rgba", "beauty")
"""What renderers call the finished picture, best first."""

_printing = threading.Lock()


class ExrFiles(Stack):
    def __init__(self, files: dict[int, Path], name: str) -> None:
        self.files = list(files.items())
        for _, path in self.files:
            if image := _try_to_read(path):
                break
        else:
            raise VdenoiseError("not an OpenEXR image, or too damaged to open", name)
        part, names = _main_colour(image, path)
        picture, layout = _picture(image, path)
        height, width = picture[0].shape
        self.clips = (Clip("", layout, width, height, len(files)),)
        others = [
            each
            for own in image.parts
            for each in own.channels
            if own.part_index != part.part_index or each not in names
        ]
        if set(others) - {"A"}:
            self.notices = (f"of its channels, only {', '.join(names)} are denoised",)
        lost = f" and the channels {', '.join(others)}" * bool(others)
        self.lost_in_conversion = (f"left out the attributes{lost}",)
        lossy = dict.fromkeys(filter(None, map(_lossy_compression, image.parts)))
        self.warnings = tuple(
            f"stored with ZIP in place of {each}, so that the samples are exact" for each in lossy
        ) + ("left out the reduced levels of its tiles",) * any(map(_has_levels, image.parts))

    def __len__(self) -> int:
        return len(self.files)

    def read(self, index: int) -> tuple[Picture, Layout]:
        path = self.files[index][1]
        if (image := _try_to_read(path)) is None:
            raise EOFError(f"{path} is damaged")
        return _picture(image, path)

    def copy(self, path: Path) -> Copy:
        return _ExrCopy(self.files, path)


class _ExrCopy:
    def __init__(self, files: list[tuple[int, Path]], path: Path) -> None:
        self._files, self._path = files, path

    def write(self, index: int, picture: Picture) -> None:
        (number, source), path = self._files[index], self._path
        if (image := _try_to_read(source)) is None:
            return  # The reader has told of it.
        part, names = _main_colour(image, source)
        for name, plane in zip(names, picture, strict=True):
            part.channels[name].pixels[...] = plane
        for each in filter(_lossy_compression, image.parts):
            each.header["compression"] = _library(source).ZIP_COMPRESSION
        for each in filter(_has_levels, image.parts):
            each.header["tiles"].mode = _library(source).ONE_LEVEL
        if is_sequence(str(path)):
            path = path.with_name(Sequence.of(str(path)).name(number))
        try:
            image.write(str(path))
        except (RuntimeError, ValueError) as error:
            raise OSError(str(error)) from error

    def finish(self) -> None:
        pass


def _library(path: Path) -> Any:
    try:
        import OpenEXR
    except ImportError:
        raise VdenoiseError(
            "EXR files need the OpenEXR package: pip install OpenEXR", path
        ) from None
    return OpenEXR


@contextmanager
def _quietly() -> Iterator[None]:
    """OpenEXR prints its complaints. What other threads print meanwhile is passed on."""
    with _printing, tempfile.TemporaryFile() as errors, redirect_stdout(io.StringIO()) as output:
        original = os.dup(2)
        os.dup2(errors.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
            errors.seek(0)
            os.write(2, b"".join(line for line in errors if b"(EXR_ERR_" not in line))
    lines = output.getvalue().splitlines(keepends=True)
    print(*(line for line in lines if not line.startswith("Warning: ")), sep="", end="")


def _try_to_read(path: Path) -> Any:
    """Return None for a damaged file, of which the library may give some parts without a word."""
    library = _library(path)
    try:
        with _quietly():
            headers = library.File(str(path), header_only=True).parts
            for part in headers:
                first, last = part.header["dataWindow"]
                width, height = (int(b) - int(a) + 1 for a, b in zip(first, last, strict=True))
                check_size(width, height, str(path))
            image = library.File(str(path), separate_channels=True)
    except UnicodeError:
        raise VdenoiseError("OpenEXR cannot read its text, which is not UTF-8", path) from None
    except (RuntimeError, ValueError):
        return None
    is_whole = len(image.parts) == len(headers) > 0 and all(each.channels for each in image.parts)
    return image if is_whole else None


def _main_colour(image: Any, path: Path) -> tuple[Any, list[str]]:
    """Return the part and the channels: R, G and B, or Y, or the only one."""
    found = []
    for part in image.parts:
        usable = {name for name, each in part.channels.items() if each.pixels.dtype.kind == "f"}
        for name in sorted(usable):
            layer, dot, last = name.rpartition(".")
            colours = [f"{layer}{dot}{each}" for each in ("RGB" if last == "R" else "rgb")]
            if last in ("R", "r") and usable.issuperset(colours):
                kind = layer.rpartition(".")[2].lower()
                found.append(((*_MAIN_LAYERS, kind).index(kind), part, colours))
            elif name == "Y" or len(part.channels) == 1:
                found.append((len(_MAIN_LAYERS) + 1, part, [name]))
    if not found:
        raise VdenoiseError("it has no flat channels R, G and B, or Y, to denoise", path)
    return min(found, key=lambda each: each[0])[1:]


def _picture(image: Any, path: Path) -> tuple[Picture, Layout]:
    part, names = _main_colour(image, path)
    planes = [part.channels[name].pixels for name in names]
    layout = Layout.holding(np.result_type(*planes), "rgb" if len(planes) == 3 else "grey")
    if layout is None or len({plane.shape for plane in planes}) > 1:
        raise VdenoiseError(f"its channels {', '.join(names)} differ in size", path)
    return tuple(plane.astype(layout.dtype) for plane in planes), layout


def _has_levels(part: Any) -> bool:
    return "tiles" in part.header and bool(part.header["tiles"].mode.name != "ONE_LEVEL")


def _lossy_compression(part: Any) -> str | None:
    name = part.header["compression"].name.removesuffix("_COMPRESSION")
    return None if name in _EXACT else str(name)
