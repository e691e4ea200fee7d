"""Match a 16x16 template against a guide level, to whole and to fractional samples.

Costs are variances of the difference, so a fade or a flash does not count as a mismatch. A rival
position must beat the present one by a share of its cost, which scales with the noise by itself.
"""

from collections.abc import Callable
from typing import NamedTuple

from vdenoise.motion.tiles.guide import MARGIN
from vdenoise.simd.traced import (
    WIDTH,
    Memory,
    Value,
    Variable,
    clip,
    floor,
    leave_if,
    loop,
    maximum,
    splat,
    subroutine,
    total,
    when,
    whole,
)

SIDE = 16
_AREA = SIDE * SIDE
_DOWN, _ACROSS = _AREA, 2 * _AREA

TENSOR = 3 * _AREA
"""Where a template holds its structure tensor (yy, xy, xx), and then its mean gradient."""

_VARIANCE = TENSOR + 5

TEMPLATE_SIZE = TENSOR + 16
"""Floats in a template: its samples, both gradients, their structure tensor and its variance."""

_LONGEST_DESCENT = 8


class Match(NamedTuple):
    """The top and left of a block, and its cost."""

    y: Value
    x: Value
    cost: Value


class Best:
    """The best match so far, at whole samples of a guide level."""

    def __init__(self, level: Memory, template: Memory, y: Value, x: Value) -> None:
        self._level, self._template = level, template
        self.y, self.x, self.cost = map(Variable, (y, x, cost_at(level, y, x, template)))

    def challenge(self, y: Value, x: Value, bar: float) -> None:
        """Take the match at (y, x) if its cost is under `bar` times the best one's.

        A block far flatter than the template pays for that. Otherwise a place with less noise would
        match a noisy template better than the true place does, and draw every track to itself.
        """
        with when(~self.is_at(y, x)):
            cost, limit = cost_at(self._level, y, x, self._template), self.cost * bar
            with when(cost < limit):
                flatter = self._template[_VARIANCE] - 2 * _variance_at(self._level, y, x)
                with when(cost + flatter < limit):
                    for own, value in zip((self.y, self.x, self.cost), (y, x, cost), strict=True):
                        own.set(value)

    def descend(self, bar: float) -> None:
        """Step to a better neighbour for as long as there is one."""
        for _ in loop(_LONGEST_DESCENT):
            y, x = self.y.get(), self.x.get()
            for side in loop(4):
                step = 1 - 2 * (side % 2)
                self.challenge(y + step * (side < 2), x + step * (side >= 2), bar)
            leave_if(self.is_at(y, x))

    def is_at(self, y: Value, x: Value) -> Value:
        return (self.y == y) & (self.x == x)


def _block(level: Memory, y: Value, x: Value) -> Memory:
    """Return a guide level from this place of its picture on."""
    rows, columns = level.shape
    y, x = clip(y + MARGIN, 1, rows - SIDE - 1), clip(x + MARGIN, 1, columns - SIDE - 1)
    return level.view(SIDE, columns, start=y * columns + x)


def _mean(sums: Value) -> Value:
    return total(sums) * (1 / _AREA)


def _variance(row: Callable[[Value], Value]) -> Value:
    sums, squares = Variable(splat(0, SIDE)), Variable(splat(0, SIDE))
    for first in loop(0, SIDE, 4):
        for values in (row(first + i) for i in range(4)):
            sums += values
            squares += values * values
    mean = _mean(sums)
    return _mean(squares) - mean * mean


@subroutine
def cut_template(level: Memory, y: Value, x: Value, template: Memory) -> None:
    block = _block(level, y, x)
    sum_y, sum_x, yy, xy, xx = (Variable(splat(0, WIDTH)) for _ in range(5))
    for row in loop(SIDE):
        for left in range(0, SIDE, WIDTH):
            down = (block[row + 1].load(left, WIDTH) - block[row - 1].load(left, WIDTH)) * 0.5
            across = (block[row].load(left + 1, WIDTH) - block[row].load(left - 1, WIDTH)) * 0.5
            for start, values in (
                (0, block[row].load(left, WIDTH)),
                (_DOWN, down),
                (_ACROSS, across),
            ):
                template.store(start + SIDE * row + left, values)
            sum_y += down
            sum_x += across
            yy += down * down
            xy += down * across
            xx += across * across
    mean_y, mean_x = _mean(sum_y), _mean(sum_x)
    template[TENSOR] = _mean(yy) - mean_y * mean_y
    template[TENSOR + 1] = _mean(xy) - mean_y * mean_x
    template[TENSOR + 2] = _mean(xx) - mean_x * mean_x
    template[TENSOR + 3], template[TENSOR + 4] = mean_y, mean_x
    first = template[0]
    template[_VARIANCE] = _variance(lambda row: template.load(SIDE * row, SIDE) - first)


@subroutine
def _variance_at(level: Memory, y: Value, x: Value) -> Value:
    block = _block(level, y, x)
    first = block.load(0, 1)
    return _variance(lambda row: block[row].load(0, SIDE) - first)


@subroutine
def cost_at(level: Memory, y: Value, x: Value, template: Memory) -> Value:
    block = _block(level, y, x)
    return maximum(
        _variance(lambda row: block[row].load(0, SIDE) - template.load(SIDE * row, SIDE)), 0
    )


@subroutine
def refine(level: Memory, y: Value, x: Value, template: Memory, damping: float | None) -> Match:
    """Take one Lucas-Kanade step from (y, x), if given a damping. The cost is that before it."""
    top, left = floor(y), floor(x)
    block, lower, right = _block(level, whole(top), whole(left)), y - top, x - left
    sums, squares, along_y, along_x = (Variable(splat(0, WIDTH)) for _ in range(4))

    def between(row: int, start: Value) -> Value:
        first = block[row].load(start, WIDTH)
        return first + (block[row].load(start + 1, WIDTH) - first) * right

    for row in range(SIDE + 1):
        block[row].prefetch(3 * SIDE)
    for start in loop(0, SIDE, WIDTH):
        above, own = between(0, start), template.view(start=start)
        for row in range(SIDE):
            below = between(row + 1, start)
            difference = below * lower + (above * (1 - lower) - own.load(SIDE * row, WIDTH))
            sums += difference
            squares += difference * difference
            along_y += difference * own.load(_DOWN + SIDE * row, WIDTH)
            along_x += difference * own.load(_ACROSS + SIDE * row, WIDTH)
            above = below
    mean = _mean(sums)
    cost = maximum(_mean(squares) - mean * mean, 0)
    if damping is None:
        return Match(y, x, cost)
    pull_y = _mean(along_y) - mean * template[TENSOR + 3]
    pull_x = _mean(along_x) - mean * template[TENSOR + 4]
    stiffness = damping * cost + 1
    yy, xy, xx = (
        template[TENSOR] + stiffness,
        template[TENSOR + 1],
        template[TENSOR + 2] + stiffness,
    )
    inverse = 1 / maximum(yy * xx - xy * xy, 1)
    step_y = clip((xx * pull_y - xy * pull_x) * inverse, -1, 1)
    step_x = clip((yy * pull_x - xy * pull_y) * inverse, -1, 1)
    return Match(y - step_y, x - step_x, cost)
