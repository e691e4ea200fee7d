"""Fit a plane's noise, as level(brightness) x shape(frequency), to sampled blocks.

Picture content only ever adds energy, so the figures come from the quietest blocks. Choosing
blocks by the energy that is then measured would read low. So they are chosen by witnesses, the
temporal mean and the odd temporal frequencies, and measured at the upper even ones.
"""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.noise.clipping import left_by_clipping
from vdenoise.noise.estimators.profile_samples import Samples
from vdenoise.noise.model import BRIGHTNESS, PlaneNoise, temporal_variances
from vdenoise.transforms.dct import BLOCK

_STILL_SHARE = 0.15
"""How much of a witness is the temporal mean. It shows texture that fast motion has smeared."""
_MOST_STILL = 30
"""Its limit, so that texture which is tracked well still beats texture which is lost."""
_LUMA_PERCENTS, _CHROMA_PERCENTS = (4, 10), (20, 30)
"""The quietest blocks that count, for a brightness and for a frequency. Chroma has less content to
avoid, and its patchy noise leaves coloured blotches if only the quietest patches are measured."""
_QUIET_MARGIN = 1.45
"""A brightness is measured on all the blocks within this factor of its quietest."""
_FEWEST_FOR_FREQUENCY = 40
_BENDING, _SLOPING = 100, 2
"""The stiffness of the curve over brightness, in blocks."""
_LEVEL_LIMITS = (0.1, 4)
_FALSE_PERSISTENCE = 0.03
"""About what chance and leftover motion give noise that has none."""
_TINY = 1e-12
_FEWEST_BLOCKS = 4
_RADIUS = np.hypot(*np.indices((BLOCK, BLOCK))).ravel()
_PERSISTENCES = np.linspace(0, 0.8, 17)


def _neighbour_means() -> Array:
    places = np.indices((BLOCK, BLOCK)).reshape(2, -1)
    adjacent = np.abs(places[:, :, None] - places[:, None]).sum(axis=0) == 1
    return (adjacent / adjacent.sum(axis=0)).astype(np.float32)


_NEIGHBOURS = _neighbour_means()
"""Multiplying by it gives each spatial frequency the mean of the four around it."""


def fit_noise(samples: Samples, *, is_luma: bool) -> PlaneNoise:
    depth, count, _ = samples.energies.shape
    if count < _FEWEST_BLOCKS:
        return PlaneNoise(0.0)
    still = samples.energies[0].copy()
    still[:, 0] = still[:, [1, BLOCK]].mean(axis=1)  # The mean itself tells nothing of noise.
    lanes = _measured_lanes(depth)
    measured = samples.energies[lanes].mean(axis=0) if depth > 1 else still
    odd = samples.energies[1::2].mean(axis=0) if depth > 2 else still
    witness = odd + _STILL_SHARE * (np.minimum(still, _MOST_STILL * odd) - odd)

    level_percent, shape_percent = _LUMA_PERCENTS if is_luma else _CHROMA_PERCENTS
    shape = np.median(measured, axis=0) + _TINY
    levels = np.ones(count, np.float32)
    for _ in range(2):
        # Frequencies that content often reaches say less about the level.
        trust = np.mean(measured / levels[:, None] / shape, axis=0).clip(min=0.1) ** -2
        whiten = trust / (shape * trust.sum())
        # The model is of the noise before the ends of the range cut it off.
        deviation = np.sqrt(levels * shape.mean())
        kept = left_by_clipping(samples.brightness, deviation) ** 2 if is_luma else 1
        curve = _level_curve(
            samples.brightness, measured @ whiten / kept, witness @ whiten / kept, level_percent
        )
        levels = (kept * np.interp(samples.brightness, BRIGHTNESS, curve)).astype(np.float32)
        doubt = witness / levels[:, None] / shape
        quiet = _quiet_by_frequency(doubt, shape_percent)
        shape = _smooth(_quiet_mean(measured / levels[:, None], quiet))

    if (
        samples.frozen_share > 0.5
        and np.median(_quiet_mean(still / levels[:, None], quiet) / shape) > 2
    ):
        return PlaneNoise(0.0)  # A drawing: what changes in it is picture.
    persistence = _persistence(samples.energies / levels[:, None], shape)
    if depth > 1:
        shape /= temporal_variances(persistence, depth)[lanes].mean()
    deviations = np.sqrt(curve * shape.mean())
    sigma = np.sqrt(np.mean(np.interp(samples.brightness, BRIGHTNESS, deviations) ** 2))
    by_frequency = np.sqrt(shape / shape.mean()).reshape(BLOCK, BLOCK)
    return PlaneNoise(
        float(sigma), np.clip(deviations / sigma, *_LEVEL_LIMITS), by_frequency, persistence
    )


