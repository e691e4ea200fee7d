"""The kernel that filters stacks: cut, transform, shrink, transform back, add up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.methods.trajectory.averaging import add_tile, tile_weight
from vdenoise.methods.trajectory.changes import Change
from vdenoise.methods.trajectory.rule import EMPTY, LOUDER, PILOT_BOOST, Rule
from vdenoise.methods.trajectory.shrink import PackedRule, Shrinker, pack_rule
from vdenoise.methods.trajectory.spatial import merge
from vdenoise.methods.trajectory.stacks import BLOCKS, DEPTH, TILE, Stacks
from vdenoise.methods.trajectory.survey import SURVEYS_SHAPE, Survey, take_survey
from vdenoise.methods.trajectory.temporal import EVEN, Bases, layer_sigmas
from vdenoise.noise.model import PlaneNoise
from vdenoise.simd.aligned import aligned_empty
from vdenoise.simd.traced import (
    WIDTH,
    Memory,
    Value,
    Variable,
    addresses,
    either,
    local,
    loop,
    maximum,
    memory_at,
    splat,
    subroutine,
    total,
    traced_kernel,
    when,
)
from vdenoise.simd.traced.matrix import ROWS_AT_ONCE, add_products
from vdenoise.transforms.dct import dct16
from vdenoise.transforms.tiles import AREA, align_tile, cut_tile, describe_planes, locate, read_tile

_TAPER_FRAMES = 7

_TILES_SHAPE = (DEPTH, AREA + TILE)
"""Tiles lie a little over 1 kB apart, so that they do not fall in the same cache sets."""
_SCRATCH = (_TILES_SHAPE, _TILES_SHAPE, SURVEYS_SHAPE, SURVEYS_SHAPE)


def taper(anchor: int, bases: Bases = EVEN) -> Array:
    """Return the weight of each frame of a stack. It fades, so that anchors do not pulse."""
    fading = np.exp(-0.5 * ((np.arange(DEPTH) - anchor) / _TAPER_FRAMES) ** 2)
    return (fading * bases.trust).astype(np.float32)


class _Frames(NamedTuple):
    """One plane of each frame in the window. An address of 0 stands for no plane."""

    shape: Any
    noisy: Any
    pilots: Any
    pilot_units: Any
    sums: Any
    sum_weights: Any


class StackFilter:
    """Filters stacks from some frames of one plane, and adds the changes to those frames' sums."""

    def __init__(
        self,
        noisy: Sequence[Plane],
        pilots: Sequence[Change | None] | None,
        sums: Sequence[Change | None],
        anchor: int,
        noise: PlaneNoise,
        rule: Rule,
        bases: Bases = EVEN,
    ) -> None:
        self._planes = (noisy, pilots, sums)  # The kernel sees only their addresses.
        self.tapers = taper(anchor, bases)
        sums_at, units = _described(sums)
        self._frames = _Frames(
            noisy[0].shape,
            describe_planes(noisy),
            *_described(pilots or ()),
            sums_at,
            self.tapers[: len(units)] / units,
        )
        self._tables = (layer_sigmas(noise.persistence), pack_rule(rule, noise), bases)
        self._is_guided = pilots is not None

    def __call__(self, stacks: Stacks) -> None:
        _filter(
            self._frames,
            (stacks.places, stacks.spans, stacks.sigmas),
            *self._tables,
            aligned_empty((sum(rows * columns for rows, columns in _SCRATCH),)),
            (EMPTY, LOUDER),
            is_guided=self._is_guided,
        )


def _described(changes: Sequence[Change | None]) -> tuple[Array, Array]:
    units = np.array([each.unit if each else 1 for each in changes], np.float32)
    return addresses(each.values if each else None for each in changes), units


@subroutine
def _along_time(tiles: Memory, length: Value, basis: Memory, is_dct: Value, layers: Memory) -> None:
    for is_whole_dct in either(is_dct & (length == DEPTH)):
        if is_whole_dct:
            for at in loop(0, AREA, WIDTH):
                for layer, values in dct16(lambda frame, at=at: tiles[frame].load(at, WIDTH)):
                    layers[layer].store(at, values)
        else:
            _mix(tiles, length, basis, layers, length, subtracts=False)


