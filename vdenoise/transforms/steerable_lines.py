"""A cosine and a sine transform of 16 lines each, through one complex FFT.

Both are orthonormal, of type II, and number their coefficients by frequency, so sine 0 is unused.
A line is a run of vectors whose length has no prime factor above 5. The reordering is that of
Makhoul, "A Fast Cosine Transform in One and Two Dimensions", 1980.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.vector import LANES, Pointer, Vector, load, pointer, splat, store

Complex = tuple[Vector, Vector]

_POINT = 2 * LANES
_SIN_THIRD = 3**0.5 / 2
_COS_FIFTH, _COS_TWO_FIFTHS = (5**0.5 - 1) / 4, -(5**0.5 + 1) / 4
_SIN_FIFTH, _SIN_TWO_FIFTHS = (1 - _COS_FIFTH**2) ** 0.5, (1 - _COS_TWO_FIFTHS**2) ** 0.5


class LinePlan(NamedTuple):
    radices: Array
    order: Array
    """The input that the FFT wants at each place."""
    roots: Array
    """(length, 2): the roots of unity, clockwise."""
    phases: Array
    """(length, 2): the half-sample delay of each frequency, times the transform's scale."""


@lru_cache(maxsize=64)
def line_plan(length: int) -> LinePlan:
    radices, order = [], np.zeros(1, np.intp)
    for radix in (4, 2, 3, 5):
        while length // len(order) % radix == 0:
            radices.append(radix)
            order = np.concatenate([first + radix * order for first in range(radix)])
    if len(order) != length:
        raise ValueError(f"{length} has a prime factor above 5")
    turn = 2j * np.pi * np.arange(length) / length
    phases = np.exp(turn / 4) / np.sqrt(2 * length)
    phases[0] = length**-0.5
    roots, phases = (
        values.astype(np.complex64).view(np.float32).reshape(-1, 2)
        for values in (np.exp(-turn), phases)
    )
    return LinePlan(np.array(radices, np.intp), order, roots, phases)


@inline
def _get(work: Pointer, place: int) -> Complex:
    return load(work, place * _POINT), load(work, place * _POINT + LANES)


@inline
def _put(work: Pointer, place: int, value: Complex) -> None:
    store(work, place * _POINT, value[0])
    store(work, place * _POINT + LANES, value[1])


@inline
def _times(value: Complex, real: float, imaginary: float) -> Complex:
    return value[0] * real - value[1] * imaginary, value[0] * imaginary + value[1] * real


@inline
def _turned(work: Pointer, place: int, roots: Pointer, root: int) -> Complex:
    return _times(_get(work, place), roots[2 * root], roots[2 * root + 1])


