"""The moments and the shrinkage of one band: NumPy references and kernels.

`scales` turns coefficients into units of their noise. It has the band's shape, or one row for all.
"""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.shrinkage.prior import DEGREE, Odds, Polynomial
from vdenoise.simd.kernel import inline, kernel
from vdenoise.simd.vector import LANES, Vector, absolute, load, maximum, minimum, splat, store
from vdenoise.transforms.wavelet_kernels import wrap_ends


def moments_reference(band: Array, scales: Array, area: tuple[int, ...]) -> tuple[float, float]:
    top, bottom, row_step, left, right = area
    squares = (band.astype(float) * scales)[top:bottom:row_step, left:right] ** 2
    return squares.mean(), (squares**2).mean()


@kernel
def moments(band: Array, scales: Array, area: tuple[int, ...]) -> tuple[float, float]:
    """Return the second and fourth moment within (top, bottom, row step, left, right)."""
    top, bottom, row_step, left, right = area
    second = fourth = 0.0
    count = 0
    for y in range(top, bottom, row_step):
        row, row_scales = band[y, left:right], scales[min(y, len(scales) - 1), left:right]
        for x in range(len(row)):
            square = np.float64(row[x] * row_scales[x]) ** 2
            second += square
            fourth += square * square
        count += len(row)
    return second / count, fourth / count


def shrink_reference(band: Array, scales: Array, odds: Odds, radius: int) -> Array:
    """Equation 8: scale each coefficient by the probability that it holds a signal."""
    magnitudes = np.abs(band)
    offsets = range(-radius, radius + 1)
    neighbours = [np.roll(magnitudes, (y, x), (0, 1)) for y in offsets for x in offsets if y or x]
    activity = np.mean(neighbours, axis=0)
    ratio = np.exp(odds.by_magnitude(magnitudes * scales) + odds.by_activity(activity * scales))
    return band * ratio / (1 + ratio)


@inline
def _curve(polynomial: Polynomial, places: Vector) -> Vector:
    distance = minimum(maximum(places - polynomial[0], 0), polynomial[1])
    value = splat(polynomial[2])
    for power in range(DEGREE):
        value = value * distance + polynomial[3 + power]
    return value


@inline
def _probability(log_odds: Vector) -> Vector:
    """The logistic function to 0.001, by a Pade approximant of tanh that ends at 0 and 1."""
    x = minimum(maximum(log_odds * 0.5, -3.6467), 3.6467)
    square = x * x
    return 0.5 + x * ((square + 105) * square + 945) / ((square * 30 + 840) * square + 1890)


@kernel
def shrink(
    band: Array,
    scales: Array,
    scale: float,
    polynomials: tuple[Polynomial, Polynomial],
    radius: int,
    result: Array,
) -> None:
    """Shrink a periodic band of `LANES` columns or more, with `scales * scale`."""
    rows, columns = band.shape
    side = 2 * radius + 1
    share = np.float32(1 / (side * side - 1))
    sums = np.empty(columns + 2 * radius, np.float32)
    totals = np.empty(columns, np.float32)
    by_magnitude, by_activity = polynomials
    sources = np.empty(side, np.intp)
    for y in range(rows):
        for k in range(side):
            sources[k] = (y + k - radius) % rows * columns
        for step in range(0, columns, LANES):
            x = min(step, columns - LANES)
            total = splat(0)
            for k in range(side):
                total += absolute(load(band, sources[k] + x))
            store(sums, radius + x, total)
        wrap_ends(sums, radius, columns)
        for step in range(0, columns, LANES):
            x = min(step, columns - LANES)
            total = splat(0)
            for k in range(side):
                total += load(sums, x + k)
            store(totals, x, total)
        # A loop of its own lets the processor overlap the long chains of several vectors.
        scales_row = min(y, len(scales) - 1) * columns
        for step in range(0, columns, LANES):
            x = min(step, columns - LANES)
            values = load(band, y * columns + x)
            magnitude, to_noise = absolute(values), load(scales, scales_row + x) * scale
            activity = (load(totals, x) - magnitude) * share
            log_odds = _curve(by_magnitude, magnitude * to_noise)
            log_odds += _curve(by_activity, activity * to_noise)
            store(result, y * columns + x, values * _probability(log_odds))
