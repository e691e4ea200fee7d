"""The kernel that filters stacks: cut, transform, shrink, transform back, add up."""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.methods.trajectory.rule import Rule
from vdenoise.methods.trajectory.shrink import SCRATCH_SIZE, PackedRule, pack_rule, shrink
from vdenoise.methods.trajectory.stacks import DEPTH, TILE, Stacks
from vdenoise.methods.trajectory.survey import SPECTRUM_SIZE
from vdenoise.methods.trajectory.temporal import EVEN, Bases, lane_sigmas
from vdenoise.methods.trajectory.tiles import add_tile
from vdenoise.noise.model import PlaneNoise
from vdenoise.simd.addresses import addresses, floats_at
from vdenoise.simd.aligned import aligned_copy, aligned_empty
from vdenoise.simd.kernel import kernel, routine
from vdenoise.simd.matrix import multiply
from vdenoise.simd.vector import LANES, Pointer, load, pointer, splat, total, transpose
from vdenoise.transforms.dct import COEFFICIENTS, dct16, inverse_dct16, merge_line, split_line
from vdenoise.transforms.shift import FRACTIONS
from vdenoise.transforms.tiles import AREA, SHIFT_TABLE, cut_tile, locate, shift_tile

_TAPER_FRAMES = 7

_TILE_STEP = AREA + LANES
"""Tiles lie a little over 1 kB apart, so that they do not fall in the same cache sets."""

_ROW = COEFFICIENTS * LANES
_SPARE = DEPTH * _TILE_STEP
_SPECTRUM = _SPARE + AREA
_PILOT = _SPECTRUM + SPECTRUM_SIZE
_SHRINK = _PILOT + SPECTRUM_SIZE


_SHIFTS = aligned_copy(SHIFT_TABLE)


def taper(anchor: int, bases: Bases = EVEN) -> Array:
    """Return the weight of each frame of a stack. It fades, so that anchors do not pulse."""
    fading = np.exp(-0.5 * ((np.arange(DEPTH) - anchor) / _TAPER_FRAMES) ** 2)
    return (fading * bases.trust).astype(np.float32)


class StackFilter:
    """Filters stacks from some frames of one plane, and adds the results to those frames' sums."""

    def __init__(
        self,
        noisy: Sequence[Plane],
        pilots: Sequence[Plane | None],
        sums: Sequence[Plane | None],
        anchor: int,
        noise: PlaneNoise,
        rule: Rule,
        bases: Bases = EVEN,
    ) -> None:
        rows, columns = noisy[0].shape
        self._planes = (noisy, pilots, sums)  # The kernel sees only their addresses.
        self._frames = (addresses(noisy), addresses(pilots), addresses(sums), rows, columns)
        self.tapers = taper(anchor, bases)
        self._lanes = lane_sigmas(noise.persistence)
        self._rule = pack_rule(rule, noise)
        self._bases = bases

    def __call__(self, stacks: Stacks) -> None:
        _filter(
            self._frames,
            (stacks.places, stacks.spans, stacks.sigmas),
            self.tapers,
            self._lanes,
            self._rule,
            _SHIFTS,
            self._bases,
            aligned_empty((_SHRINK + SCRATCH_SIZE,)),
        )


@routine
def _analyse(
    planes: Array,
    shape: tuple[int, int],
    places: Array,
    level: np.float32,
    tables: tuple[Pointer, Pointer, bool],
    scratch: Pointer,
    spectrum: Pointer,
) -> None:
    shifts, basis, is_whole_dct = tables
    for frame in range(len(planes)):
        (top, down), (left, across) = locate(places[frame, 0]), locate(places[frame, 1])
        tile = pointer(scratch, frame * _TILE_STEP)
        cut_tile((floats_at(planes[frame]), shape[0], shape[1]), top, left, level, tile)
        shift_tile(tile, down, across, shifts, pointer(scratch, _SPARE))
    # Rows land 8 down, so that splitting a column in place overwrites only what it has read.
    line, lower = pointer(scratch, _SPARE), pointer(spectrum, (COEFFICIENTS - TILE) * _ROW)
    for y in range(TILE):
        samples = pointer(scratch, TILE * y)
        if is_whole_dct:
            dct16(samples, _TILE_STEP, line)
            transpose(line, LANES, line, LANES)
        else:
            multiply((samples, 1, _TILE_STEP), (basis, LANES), (line, LANES), TILE, len(planes))
        split_line(line, pointer(lower, y * _ROW), LANES)
    for x in range(COEFFICIENTS):
        split_line(pointer(lower, x * LANES), pointer(spectrum, x * LANES), _ROW)


