"""Split a clip into what methods and estimators take: shots of one size and one field."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby
from typing import TypeVar

from vdenoise.core.frame import PictureFormat
from vdenoise.stream.fields import field_of, fork, has_fields
from vdenoise.stream.scenes import Numbered, shots

Result = TypeVar("Result")


def map_shots(
    pictures: Iterable[Numbered],
    format: PictureFormat,
    process: Callable[[Iterator[Numbered]], Iterator[Result]],
    join_fields: Callable[[Result, Result, list[int]], Result],
) -> Iterator[Result]:
    """Yield what `process` makes of each shot, lazily.

    `join_fields` gets the results for the even and the odd rows, and the height of each plane.
    """

    def results(run: Iterable[Numbered]) -> Iterator[Result]:
        for shot in shots(run, format):
            yield from process(shot)

    for _, group in groupby(pictures, lambda item: [plane.shape for plane in item[1]]):
        first = next(group)
        run = chain([first], group)  # noqa: B031 - the group is read once, in two steps
        if not has_fields(first[1], format):
            yield from results(run)
            continue
        heights = [len(plane) for plane in first[1]]
        # Each field finds its own cuts, because a cut may fall between the two.
        fields = (results(_fields(side, parity)) for parity, side in enumerate(fork(run)))
        for even, odd in zip(*fields, strict=True):
            yield join_fields(even, odd, heights)


def _fields(pictures: Iterable[Numbered], parity: int) -> Iterator[Numbered]:
    return ((index, field_of(picture, parity)) for index, picture in pictures)
