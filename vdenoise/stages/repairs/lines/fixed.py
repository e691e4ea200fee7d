"""Offsets of whole lines that stay: a sensor's pattern.

They are faint, have no period, step a little from every line to the next, and are the same all
along the lines. Edges, blinds and text each fail one of these.
"""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.stages.repairs.stretch import median

_PARTS = 4
_FEWEST_LINES = 32
_EDGE = 4.0
"""A step of this many deviations is the picture's."""
_MOST_EDGES = 0.05
_PEAK = 10.0
"""A frequency with this many times the power of those around it is the picture's."""
_MOST_PERIODIC = 0.3
_AGREEMENT = 0.45
_BAND = 16
"""The frequencies that share a gain, in a picture of up to 16 times as many lines."""


def fixed_offsets(means: Array, largest: float) -> Array | None:
    """`means` holds segments, averaged over frames. The offsets' deviation is at most `largest`."""
    if len(means) < _PARTS or means.shape[1] < _FEWEST_LINES:
        return None
    steps = np.diff(means, prepend=means[:, :1])
    parts = np.array([_robust_mean(each) for each in np.array_split(steps, _PARTS)])
    common = median(parts.T)
    deviation = 1.48 * float(median(np.abs(common)))
    is_edge = np.abs(common) > _EDGE * deviation
    if not 0 < deviation < 2**0.5 * largest or is_edge.mean() > _MOST_EDGES:
        return None
    parts = np.clip(parts - common, -2 * deviation, 2 * deviation) + common
    spectra = np.fft.rfft(np.where(is_edge, 0, parts))
    pooled = spectra.mean(axis=0)
    powers, gains, periodic = np.abs(pooled) ** 2, np.zeros(len(pooled)), 0.0
    count = min(max(len(pooled) // _BAND, 1), _BAND)
    for band in np.array_split(np.arange(3, len(pooled)), count):
        is_peak = powers[band] > _PEAK * median(powers[band])
        periodic += powers[band[is_peak]].sum()
        own = spectra[:, band[~is_peak]]
        products = (own @ own.conj().T).real
        sizes = np.sqrt(np.diag(products)) + 1e-12
        agreement = float(np.min(products / np.outer(sizes, sizes)))
        if agreement > _AGREEMENT:
            gains[band[~is_peak]] = _PARTS * agreement / (1 + (_PARTS - 1) * agreement)
    if not gains.any() or periodic > _MOST_PERIODIC * powers.sum():
        return None
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(len(common)))
    return np.fft.irfft(gains * pooled / np.where(gains > 0, 1 - turns, 1), len(common))


def _robust_mean(steps: Array) -> Array:
    """Segments count for less where the picture around them is rough."""
    middle = median(steps.T)
    squares = (steps - middle) ** 2
    weights = 1 / (squares + steps**2 / 8 + 4 * float(median(squares[:, ::5].ravel())) + 1e-9)
    return np.sum(weights * steps, axis=0) / weights.sum(axis=0)
