"""OME-TIFF: the XML in the first page maps the planes of each image to IFDs, also of other files.

Only this file's planes are looked at, so a set of many files, or a claim of many planes, is cheap.
"""

import html
import math
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from vdenoise.video.formats.tiff.file import OpenTiff
from vdenoise.video.formats.tiff.series import Series

_FILE_NAME = re.compile(rb"""\sFileName\s*=\s*("[^"]*"|'[^']*')""")
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_BYTES_PER_PLANE = 16
"""What mapping one plane counts for, against the size of the file."""


def stated_lengths(file: OpenTiff) -> list[int]:
    """Return the axes above a page, even if the XML is damaged."""
    pixels = re.search(r"<(\w+:)?Pixels\b[^>]*", file.first.description)
    sizes = dict(re.findall(r"Size([TZC])=.(\d{1,30})", pixels[0] if pixels else ""))
    sizes["C"] = int(sizes.get("C", 1)) // file.first.samplesperpixel
    return list(map(int, sizes.values()))


def series_of(file: OpenTiff) -> list[Series]:
    root = ElementTree.fromstring(file.first.description)
    own_files = _own_files(root, file.path.name)
    annotations = {each.get("ID"): each for each in root.iterfind("{*}StructuredAnnotations/*")}
    found: list[Series] = []
    for image in root.iterfind("{*}Image"):
        referred = (annotations.get(each.get("ID")) for each in image.iterfind("{*}AnnotationRef"))
        modulo = next((each for each in referred if _is_modulo(each)), None)
        for pixels in image.iterfind("{*}Pixels"):
            found += filter(None, [_series(file, pixels, own_files, modulo)])
    return found


def other_files(file: OpenTiff) -> list[str]:
    """Return the names of the other files of its set."""
    try:
        root = ElementTree.fromstring(file.first.description)
    except (ElementTree.ParseError, ValueError, LookupError):
        return []
    own = _own_files(root, file.path.name)
    names = [each.get("FileName") for each in _uuids(root) if _file_of(each) not in own]
    names += (each.get("MetadataFile") for each in root.iterfind("{*}BinaryOnly"))
    return list(dict.fromkeys(filter(None, names)))


def renamed(xml: bytes, old: str, new: str) -> bytes:
    """Replace a file's name. The attribute is optional, and goes if XML cannot hold the name."""
    escaped = html.escape(new).encode("ascii", "xmlcharrefreplace")
    attribute = b"" if _NOT_IN_XML.search(new) else b' FileName="%b"' % escaped

    def replace(match: re.Match[bytes]) -> bytes:
        name = html.unescape(match[1][1:-1].decode(errors="surrogateescape"))
        return attribute if name.casefold() == old.casefold() and name != new else match[0]

    return _FILE_NAME.sub(replace, xml)


def _uuids(root: Element) -> Iterator[Element]:
    return root.iterfind("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")


def _file_of(uuid: Element) -> tuple[str, str]:
    return (uuid.text or "").strip(), uuid.get("FileName", "")


def _own_files(root: Element, name: str) -> set[tuple[str, str]]:
    """Return the UUIDs and names that stand for this file, which may have been renamed."""
    files = set(map(_file_of, _uuids(root)))
    by_uuid = {each for each in files if each[0] == root.get("UUID")}
    by_name = {each for each in files if each[1].casefold() == name.casefold()}
    return by_uuid or by_name or (files if len(files) == 1 and not root.get("UUID") else set())


def _series(
    file: OpenTiff, pixels: Element, own_files: set[tuple[str, str]], modulo: Element | None
) -> Series | None:
    lengths = {
        axis: int(pixels.attrib[f"Size{axis}"]) for axis in pixels.attrib["DimensionOrder"][:1:-1]
    }
    if (channel := pixels.find("{*}Channel")) is not None:
        lengths["C"] = max(lengths["C"] // int(channel.get("SamplesPerPixel", 1)), 1)
    pages: dict[int, Any] = {}
    missing = 0
    for position, first, count in _planes(file, pixels, lengths, own_files):
        ifds = file.ifds[first : first + count]
        file.structure.claim(_BYTES_PER_PLANE * len(ifds))
        pages.update(enumerate(map(file.page, ifds), position))
        missing += count - len(ifds)
    if not (pages or missing):
        return None
    keyframe = next((page.keyframe for page in pages.values() if page is not None), file.first)
    size = int(pixels.attrib["SizeX"]), int(pixels.attrib["SizeY"])
    if pages and size != (keyframe.imagewidth, keyframe.imagelength):
        raise ValueError("SizeX and SizeY are not those of the pages")
    axes, shape = _split_by_modulo(lengths, modulo)
    shape += keyframe.shape
    return Series.of(axes + keyframe.axes, shape, keyframe, pages=pages, missing=missing)


def _planes(
    file: OpenTiff, pixels: Element, lengths: dict[str, int], own_files: set[tuple[str, str]]
) -> Iterator[tuple[int, int, int]]:
    """Yield this file's TiffData elements as the first plane, the first IFD and the count."""
    total = math.prod(lengths.values())
    for data in pixels.iterfind("{*}TiffData"):
        uuid = data.find("{*}UUID")
        starts = [(int(data.get(f"First{axis}", 0)), length) for axis, length in lengths.items()]
        is_own = uuid is None or _file_of(uuid) in own_files
        if not is_own or not all(0 <= start < length for start, length in starts):
            continue
        position = 0
        for start, length in starts:
            position = position * length + start
        first = int(data.get("IFD", 0))
        count = int(data.get("PlaneCount", data.get("NumPlanes", int("IFD" in data.attrib))))
        if min(first, count) < 0:
            raise ValueError("TiffData has a negative number")
        yield position, first, min(count or len(file.ifds), total - position)


def _is_modulo(annotation: Element | None) -> bool:
    return annotation is not None and annotation.get("Namespace", "").endswith("modulo")


def _split_by_modulo(lengths: dict[str, int], modulo: Element | None) -> tuple[str, list[int]]:
    """A Modulo annotation stores a further axis, such as lifetime or angle, within Z, T or C."""
    axes, shape = "", []
    for axis, length in lengths.items():
        along = None if modulo is None else modulo.find(f".//{{*}}ModuloAlong{axis}")
        count = 1 if along is None else _modulo_length(along)
        if along is not None and count > 1 and length % count == 0:
            axes += axis + tifffile.TIFF.AXES_CODES.get(along.get("Type", "other"), "Q")
            shape += [length // count, count]
        else:
            axes += axis
            shape += [length]
    return axes, shape


def _modulo_length(along: Element) -> int:
    if "Start" not in along.attrib:
        return len(along.findall("{*}Label"))
    span = float(along.attrib["End"]) - float(along.attrib["Start"])
    return round(span / float(along.get("Step", 1))) + 1
