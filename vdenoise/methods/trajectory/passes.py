"""One pass over a shot: follow tiles, filter their stacks, and average the results."""

import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from vdenoise.core.frame import Array, Plane, Planes, subsampling
from vdenoise.core.workers import Workers, strips
from vdenoise.methods.trajectory.averaging import add_weights, divide_and_clear, find_holes
from vdenoise.methods.trajectory.filtering import StackFilter
from vdenoise.methods.trajectory.parameters import Parameters
from vdenoise.methods.trajectory.rule import Rule
from vdenoise.methods.trajectory.schedule import rounds
from vdenoise.methods.trajectory.stacks import (
    DEPTH,
    TILE,
    Stacks,
    block_sigmas,
    place_stacks,
    tile_starts,
    whole_samples,
)
from vdenoise.motion.field import measure_field
from vdenoise.motion.guide import Guide, build_guide, smoothing_gain
from vdenoise.motion.tracks import Tracks, follow_tiles
from vdenoise.noise.model import NoisyFrame
from vdenoise.transforms.shift import FRACTIONS

NEGLIGIBLE_SIGMA = 1e-4
_SPREAD = 7


@dataclass
class Slot:
    """A frame on its way through one pass."""

    frame: NoisyFrame
    pilot: Planes | None = None
    """The result of the pass before."""
    motion: Array | None = None
    """The field from the frame before to this one."""
    guide: Guide = field(default_factory=list)
    sums: Planes | None = None
    tiles: list[tuple[int, Stacks, int, float]] = field(default_factory=list)
    """What went into `sums`: a plane, its stacks, and this frame's place and taper in them."""

    @property
    def index(self) -> int:
        return self.frame.index


Task = Callable[[], None]


