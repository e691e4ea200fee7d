"""Split a clip into shots."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from vdenoise.core.frame import Picture, PictureFormat

Numbered = tuple[int, Picture]

CONTEXT = 0
"""How many frames on each side decide whether a frame starts a shot."""


def shots(pictures: Iterable[Numbered], format: PictureFormat) -> Iterator[Iterator[Numbered]]:
    for _, shot in groupby(pictures, lambda item: [plane.shape for plane in item[1]]):
        yield shot