def _mix(
    sources: Memory, count: Value, weights: Memory, targets: Memory, rows: Value, *, subtracts: bool
) -> None:
    """Set target n to the sum of `weights[i, n] * sources[i]`, less what it was if `subtracts`."""
    for first in loop(0, rows, ROWS_AT_ONCE):
        own = [targets[first + n] for n in range(ROWS_AT_ONCE)]
        for at in loop(0, AREA, TILE):
            sums = add_products(
                [-target.load(at, TILE) if subtracts else splat(0, TILE) for target in own],
                lambda n, i, first=first: weights[i, first + n],
                lambda i, at=at: sources[i].load(at, TILE),
                count,
            )
            for target, values in zip(own, sums, strict=True):
                target.store(at, values)


def _middle_level(frames: _Frames, path: Memory, frame: Value, tile: Memory) -> Value:
    cut_tile(frames.noisy[frame], frames.shape, locate(path[frame]), splat(0, 1), tile)
    return total(sum((tile.load(at, TILE) for at in range(TILE, AREA, TILE)), tile.load(0, TILE))) * (1 / AREA)


def _cut(frames: _Frames, path: Memory, frame: Value, level: Value, tiles: Sequence[Memory]) -> None:
    """Cut a frame's noisy tile into the first of `tiles`, and its pilot's into any second."""
    corner = locate(path[frame])
    cut_tile(frames.noisy[frame], frames.shape, corner, level, tiles[0])
    for tile in tiles[1:]:
        for is_changed in either(frames.pilots[frame] != 0):
            if is_changed:
                changes, unit = memory_at(frames.pilots[frame], np.float16, *frames.shape), frames.pilot_units[frame]
                read_tile(changes, corner, lambda at, row: tile.store(at, row * unit + tiles[0].load(at, TILE)))
            else:
                for at in loop(0, AREA, TILE):
                    tile.store(at, tiles[0].load(at, TILE))
    for tile in tiles:
        align_tile(tile, corner)


@traced_kernel
def _filter(
    frames: _Frames,
    stacks: tuple[Memory, Memory, Memory],
    deviations: Memory,
    rule: PackedRule,
    bases: Any,
    scratch: Memory,
    tune: Any,
    *,
    is_guided: bool,
) -> None:
    places, spans, sigmas = stacks
    starts = np.cumsum([0, *(rows * columns for rows, columns in _SCRATCH)])
    tiles, layers, *surveys = (scratch.view(*shape, start=int(start)) for shape, start in zip(_SCRATCH, starts, strict=False))
    del surveys[1 + is_guided :]
    # A pilot's tiles wait where the noisy surveys will be.
    sources = [tiles, surveys[0].view(*_TILES_SHAPE)][: len(surveys)]
    per_sigma, synthesis = local(BLOCKS), local(DEPTH, DEPTH)
    for stack in loop(spans.shape[0]):
        path, first, length = places[stack], spans[stack, 0], spans[stack, 1]
        basis = first * (bases.is_even == 0) * (DEPTH + 1) + length
        level = _middle_level(frames, path, first + length // 2, tiles[0])
        for n in loop(length):
            _cut(frames, path, first + n, level, [each[n] for each in sources])
        for block in range(BLOCKS):
            per_sigma[block] = 1 / sigmas[stack, block]
        for source in reversed(range(len(surveys))):
            _along_time(sources[source], length, bases.analysis.view(0, DEPTH, DEPTH)[basis], bases.is_even != 0, layers)
            for layer in loop(length):
                scale = PILOT_BOOST ** (source / 2) / deviations[length, layer]
                take_survey(layers[layer], per_sigma, scale, rule.whitening, Survey.at(surveys[source], layer))

        shrinker, kept, bar = Shrinker(rule, surveys, length), Variable(0), Variable(-np.inf)
        for layer in loop(length):
            loudness = sum(Survey.at(each, layer).whole[1] for each in surveys)
            with when(loudness > bar):
                left = shrinker.shrink(layer, sigmas[stack], deviations[length, layer])
                for is_empty in either((left < tune[0]) & (layer > 0)):
                    if is_empty:
                        bar.set(maximum(bar, loudness + tune[1]))
                    else:
                        merge(Survey.at(surveys[0], layer).spectra, layers[kept])
                        for n in loop(DEPTH):
                            synthesis[kept, n] = bases.synthesis.view(0, DEPTH, DEPTH)[basis, n, layer]
                        kept += 1
        _mix(layers, kept, synthesis, tiles, length, subtracts=True)

        for n in loop(length):
            frame, tile = first + n, tiles[n]
            with when(frames.sums[frame] != 0):
                corner, weight = locate(path[frame]), tile_weight(frames.sum_weights[frame], length)
                align_tile(tile, corner, back=True)
                sums = memory_at(frames.sums[frame], np.float16, *frames.shape)
                add_tile(sums, corner, lambda at, lanes: tile.load(at, lanes) * weight)
