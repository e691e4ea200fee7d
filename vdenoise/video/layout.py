"""How a picture's samples are laid out in planes, and FFmpeg's name for that."""

import re
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from vdenoise.core.frame import Picture

_SUBSAMPLINGS = {
    "444": (1, 1),
    "440": (2, 1),
    "422": (1, 2),
    "420": (2, 2),
    "411": (1, 4),
    "410": (4, 4),
}
_PLANAR = re.compile(r"(gray|ya|gbra?p|yuv[aj]?(4[0-4][0-4])p)(\d*)(le)?")
_DEPTHS = {
    "ya": (8, 16),
    "gbrap": (8, 10, 12, 14, 16),
    "yuva420p": (8, 9, 10, 16),
    "yuva422p": (8, 9, 10, 12, 16),
    "yuva444p": (8, 9, 10, 12, 16),
    "yuv440p": (8, 10, 12),
    "yuv411p": (8,),
    "yuv410p": (8,),
}
BIT_DEPTHS = (8, 9, 10, 12, 14, 16)


@dataclass(frozen=True)
class Layout:
    colour: Literal["grey", "yuv", "rgb"]
    bit_depth: int = 8
    alpha: bool = False
    subsampling: tuple[int, int] = (1, 1)
    """The luma rows and columns that one chroma sample covers."""

    @classmethod
    def from_name(cls, name: str) -> Self | None:
        """Return the layout of one of FFmpeg's planar formats, or None for any other."""
        match = _PLANAR.fullmatch(name)
        if not match or int(match[3] or 8) > 16:
            return None
        family, depth = match[1], int(match[3] or 8)
        if match[2]:
            return cls("yuv", depth, family.startswith("yuva"), _SUBSAMPLINGS[match[2]])
        colour: Literal["grey", "rgb"] = "rgb" if family.startswith("gbr") else "grey"
        return cls(colour, depth, family in ("ya", "gbrap"))

    @property
    def chroma(self) -> str:
        return next(name for name, steps in _SUBSAMPLINGS.items() if steps == self.subsampling)

    @property
    def _family(self) -> str:
        alpha = "a" * self.alpha
        if self.colour == "grey":
            return "ya" if self.alpha else "gray"
        return f"gbr{alpha}p" if self.colour == "rgb" else f"yuv{alpha}{self.chroma}p"

    @property
    def name(self) -> str:
        if self.bit_depth > 8:
            return f"{self._family}{self.bit_depth}le"
        return "ya8" if self._family == "ya" else self._family

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.bit_depth == 8 else "<u2")

    def known_to_ffmpeg(self) -> Self:
        """Return the smallest layout that holds this one and has a name in FFmpeg."""
        if self.alpha and self.chroma not in ("420", "422", "444"):
            return replace(self, subsampling=(1, 1)).known_to_ffmpeg()
        for depth in _DEPTHS.get(self._family, BIT_DEPTHS):
            if depth >= self.bit_depth:
                return replace(self, bit_depth=depth)
        finer = {"411": "422", "410": "420", "440": "444"}[self.chroma]
        return replace(self, subsampling=_SUBSAMPLINGS[finer]).known_to_ffmpeg()

    def shapes(self, width: int, height: int) -> list[tuple[int, int]]:
        rows, columns = self.subsampling
        chroma = [] if self.colour == "grey" else [(-(-height // rows), -(-width // columns))] * 2
        return [(height, width), *chroma, *[(height, width)] * self.alpha]

    def samples(self, width: int, height: int) -> int:
        return sum(rows * columns for rows, columns in self.shapes(width, height))

    def in_ffmpeg_order(self, picture: Picture) -> Picture:
        """Return the planes as FFmpeg stores them: green first, and grey woven with its alpha."""
        if self.colour == "rgb":
            return (picture[1], picture[2], picture[0], *picture[3:])
        if self._family == "ya":
            return (np.stack(picture, axis=-1).reshape(len(picture[0]), -1),)
        return picture

    def from_ffmpeg_order(self, planes: Picture) -> Picture:
        if self.colour == "rgb":
            return (planes[2], planes[0], planes[1], *planes[3:])
        if self._family == "ya":
            return (planes[0][:, 0::2], planes[0][:, 1::2])
        return planes

    def __str__(self) -> str:
        colour = {"grey": "grey", "rgb": "RGB", "yuv": ":".join(self.chroma)}[self.colour]
        return f"{self.bit_depth}-bit {colour}{' with alpha' * self.alpha}"


def nearest(wanted: Layout, offered: list[Layout]) -> Layout:
    """Return the offered layout that loses least of `wanted`, and then wastes least."""

    def cost(layout: Layout) -> tuple[int, ...]:
        steps = zip(layout.subsampling, wanted.subsampling, strict=True)
        coarser = [0] if wanted.colour == "grey" else [own - given for own, given in steps]
        return (
            layout.colour == "grey" and wanted.colour != "grey",
            (layout.colour == "rgb") != (wanted.colour == "rgb"),
            wanted.alpha and not layout.alpha,
            max(wanted.bit_depth - layout.bit_depth, 0),
            sum(max(step, 0) for step in coarser),
            layout.bit_depth,
            layout.samples(4, 4),
        )

    return min(offered, key=cost)
