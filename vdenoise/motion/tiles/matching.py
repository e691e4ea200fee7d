"""Match a 16x16 template against a guide level, to whole and to fractional samples.

Costs are variances of the difference, so a fade or a flash does not count as a mismatch. A rival
position must beat the present one by a share of its cost, which scales with the noise by itself.
"""

import math

import numpy as np

from vdenoise.motion.tiles.guide import MARGIN
from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.vector import Pointer, load, prefetch, splat, store, total

SIDE = 16
_AREA = SIDE * SIDE
_DOWN, _ACROSS = _AREA, 2 * _AREA

TENSOR = 3 * _AREA
"""Where a template holds its structure tensor (yy, xy, xx), and then its mean gradient."""

_VARIANCE = TENSOR + 5

TEMPLATE_SIZE = TENSOR + 16
"""Floats in a template: its samples, both gradients, their structure tensor and its variance."""

Level = tuple[Pointer, int, int]
"""A guide level: its first element, and its rows and columns with the margin."""

Match = tuple[int, int, float]
"""The top and left of a block, and its cost."""


@inline
def _offset(level: Level, y: int, x: int) -> int:
    _, rows, columns = level
    y = min(max(y + MARGIN, 1), rows - SIDE - 1)
    x = min(max(x + MARGIN, 1), columns - SIDE - 1)
    return y * columns + x


@routine
def cut_template(level: Level, y: int, x: int, template: Pointer) -> None:
    samples, _, columns = level
    start = _offset(level, y, x)
    sum_y = sum_x = yy = xy = xx = splat(0)
    for row in range(SIDE):
        at = start + row * columns
        down = (load(samples, at + columns) - load(samples, at - columns)) * 0.5
        across = (load(samples, at + 1) - load(samples, at - 1)) * 0.5
        store(template, SIDE * row, load(samples, at))
        store(template, _DOWN + SIDE * row, down)
        store(template, _ACROSS + SIDE * row, across)
        sum_y, sum_x = sum_y + down, sum_x + across
        yy, xy, xx = yy + down * down, xy + down * across, xx + across * across
    mean_y, mean_x = total(sum_y) / _AREA, total(sum_x) / _AREA
    template[TENSOR] = total(yy) / _AREA - mean_y * mean_y
    template[TENSOR + 1] = total(xy) / _AREA - mean_y * mean_x
    template[TENSOR + 2] = total(xx) / _AREA - mean_x * mean_x
    template[TENSOR + 3], template[TENSOR + 4] = mean_y, mean_x
    template[_VARIANCE] = _variance_at(level, y, x)


@routine
def _variance_at(level: Level, y: int, x: int) -> float:
    samples, _, columns = level
    start = _offset(level, y, x)
    sums = squares = splat(0)
    for row in range(SIDE):
        apart = load(samples, start + row * columns) - samples[start]
        sums, squares = sums + apart, squares + apart * apart
    mean = total(sums) / _AREA
    return total(squares) / _AREA - mean * mean


@routine
def cost_at(level: Level, y: int, x: int, template: Pointer) -> float:
    samples, _, columns = level
    start = _offset(level, y, x)
    sums = squares = splat(0)
    for row in range(SIDE):
        difference = load(samples, start + row * columns) - load(template, SIDE * row)
        sums, squares = sums + difference, squares + difference * difference
    mean = total(sums) / _AREA
    return max(total(squares) / _AREA - mean * mean, 0.0)


@inline
def challenge(level: Level, y: int, x: int, template: Pointer, best: Match, bar: float) -> Match:
    """Return the match at (y, x) if its cost is under `bar` times the best one's.

    A block far flatter than the template pays for that. Otherwise a place with less noise would
    match a noisy template better than the true place does, and draw every track to itself.
    """
    if y == best[0] and x == best[1]:
        return best
    cost = cost_at(level, y, x, template)
    if cost >= bar * best[2]:
        return best
    flatter = template[_VARIANCE] - 2 * _variance_at(level, y, x)
    return (y, x, cost) if cost + flatter < bar * best[2] else best


@routine
def descend(level: Level, template: Pointer, best: Match, bar: float) -> Match:
    """Step to a better neighbour for as long as there is one."""
    for _ in range(8):
        y, x, _cost = best
        for side in range(4):
            step = 1 - 2 * (side & 1)
            down, across = (step, 0) if side < 2 else (0, step)
            best = challenge(level, y + down, x + across, template, best, bar)
        if best[0] == y and best[1] == x:
            break
    return best


@routine
def refine(
    level: Level, y: float, x: float, template: Pointer, damping: float
) -> tuple[float, float, float]:
    """Take one damped Lucas-Kanade step from (y, x). Return the new place and the old cost."""
    samples, _, columns = level
    top, left = math.floor(y), math.floor(x)
    lower, right = np.float32(y - top), np.float32(x - left)
    at = _offset(level, top, left)
    above = load(samples, at)
    above += (load(samples, at + 1) - above) * right
    sums = squares = along_y = along_x = splat(0)
    for row in range(SIDE):
        at += columns
        prefetch(samples, at + 3 * SIDE)
        below = load(samples, at)
        below += (load(samples, at + 1) - below) * right
        difference = above + (below - above) * lower - load(template, SIDE * row)
        sums, squares = sums + difference, squares + difference * difference
        along_y += difference * load(template, _DOWN + SIDE * row)
        along_x += difference * load(template, _ACROSS + SIDE * row)
        above = below
    mean = total(sums) / _AREA
    cost = max(total(squares) / _AREA - mean * mean, 0.0)
    pull_y = total(along_y) / _AREA - mean * template[TENSOR + 3]
    pull_x = total(along_x) / _AREA - mean * template[TENSOR + 4]
    stiffness = damping * cost + 1.0
    yy, xy, xx = template[TENSOR] + stiffness, template[TENSOR + 1], template[TENSOR + 2]
    xx += stiffness
    inverse = 1.0 / max(yy * xx - xy * xy, 1.0)
    step_y = min(max((xx * pull_y - xy * pull_x) * inverse, -1.0), 1.0)
    step_x = min(max((yy * pull_x - xy * pull_y) * inverse, -1.0), 1.0)
    return y - step_y, x - step_x, cost
