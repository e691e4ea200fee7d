"""A cosine and a sine transform of `WIDTH` lines each, through one complex FFT.

Both are orthonormal, of type II, and number their coefficients by frequency, so sine 0 is unused.
A line is a run of vectors whose length has no prime factor above 5. The reordering is that of
Makhoul, "A Fast Cosine Transform in One and Two Dimensions", 1980.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from vdenoise.simd.traced import WIDTH, Memory, Value, loop, splat, when
from vdenoise.transforms.steerable_fft import RADICES, Complex, fft, get, put, times

Coefficients = tuple[Value, Value]
"""A cosine's and a sine's."""


class LinePlan(NamedTuple):
    """Arrays in Python, and their stand-ins in a kernel."""

    stages: Any
    places: Any
    """(3, padded length): where the FFT takes each frequency, takes each sample, gives each sample.

    Those of the padding all have one place, after the last.
    """
    turns: Any
    """(2, length, 2): clockwise roots of unity, and each frequency's scaled half-sample delay."""


@lru_cache(maxsize=64)
def line_plan(length: int) -> LinePlan:
    stages, order = [], np.zeros(1, np.intp)
    for radix in RADICES:
        while length // len(order) % radix == 0:
            stages.append((radix, len(order), length // len(order) // radix))
            order = np.concatenate([first + radix * order for first in range(radix)])
    if len(order) != length:
        raise ValueError(f"{length} has a prime factor above 5")
    index, taken = np.arange(length), np.argsort(order)
    folded = np.where(index % 2, length - (index + 1) // 2, index // 2)
    places = np.full((3, length + -length % WIDTH), length, np.int32)
    places[:, :length] = taken, taken[folded], -folded % length
    turn = 2j * np.pi * index / length
    phases = np.exp(turn / 4) / np.sqrt(2 * length)
    phases[0] = length**-0.5
    turns = np.array([np.exp(-turn), phases], np.complex64).view(np.float32).reshape(2, -1, 2)
    return LinePlan(np.array(stages, np.int32).reshape(-1, 3), places, turns)


def _delayed(value: Complex, plan: LinePlan, k: Value, sign: int) -> Complex:
    phase = plan.turns[1].view(1, 2)[k]
    return times(value, phase[0], phase[1] if sign > 0 else -phase[1])


def to_samples(source: Callable[[Value | int], Coefficients], plan: LinePlan, work: Memory) -> None:
    """Transform the coefficients that `source` gives. `samples_at` then reads the result."""
    length, zero = plan.turns.shape[1], splat(0, WIDTH)
    put(work, plan.places[0, 0], (source(0)[0] * plan.turns[1, 0, 0], zero))
    put(work, length, (zero, zero))
    for k in loop(1, length // 2 + 1):
        low, high = source(k), source(length - k)
        for at, own, other in ((k, low, high), (length - k, high, low)):
            value = own[0] + own[1], other[1] - other[0]
            put(work, plan.places[0, at], _delayed(value, plan, at, 1))
    fft(work, plan.stages, plan.turns[0])


def samples_at(work: Memory, plan: LinePlan, sample: Value) -> Memory:
    """Return a vector of the cosines' samples, then the sines', negated if `sample` is odd."""
    return work.view(2 * WIDTH, start=plan.places[2, sample] * 2 * WIDTH)


def put_samples(work: Memory, plan: LinePlan, sample: Value, values: Complex) -> None:
    """Give `to_coefficients` a sample of each line, that for the sines negated if it is odd."""
    put(work, plan.places[1, sample], values)


def to_coefficients(
    work: Memory, plan: LinePlan, target: Callable[[Value | int, Coefficients], None]
) -> None:
    """Undo `to_samples`. `target` gets each frequency once."""
    length = plan.turns.shape[1]
    fft(work, plan.stages, plan.turns[0])
    target(0, (work.load(0, WIDTH) * plan.turns[1, 0, 0], splat(0, WIDTH)))
    for k in loop(1, length // 2 + 1):
        j = length - k
        low, high = (_delayed(get(work, at), plan, at, -1) for at in (k, j))
        target(k, (low[0] - high[1], low[0] + high[1]))
        with when(j > k):
            target(j, (high[0] - low[1], high[0] + low[1]))
