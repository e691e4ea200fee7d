"""The optical flow from each frame of a shot to the frames around it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Generic, TypeVar

from vdenoise.core.frame import Frame, Plane
from vdenoise.core.window import sliding_window
from vdenoise.core.workers import Workers
from vdenoise.motion.flow.estimate import (
    Flow,
    FlowSettings,
    Pyramid,
    build_pyramid,
    chain,
    estimate_flow,
    for_plane,
)

AnyFrame = TypeVar("AnyFrame", bound=Frame)


@dataclass(frozen=True)
class Tracks(Generic[AnyFrame]):
    frame: AnyFrame
    neighbours: list[tuple[AnyFrame, Flow]]
    """The frames around it, each with the luma flow that leads there."""

    def of_plane(self, number: int) -> list[tuple[Plane, Flow]]:
        """Return one plane of each neighbour, with the flow in that plane's samples."""
        shape = self.frame.planes[number].shape
        return [(other.planes[number], for_plane(flow, shape)) for other, flow in self.neighbours]


@dataclass
class _Stop(Generic[AnyFrame]):
    frame: AnyFrame
    pyramid: Pyramid
    sigma: float
    steps: dict[int, Flow] = field(default_factory=dict)
    """The flows to the previous (-1) and the next (1) frame, once they have been needed."""


def follow(
    frames: Iterable[AnyFrame],
    wanted: range,
    radius: int,
    luma_sigma: Callable[[AnyFrame], float],
    settings: FlowSettings,
    workers: Workers,
) -> Iterator[Tracks[AnyFrame]]:
    """Yield the tracks of each wanted frame through `radius` frames each way, lazily."""
    stops = (_Stop(frame, build_pyramid(frame.planes[0]), luma_sigma(frame)) for frame in frames)
    for window, centre in sliding_window(stops, radius, radius):
        frame = window[centre].frame
        if frame.index in wanted:
            paths = [(window[centre::-1], -1), (window[centre:], 1)]
            before, after = workers.map(partial(_walk, settings), paths)
            yield Tracks(frame, before + after)


def _walk(
    settings: FlowSettings, path: tuple[list[_Stop[AnyFrame]], int]
) -> list[tuple[AnyFrame, Flow]]:
    """Chain the steps away from the first stop, and correct each sum so that no drift builds up."""
    stops, direction = path
    origin = stops[0]
    found: list[tuple[AnyFrame, Flow]] = []
    for here, there in pairwise(stops):
        if direction not in here.steps:
            here.steps[direction] = estimate_flow(here.pyramid, there.pyramid, here.sigma, settings)
        flow = here.steps[direction]
        if found:
            start = chain(found[-1][1], flow)
            flow = estimate_flow(origin.pyramid, there.pyramid, origin.sigma, settings, start)
        found.append((there.frame, flow))
    return found
