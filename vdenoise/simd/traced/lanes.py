"""Moving numbers between the lanes of vectors."""

from collections.abc import Callable, Iterable, Sequence

from vdenoise.simd.traced.trace import FLOAT, INT32, builder, shuffle, with_lanes
from vdenoise.simd.traced.values import Number, Value, converted, maximum


def splat(number: Number, lanes: int) -> Value:
    """Repeat a number as floats."""
    return Value(converted(number, with_lanes(FLOAT, lanes)))


def pick(first: Value, second: Value, lanes: Iterable[int]) -> Value:
    """Choose among the lanes of two vectors, which are counted on from the first's."""
    chosen = list(lanes)
    if first.lanes == 1:
        return (first, second)[chosen[0]]
    if len(chosen) == 1:
        source, lane = divmod(chosen[0], first.lanes)
        return Value(builder().extract_element((first, second)[source].code, INT32(lane)))
    return Value(shuffle(first.code, second.code, chosen))


def part(vector: Value, start: int, lanes: int) -> Value:
    return pick(vector, vector, range(start, start + lanes))


def join(vectors: Sequence[Value]) -> Value:
    """Put vectors of one width end to end. Their count is a power of two."""
    if len(vectors) == 1:
        return vectors[0]
    front, back = join(vectors[: len(vectors) // 2]), join(vectors[len(vectors) // 2 :])
    return pick(front, back, range(2 * front.lanes))


def interleave(even: Value, odd: Value) -> list[Value]:
    """Return two vectors, which take their lanes from these two in turn."""
    lanes = even.lanes
    order = [i // 2 + lanes * (i % 2) for i in range(2 * lanes)]
    return [pick(even, odd, order[:lanes]), pick(even, odd, order[lanes:])]


def alternate(vector: Value) -> list[Value]:
    """Return the even lanes, and the odd."""
    return [pick(vector, vector, range(first, vector.lanes, 2)) for first in (0, 1)]


def _fold(vector: Value, combine: Callable[[Value, Value], Value]) -> Value:
    while half := vector.lanes // 2:
        vector = combine(part(vector, 0, half), part(vector, half, half))
    return vector


def total(vector: Value) -> Value:
    return _fold(vector, lambda low, high: low + high)


def largest(vector: Value) -> Value:
    return _fold(vector, maximum)


def transpose(rows: Sequence[Value]) -> list[Value]:
    """Transpose 8x8 floats. Only the last of three rounds crosses the halves of a register."""
    singles = [
        pick(rows[row], rows[row + 1], [i + start for i in (0, 8, 1, 9, 4, 12, 5, 13)])
        for row in range(0, 8, 2)
        for start in (0, 2)
    ]
    pairs = [
        pick(singles[row], singles[row + 2], [i + start for i in (0, 1, 8, 9, 4, 5, 12, 13)])
        for row in (0, 1, 4, 5)
        for start in (0, 2)
    ]
    return [
        pick(pairs[row], pairs[row + 4], [i + start for i in (0, 1, 2, 3, 8, 9, 10, 11)])
        for start in (0, 4)
        for row in range(4)
    ]
