"""Dust, hairs, drop-outs and cosmic rays: what lasts one frame, and is on no path."""

from dataclasses import dataclass, replace

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.motion.tiles.field import CELL
from vdenoise.stages.repairs.dust.cell_median import middle_of_three
from vdenoise.stages.repairs.dust.movers import REACH, are_dust
from vdenoise.stages.repairs.dust.specks import Specks, find_specks
from vdenoise.stages.repairs.stretch import Repair, Stretch
from vdenoise.stages.stage import Finding, FrameRecord

_FEWEST_FRAMES = 3
_ODD = 1.0
"""In squared samples."""
_ONE_SIDED = 1.5
"""Off the odds at the end of a shot, where what is uncovered is in neither witness."""


@dataclass(frozen=True)
class RepairDust(Repair):
    def mend(self, stretch: Stretch) -> list[FrameRecord]:
        if len(stretch.frames) < _FEWEST_FRAMES:
            return [stretch.frames[place] for place in stretch.own]
        near = stretch.places[max(stretch.own.start - REACH, 0) : stretch.own.stop + REACH]
        specks = dict(
            zip(near, stretch.workers.map(lambda at: _specks(stretch, at), near), strict=True)
        )

        def dusted(place: int) -> FrameRecord:
            frame, own = stretch.frames[place], specks[place]
            by_step = {at - place: each for at, each in specks.items() if abs(at - place) <= REACH}
            is_dust = are_dust(by_step, frame.planes[0].shape)
            if not is_dust.any():
                return frame
            members, fills = (each[is_dust[own.owners]] for each in (own.members, own.fills))
            colours = (_colour(stretch, place, number, members) for number in stretch.numbers[1:])
            planes = [_filled(frame.planes[0], members, fills), *colours]
            return frame.repaired(planes, Finding("dust", boxes=own.boxes[is_dust].tolist()))

        return stretch.workers.map(dusted, stretch.own)


def _witnesses(stretch: Stretch, place: int) -> list[int]:
    """At the end of a shot both lie on one side."""
    first = min(max(place - 1, 0), len(stretch.frames) - 3)
    return [other for other in range(first, first + 3) if other != place]


def _vectors(stretch: Stretch, place: int) -> dict[int, Array]:
    """Return those to each witness.

    On a plain ground a speck draws its cell to another speck. So a cell departs from those around
    it only if it does so at the same pace towards both witnesses.
    """

    def find() -> list[Array]:
        found = {other: stretch.vectors(place, other) for other in _witnesses(stretch, place)}
        usual = {other: middle_of_three(vectors, 2) for other, vectors in found.items()}
        first, second = ((found[other] - usual[other]) / (other - place) for other in found)
        both = np.ones((2, 1), np.float32)
        is_odd = (first - second) ** 2 @ both > _ODD + 0.5 * (first + second) ** 2 @ both
        return [np.where(is_odd, usual[other], found[other]) for other in found]

    return dict(zip(_witnesses(stretch, place), stretch.once(place, "vectors", find), strict=True))


def _specks(stretch: Stretch, place: int) -> Specks:
    def find() -> Specks:
        others = _witnesses(stretch, place)
        witnesses = [(stretch.plane(at), each) for at, each in _vectors(stretch, place).items()]
        specks = find_specks(stretch.plane(place), witnesses)
        is_between = others[0] < place < others[1]
        return specks if is_between else replace(specks, odds=specks.odds - _ONE_SIDED)

    return stretch.once(place, "specks", find)


def _colour(stretch: Stretch, place: int, number: int, members: Array) -> Plane:
    plane, factors = stretch.plane(place, number), np.array(stretch.factors(number))[:, None]
    places = np.array(np.divmod(members, stretch.plane(place).shape[1]))
    fills = np.zeros(len(members), np.float32)
    for other, field in _vectors(stretch, place).items():
        vectors = field[*places // CELL].T
        ends = places // factors + np.rint(vectors / factors).astype(np.intp)
        fills += 0.5 * stretch.plane(other, number).take(
            np.ravel_multi_index(ends, plane.shape, "clip")
        )
    return _filled(plane, np.ravel_multi_index(places // factors, plane.shape), fills)


def _filled(plane: Plane, members: Array, fills: Array) -> Plane:
    result = plane.copy()
    result.put(members, np.clip(np.rint(fills), 0, 255) if plane.itemsize == 1 else fills)
    return result


REPAIR = RepairDust()