@dataclass(frozen=True)
class Pass:
    parameters: Parameters
    hop: int
    step: int
    rule: Rule
    workers: Workers
    covers: threading.local = field(default_factory=threading.local)

    def run(self, slots: Iterable[Slot], wanted: range) -> Iterator[Slot]:
        """Yield, for each wanted frame, a slot whose pilot is this pass's result."""
        for round_ in rounds(slots, self.hop):
            window = round_.window
            if window[0].index < wanted.stop and window[-1].index >= wanted.start:
                self.prepare(window, wanted)
                for anchor in round_.anchors:
                    self._filter_stacks(window, anchor)
            yield from self._finish([slot for slot in round_.finished if slot.index in wanted])

    def prepare(self, window: list[Slot], wanted: range) -> None:
        def open_slot(slot: Slot) -> None:
            slot.guide = build_guide((slot.pilot or slot.frame.planes)[0])
            if slot.index in wanted:
                slot.sums = tuple(np.zeros(plane.shape, np.float32) for plane in slot.frame.planes)

        def measure(pair: tuple[Slot, Slot]) -> None:
            pair[1].motion = measure_field(pair[0].guide, pair[1].guide)

        self.workers.map(open_slot, [slot for slot in window if not slot.guide])
        self.workers.map(measure, [pair for pair in pairwise(window) if pair[1].motion is None])

    def _corners(self, shape: tuple[int, ...], index: int) -> tuple[Array, Array]:
        """Each set of stacks gets another grid, so that the edges of blocks do not line up."""
        turn = index // self.hop
        return tile_starts(shape[0], self.step, 5 * turn), tile_starts(
            shape[1], self.step, 7 * turn + 2 * (turn // 2)
        )

    def track(self, window: list[Slot], anchor: int) -> Tracks:
        slot = window[anchor]
        return follow_tiles(
            [other.guide[0] for other in window],
            [other.motion for other in window[1:] if other.motion is not None],
            anchor,
            self._corners(slot.frame.planes[0].shape, slot.index),
            self.parameters.thorough,
            self.workers,
        )

    def stacks(self, slot: Slot, plane: int, tracks: Tracks) -> tuple[Stacks, int]:
        """Return the stacks of one plane, row by row, and how many a row has."""
        shape = slot.frame.planes[plane].shape
        factors = subsampling(slot.frame.planes[0].shape, shape)
        corners = self._corners(shape, slot.index)
        lost_cost = self.parameters.lost * max(_noise_cost(slot), 1.0)
        places, spans = place_stacks(tracks, corners, factors, lost_cost, self.parameters.subpixel)
        sigmas = block_sigmas(
            places[:, tracks.anchor], factors, slot.guide[2], slot.frame.noise[plane], plane == 0
        )
        return Stacks(places, spans, sigmas), len(corners[1])

    def _stack_filter(self, window: list[Slot], anchor: int, plane: int) -> StackFilter:
        return StackFilter(
            [slot.frame.planes[plane] for slot in window],
            [slot.pilot and slot.pilot[plane] for slot in window],
            [slot.sums and slot.sums[plane] for slot in window],
            _taper(anchor),
            window[anchor].frame.noise[plane],
            self.rule,
        )

    def _filter_stacks(self, window: list[Slot], anchor: int) -> None:
        tracks, taper = self.track(window, anchor), _taper(anchor)

        def plan(plane: int) -> list[tuple[int, Task]]:
            stacks, per_row = self.stacks(window[anchor], plane, tracks)
            for place, slot in enumerate(window):
                if slot.sums:
                    slot.tiles.append((plane, stacks, place, taper[place]))
            run = self._stack_filter(window, anchor, plane)
            return [
                (phase, partial(run, stacks[band]))
                for band, phase in _bands(stacks, per_row, self.step)
            ]

        tasks = [
            task
            for plane in self.workers.map(plan, _noisy_planes(window[anchor]))
            for task in plane
        ]
        for phase in sorted({phase for phase, _ in tasks}):
            self.workers.map(lambda run: run(), [run for when, run in tasks if when == phase])

    def _finish(self, slots: list[Slot]) -> Iterator[Slot]:
        planes = sorted(
            ((plane, n) for n, slot in enumerate(slots) for plane in _noisy_planes(slot))
        )
        self.workers.map(lambda task: self._average(slots[task[1]], task[0]), planes)
        for slot in slots:
            assert slot.sums is not None
            filtered = _noisy_planes(slot)
            result = tuple(
                slot.sums[plane] if plane in filtered else noisy
                for plane, noisy in enumerate(slot.frame.planes)
            )
            slot.sums, slot.tiles = None, []
            yield Slot(slot.frame, result, None if self.parameters.remeasure else slot.motion)

    def _average(self, slot: Slot, plane: int) -> None:
        assert slot.sums is not None
        sums = slot.sums[plane]
        cover = self._cover(sums.shape)
        for owner, stacks, place, taper in slot.tiles:
            if owner == plane:
                add_weights(cover, stacks, place, taper)
        holes = find_holes(cover)
        if len(holes):
            corners = (holes * FRACTIONS).astype(np.int32)
            factors = subsampling(slot.frame.planes[0].shape, sums.shape)
            stacks = Stacks(
                corners.reshape(-1, 1, 2).copy(),
                np.tile(np.array([0, 1], np.int32), (len(holes), 1)),
                block_sigmas(corners, factors, slot.guide[2], slot.frame.noise[plane], plane == 0),
            )
            self._stack_filter([slot], 0, plane)(stacks)
            add_weights(cover, stacks, 0, _taper(0)[0])
        divide_and_clear(sums, cover)

    def _cover(self, shape: tuple[int, ...]) -> Plane:
        """Return this thread's plane of zeros, which is reused because fresh pages are slow."""
        planes = vars(self.covers)
        if str(shape) not in planes:
            planes[str(shape)] = np.zeros(shape, np.float32)
        return planes[str(shape)]


def _taper(anchor: int) -> Array:
    """Return the weight of each frame of a stack. It fades, so that sets of stacks do not pulse."""
    return np.exp(-0.5 * ((np.arange(DEPTH) - anchor) / _SPREAD) ** 2).astype(np.float32)


def _noisy_planes(slot: Slot) -> list[int]:
    return [plane for plane, noise in enumerate(slot.frame.noise) if noise.sigma > NEGLIGIBLE_SIGMA]


def _noise_cost(slot: Slot) -> float:
    """Return the variance that noise gives the difference of two guides."""
    noise = slot.frame.noise[0]
    return 2 * noise.sigma**2 * smoothing_gain(noise.by_frequency)


def _bands(stacks: Stacks, per_row: int, step: int) -> Iterator[tuple[slice, int]]:
    """Split stacks into bands of rows, and give each a phase in which no other meets its samples.

    The phases follow from the tracks alone, so sums add up in one order at any thread count.
    """
    rows = len(stacks) // per_row
    bands = strips(len(stacks), per_row * max(rows // 24, 2 * TILE // step))
    tops = whole_samples(stacks.places[:, :, 0])
    starts = [start for start, _ in bands]
    highest, lowest = np.minimum.reduceat(tops, starts), np.maximum.reduceat(tops, starts) + TILE
    meet = ((highest[:, None] < lowest) & (highest < lowest[:, None])).any(axis=2)
    phases: list[int] = []
    for band, (start, stop) in enumerate(bands):
        taken = {phases[other] for other in np.flatnonzero(meet[band, :band])}
        phases.append(min(set(range(band + 1)) - taken))
        yield slice(start, stop), phases[-1]