@routine
def _synthesise(
    spectrum: Pointer, basis: Pointer, is_whole_dct: bool, length: int, scratch: Pointer
) -> None:
    line = pointer(scratch, _SPARE)
    for x in range(COEFFICIENTS):
        merge_line(pointer(spectrum, x * LANES), pointer(spectrum, x * LANES), _ROW)
    for y in range(TILE):
        merge_line(pointer(spectrum, y * _ROW), line, LANES)
        transpose(line, LANES, line, LANES)
        tile_rows = (pointer(scratch, TILE * y), _TILE_STEP)
        if is_whole_dct:
            inverse_dct16(line, *tile_rows)
        else:
            multiply((basis, LANES, 1), (line, LANES), tile_rows, (length + 3) & ~3, length)


@kernel
def _filter(
    frames: tuple[Array, Array, Array, int, int],
    stacks: tuple[Array, Array, Array],
    tapers: Array,
    lanes: Array,
    rule: PackedRule,
    shift_table: Array,
    bases: Bases,
    memory: Array,
) -> None:
    noisy, pilots, sums, rows, columns = frames
    places, spans, sigmas = stacks
    scratch, shifts = pointer(memory, 0), pointer(shift_table, 0)
    spectrum, pilot = pointer(memory, _SPECTRUM), pointer(memory, _PILOT)
    has_pilot = pilots[0] != 0
    for stack in range(len(spans)):
        first, length = spans[stack, 0], spans[stack, 1]
        stop = first + length
        path = places[stack, first:stop]
        basis = ((0 if bases.is_even else first) * (DEPTH + 1) + length) * DEPTH * LANES
        is_whole_dct = bases.is_even and length == DEPTH
        tables = (shifts, pointer(bases.analysis, basis), is_whole_dct)

        middle = first + length // 2
        top, left = locate(places[stack, middle, 0])[0], locate(places[stack, middle, 1])[0]
        cut_tile((floats_at(noisy[middle]), rows, columns), top, left, np.float32(0), scratch)
        summed = splat(0)
        for y in range(TILE):
            summed += load(scratch, TILE * y)
        level = total(summed) * np.float32(1 / AREA)

        _analyse(noisy[first:stop], (rows, columns), path, level, tables, scratch, spectrum)
        if has_pilot:
            _analyse(pilots[first:stop], (rows, columns), path, level, tables, scratch, pilot)
        by_block, by_lane = pointer(sigmas[stack], 0), load(lanes, length * LANES)
        workspace = pointer(memory, _SHRINK)
        shrink((spectrum, pilot), has_pilot, length, by_block, by_lane, rule, workspace)
        _synthesise(spectrum, pointer(bases.synthesis, basis), is_whole_dct, length, scratch)

        for frame in range(first, stop):
            if sums[frame] == 0:
                continue
            (top, down), (left, across) = (
                locate(places[stack, frame, 0]),
                locate(places[stack, frame, 1]),
            )
            tile = pointer(scratch, (frame - first) * _TILE_STEP)
            shift_tile(tile, FRACTIONS - down, FRACTIONS - across, shifts, pointer(scratch, _SPARE))
            canvas = (floats_at(sums[frame]), rows, columns)
            add_tile(canvas, top, left, level, tapers[frame], length, tile)
