"""trajectory's kernels, and the tracking kernels under it."""

from functools import partial

import numpy as np

from benchmarks.twins import Twin
from vdenoise.core.frame import Array
from vdenoise.methods.trajectory import reference
from vdenoise.methods.trajectory.averaging import add_weights
from vdenoise.methods.trajectory.filtering import StackFilter, taper
from vdenoise.methods.trajectory.rule import load_rule
from vdenoise.methods.trajectory.stacks import BLOCKS, DEPTH, Stacks, tile_starts
from vdenoise.motion.tiles import matching
from vdenoise.motion.tiles import reference as track_reference
from vdenoise.motion.tiles.guide import MARGIN, build_guide
from vdenoise.motion.tiles.smoothing import ENDED, smooth_tracks
from vdenoise.noise.model import PlaneNoise
from vdenoise.simd.kernel import kernel
from vdenoise.simd.vector import pointer
from vdenoise.transforms.shift import FRACTIONS

_ANCHOR = 0
_COLOUR = np.outer(np.linspace(1.4, 0.6, 8), np.linspace(1.2, 0.8, 8))
_NOISE = PlaneNoise(20.0, by_frequency=_COLOUR, persistence=0.2)


def _stacks(frames: Array) -> Stacks:
    """Stacks of every length, which wander by fractions and over the borders."""
    random = np.random.default_rng(0)
    corners = np.meshgrid(*(tile_starts(side, 12, 0) for side in frames.shape[1:]), indexing="ij")
    starts = np.stack(corners, axis=-1).reshape(-1, 1, 2) * FRACTIONS
    places = starts + random.integers(-60, 60, (len(starts), DEPTH, 2))
    lengths = len(frames[:DEPTH]) - np.arange(len(starts)) % len(frames[:DEPTH])
    spans = np.stack([random.integers(len(frames[:DEPTH]) - lengths + 1), lengths], axis=1)
    sigmas = random.uniform(20, 70, (len(starts), BLOCKS))
    return Stacks(places.astype(np.int32), spans.astype(np.int64), sigmas.astype(np.float32))


def _filter_arguments(frames: Array, rule: str) -> tuple:
    noisy = frames[:DEPTH]
    pilots = noisy * 0.3 + noisy.mean(axis=0) * 0.7 if rule == "guided" else None
    return noisy, pilots, _stacks(noisy), _ANCHOR, _NOISE, load_rule(rule)


def _filter(noisy, pilots, stacks, anchor, noise, rule) -> Array:
    sums, covers = np.zeros((2, *noisy.shape), np.float32)
    guesses = [None] * len(noisy) if pilots is None else list(pilots)
    StackFilter(list(noisy), guesses, list(sums), anchor, noise, rule)(stacks)
    for frame, cover in enumerate(covers):
        add_weights(cover, stacks, frame, taper(anchor)[frame])
    return sums / np.maximum(covers, 1e-6)


def _match_arguments(frames: Array) -> tuple:
    room = np.subtract(frames.shape[1:], matching.SIDE)
    places = np.random.default_rng(0).uniform(0, room, (frames[0].size // 100, 2))
    return build_guide(frames[0])[0], build_guide(frames[1])[0], places


@kernel
def _match_all(first: Array, second: Array, places: Array, scratch: Array, found: Array) -> None:
    source, target = (pointer(first, 0), *first.shape), (pointer(second, 0), *second.shape)
    template = pointer(scratch, 0)
    for i in range(len(places)):
        y, x = places[i, 0], places[i, 1]
        matching.cut_template(source, int(y), int(x), template)
        found[i, 0], found[i, 1], found[i, 2] = matching.refine(target, y, x, template, 0.1)
        found[i, 3] = matching.cost_at(target, int(y), int(x), template)


def _match(first: Array, second: Array, places: Array) -> Array:
    found = np.empty((len(places), 4))
    _match_all(first, second, places, np.empty(matching.TEMPLATE_SIZE, np.float32), found)
    return np.log1p(np.abs(found))


def _match_plainly(first: Array, second: Array, places: Array) -> Array:
    found = [track_reference.match(first, second, *(at + MARGIN), 0.1) for at in places]
    return np.log1p(np.abs(found - np.array([MARGIN, MARGIN, 0, 0])))


def _smoothing_arguments(frames: Array) -> tuple:
    random, shape = np.random.default_rng(0), (frames.shape[1] // 12, frames.shape[2] // 12)
    costs = np.where(
        random.random((*shape, 16)) < 0.1, ENDED, frames[0, : shape[0], : shape[1], None]
    )
    tensors = random.uniform((0, -20, 0), (90, 20, 90), (*shape, 3))
    moves = random.normal(size=(*shape, 2, 16))
    return tuple(array.astype(np.float32) for array in (moves, costs, tensors))


def _smooth(moves: Array, costs: Array, tensors: Array) -> Array:
    smooth_tracks(moves, costs, tensors)
    return moves


def _flat(build, frames: Array) -> Array:
    return np.concatenate([level.ravel() for level in build(frames[0])[:3]])


TWINS = [
    *(
        Twin(
            f"trajectory {rule} pass",
            partial(_filter_arguments, rule=rule),
            _filter,
            reference.filter_stacks,
            tolerance=0.05,
        )
        for rule in ("first", "guided")
    ),
    Twin(
        "trajectory guide",
        lambda frames: (frames,),
        partial(_flat, build_guide),
        partial(_flat, track_reference.build_guide),
        tolerance=0,
    ),
    Twin("trajectory matching", _match_arguments, _match, _match_plainly),
    Twin(
        "trajectory track smoothing", _smoothing_arguments, _smooth, track_reference.smooth_tracks
    ),
]