def _measured_lanes(depth: int) -> list[int]:
    return [lane for lane in range(2, depth, 2) if 2 * lane >= depth] or [depth - 1]


def _level_curve(brightness: Array, measured: Array, witness: Array, percent: int) -> Array:
    """Return the relative variance at each `BRIGHTNESS`, as a smooth curve through its bins."""
    place = np.clip(brightness / BRIGHTNESS[1], 0, len(BRIGHTNESS) - 1)
    bins = np.rint(place)
    found = []
    for number in np.unique(bins):
        inside = np.flatnonzero(bins == number)
        doubts = witness[inside]
        quiet = inside[doubts <= _QUIET_MARGIN * np.sort(doubts)[len(doubts) * percent // 100]]
        level = np.median(measured[quiet]) + _TINY
        found.append((place[quiet].mean(), level, len(quiet), witness[quiet].mean() / level))
    places, levels, counts, excess = np.array(found).T
    # A bin whose quietest blocks are busier than those of other bins has content in its figure.
    usual = np.median(np.repeat(excess, counts.astype(int))) + _TINY
    weights = np.minimum(counts, 60) * np.maximum(excess / usual, 1) ** -6
    knots = np.eye(len(BRIGHTNESS))
    blend = np.maximum(1 - np.abs(places[:, None] - np.arange(len(knots))), 0)
    bend, slope = np.diff(knots, 2, axis=0), np.diff(knots, axis=0)
    stiffness = _BENDING * bend.T @ bend + _SLOPING * slope.T @ slope
    curve = np.linalg.solve(
        blend.T * weights @ blend + stiffness, blend.T * weights @ np.log(levels)
    )
    return np.exp(curve).astype(np.float32)


def _quiet_by_frequency(doubt: Array, percent: int) -> Array:
    """Return, for each frequency, the blocks least likely to have content there: (blocks, 64)."""
    score = 0.7 * doubt @ _NEIGHBOURS + doubt.mean(axis=1, keepdims=True)
    count = min(max(len(doubt) * percent // 100, _FEWEST_FOR_FREQUENCY), len(doubt))
    return np.argpartition(np.ascontiguousarray(score.T), count - 1)[:, :count].T


def _quiet_mean(energies: Array, quiet: Array) -> Array:
    chosen = np.take_along_axis(energies, quiet, axis=0)
    for _ in range(2):  # A few blocks with content in them would decide a plain mean.
        chosen = np.minimum(chosen, 9 * chosen.mean(axis=0))
    return chosen.mean(axis=0) + _TINY


def _smooth(shape: Array) -> Array:
    """Remove the scatter of a spectrum but keep its trend, and keep flicker out of its mean."""
    logs = np.log(np.maximum(shape, 1e-4 * shape.mean()))
    logs[0] = min(logs[0], logs[[1, BLOCK]].mean() + np.log(1.3))
    rough = logs - logs @ _NEIGHBOURS
    return np.exp(logs - 0.5 * np.clip(rough, -0.2, 0.2)).astype(np.float32)


def _persistence(energies: Array, shape: Array) -> float:
    """Compare a low temporal frequency with a high one, at spatial ones that motion spares most."""
    depth = len(energies)
    if depth < 7:
        return 0.0
    # The temporal mean is no witness here: it would favour water, which has little of one.
    quiet = _quiet_by_frequency(energies[1::2].mean(axis=0) / shape, _LUMA_PERCENTS[1])
    slow, quick = (_quiet_mean(energies[lane], quiet)[_RADIUS > 2].sum() for lane in (2, 6))
    ratios = [np.divide(*temporal_variances(each, depth)[[2, 6]]) for each in _PERSISTENCES]
    found = float(np.interp(slow / quick, ratios, _PERSISTENCES))
    return max(found - _FALSE_PERSISTENCE, 0.0)