@inline
def _sum_and_difference(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _mix(a: Complex, b: Complex, factor: float) -> Complex:
    return a[0] + b[0] * factor, a[1] + b[1] * factor


@inline
def _put_conjugates(work: Pointer, first: int, second: int, even: Complex, odd: Complex) -> None:
    """Put `even - i odd` and `even + i odd`."""
    _put(work, first, (even[0] + odd[1], even[1] - odd[0]))
    _put(work, second, (even[0] - odd[1], even[1] + odd[0]))


@inline
def _butterfly(work: Pointer, radix: int, span: int, roots: Pointer, root: int) -> None:
    a, b = _get(work, 0), _turned(work, span, roots, root)
    if radix == 2:
        total, difference = _sum_and_difference(a, b)
        _put(work, 0, total)
        _put(work, span, difference)
        return
    c = _turned(work, 2 * span, roots, 2 * root)
    if radix == 3:
        total, difference = _sum_and_difference(b, c)
        _put(work, 0, _mix(a, total, 1.0))
        odd = difference[0] * _SIN_THIRD, difference[1] * _SIN_THIRD
        _put_conjugates(work, span, 2 * span, _mix(a, total, -0.5), odd)
        return
    d = _turned(work, 3 * span, roots, 3 * root)
    if radix == 4:
        (even_total, even), (odd_total, odd) = _sum_and_difference(a, c), _sum_and_difference(b, d)
        total, difference = _sum_and_difference(even_total, odd_total)
        _put(work, 0, total)
        _put(work, 2 * span, difference)
        _put_conjugates(work, span, 3 * span, even, odd)
        return
    outer, outer_odd = _sum_and_difference(b, _turned(work, 4 * span, roots, 4 * root))
    inner, inner_odd = _sum_and_difference(c, d)
    _put(work, 0, _mix(_mix(a, outer, 1.0), inner, 1.0))
    even = _mix(_mix(a, outer, _COS_FIFTH), inner, _COS_TWO_FIFTHS)
    odd = _mix((outer_odd[0] * _SIN_FIFTH, outer_odd[1] * _SIN_FIFTH), inner_odd, _SIN_TWO_FIFTHS)
    _put_conjugates(work, span, 4 * span, even, odd)
    even = _mix(_mix(a, outer, _COS_TWO_FIFTHS), inner, _COS_FIFTH)
    odd = outer_odd[0] * _SIN_TWO_FIFTHS, outer_odd[1] * _SIN_TWO_FIFTHS
    _put_conjugates(work, 2 * span, 3 * span, even, _mix(odd, inner_odd, -_SIN_FIFTH))


@routine
def _fft(work: Pointer, plan: LinePlan) -> None:
    """Transform in place, from `plan.order` to the natural order."""
    length, span, roots = len(plan.order), 1, pointer(plan.roots, 0)
    for stage in range(len(plan.radices)):
        radix = plan.radices[stage]
        blocks = length // (span * radix)
        for block in range(blocks):
            for place in range(span):
                first = pointer(work, (block * span * radix + place) * _POINT)
                _butterfly(first, radix, span, roots, place * blocks)
        span *= radix


@routine
def to_samples(cosines: Pointer, sines: Pointer, plan: LinePlan, work: Pointer) -> None:
    """Replace two lines of coefficients by their samples. `work` has room for both."""
    length = len(plan.order)
    for place in range(length):
        k = plan.order[place]
        if k:
            low, high = k * LANES, (length - k) * LANES
            value = load(cosines, low) + load(sines, low), load(sines, high) - load(cosines, high)
        else:
            value = load(cosines, 0), splat(0.0)
        _put(work, place, _times(value, plan.phases[k, 0], plan.phases[k, 1]))
    _fft(work, plan)
    for sample in range(length):
        if sample & 1:
            value, sign = _get(work, (sample + 1) >> 1), -1.0
        else:
            value, sign = _get(work, length - (sample >> 1) if sample else 0), 1.0
        store(cosines, sample * LANES, value[0])
        store(sines, sample * LANES, value[1] * sign)


@routine
def to_coefficients(cosines: Pointer, sines: Pointer, plan: LinePlan, work: Pointer) -> None:
    """Undo `to_samples`."""
    length = len(plan.order)
    for place in range(length):
        sample, sign = 2 * plan.order[place], 1.0
        if sample >= length:
            sample, sign = 2 * length - 1 - sample, -1.0
        _put(work, place, (load(cosines, sample * LANES), load(sines, sample * LANES) * sign))
    _fft(work, plan)
    store(cosines, 0, load(work, 0) * plan.phases[0, 0])
    store(sines, 0, splat(0.0))
    for k in range(1, length // 2 + 1):
        j = length - k
        low = _times(_get(work, k), plan.phases[k, 0], -plan.phases[k, 1])
        high = _times(_get(work, j), plan.phases[j, 0], -plan.phases[j, 1])
        store(cosines, k * LANES, low[0] - high[1])
        store(sines, k * LANES, low[0] + high[1])
        store(cosines, j * LANES, high[0] - low[1])
        store(sines, j * LANES, high[0] + low[1])
